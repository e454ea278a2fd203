"""One log of each kind, whose records carry a serial number by which a test can follow them."""

from dataclasses import dataclass

import pytest

from tests.support.logging_relays import Buffered, EventFile, Ring, Shifting
from tests.support.records import Bench

DATE = [0x4302, 0x1A0A, 0x0F04]


def jumping(n):
    """A minute on a clock that jumps to and fro."""
    return n * 37 % 60


def tpu_fault(n):
    return [0, 0, 1, (n + 990) % 999 + 1, 26, 3, 2, 10, jumping(n), 4, 12, n] + [1] * 68


@dataclass
class Kind:
    profile: str
    log: str
    relay: object
    record: object  # of a serial number
    word: int  # that holds the serial number


def tpu(newest_first):
    return Kind("abb-tpu2000", "differential", lambda: Buffered(41025, 32, {41665: 80}, newest_first), tpu_fault, 11)


KINDS = {
    "shifting": Kind(
        "abb-pr123", "events", lambda: Shifting(3300, 80, [0x5555] * 6), lambda n: [0, n, 9558, jumping(n), 4, 0], 1
    ),
    "shifting trips": Kind(
        "abb-pr123",
        "trips",
        lambda: Shifting(2000, 20, [0x5555] * 19),
        lambda n: [0, 1, n, 9558, jumping(n)] + [0] * 14,
        2,
    ),
    "ring": Kind("schneider-micrologic-p", "trips", lambda: Ring(9098, 20), lambda n: [*DATE, n, 1000] + [0] * 15, 3),
    "file": Kind(
        "schneider-micrologic-p",
        "protection_events",
        lambda: EventFile(100, 20, 9919, 7990),
        lambda n: [*DATE, n, 1000, 0, 0, 0, 0],
        3,
    ),
    "handshake": Kind(
        "schneider-micrologic-a", "breaker_events", lambda: EventFile(0, 30, 737, 7990), lambda n: [*DATE, n, 4], 3
    ),
    "consumed": tpu(False),
    "consumed, newest first": tpu(True),
    "consumed operations": Kind(
        "abb-tpu2000",
        "operations",
        lambda: Buffered(41028, 128, {42049: 10}, True),
        lambda n: [26, 3, 2, 10, jumping(n), 4, 0, 32, n, n + 1],
        8,
    ),
}
TRIP_LOGS = ["shifting trips", "ring", "consumed", "consumed, newest first"]
CONSUMED = [name for name in KINDS if name.startswith("consumed")]
every_kind = pytest.mark.parametrize("kind", KINDS)


class Story(Bench):
    def __init__(self, kind, old=0):
        self.kind, self.count = KINDS[kind], 0
        super().__init__(self.kind.profile, self.kind.relay(), [self.kind.log], rated_current=1000)
        self.old = self.add(self.relay.size if old == "full" else old)

    def add(self, count=1):
        numbers = list(range(self.count, self.count + count))
        self.count += count
        for number in numbers:
            self.relay.add(self.kind.record(number))
        return numbers

    def told(self, entries):
        return [entry["raw"][self.kind.word] if entry["type"] == "record" else "gap" for entry in entries]
