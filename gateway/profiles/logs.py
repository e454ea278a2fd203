"""A relay's own log as data."""

from gateway.documents.validation import Section


class Log(Section):
    """The loader sets `name`."""

    name: str = ""
    description: str = ""
    unit_offset: int = 0

    @property
    def needs_write(self) -> bool:
        return False
