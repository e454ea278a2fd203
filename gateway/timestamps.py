"""Times as they are published: RFC 3339, UTC, with milliseconds."""

from datetime import UTC, datetime, tzinfo
from functools import lru_cache
from time import gmtime, strftime


@lru_cache(maxsize=4)
def _whole_second(seconds: int) -> str:
    return strftime("%Y-%m-%dT%H:%M:%S", gmtime(seconds))


def rfc3339(epoch_seconds: float) -> str:
    seconds, milliseconds = divmod(round(epoch_seconds * 1000), 1000)
    return f"{_whole_second(seconds)}.{milliseconds:03d}Z"


def from_device_clock(moment: datetime, zone: tzinfo) -> str:
    """In the hour that repeats when summer time ends, a relay's clock is taken to show the first."""
    return moment.replace(tzinfo=zone).astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
