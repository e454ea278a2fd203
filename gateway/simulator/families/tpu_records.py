"""The TPU2000's four logs, word for word as Tables 5-33 to 5-39 of TG 7.11.1.7-61 lay them out."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime

from gateway.simulator.families.tpu_transformer import Snapshot, Winding

FIRST, NEXT, OLDEST_UNREPORTED = 1, 2, 3
# A record has one part for each buffer of its log: windings 1 and 2, then winding 3 and ground.
Parts = list[list[int]]


class RecordLog:
    def __init__(self, capacity: int, counter: str) -> None:
        self.counter = counter
        self.records: deque[Parts] = deque(maxlen=capacity)
        self.total = 0

    @property
    def next_number(self) -> int:
        return self.total % 999 + 1

    @property
    def kept(self) -> range:
        """Positions among all the records ever written."""
        return range(self.total - len(self.records), self.total)

    def add(self, parts: Parts) -> None:
        self.records.append(parts)
        self.total += 1


@dataclass
class Buffer:
    """A control register, and the registers after it that show one part of one record."""

    log: RecordLog
    part: int
    size: int
    filled_at: float | None = None
    _cursor: int = -1
    _reported: int = 0

    @property
    def unreported(self) -> int:
        return self.log.total - max(self._reported, self.log.kept.start)

    def select(self, code: int, *, first_is_newest: bool) -> list[int]:
        """All zeros where there is no such record."""
        kept = self.log.kept
        if code == OLDEST_UNREPORTED:
            position = kept.stop - self.unreported
            self._reported = min(position + 1, kept.stop)
        elif first_is_newest:
            position = self._cursor = kept.stop - 1 if code == FIRST else self._cursor - 1
        else:
            position = kept.start if code == FIRST else max(self._cursor + 1, kept.start)
            self._cursor = min(position, kept.stop - 1)
        return self.log.records[position - kept.start][self.part] if position in kept else [0] * self.size


def fault_header(element: int, number: int, moment: datetime) -> list[int]:
    parameter_flag, primary_settings = 0, 1
    return [parameter_flag, element, primary_settings, number, *_time(moment)]


def differential_record(header: list[int], clear_time: float, seen: Snapshot) -> Parts:
    start = [*header, *_words([clear_time], 1000)]
    return [[*start, *_differential(seen, group), *_currents(group)] for group in _groups(seen)]


def through_fault_record(header: list[int], clear_time: float, relay_time: float, seen: Snapshot) -> Parts:
    start = [*header, *_words([clear_time], 1000), *divmod(round(relay_time * 1000), 0x10000)]
    return [[*start, *_currents(group)] for group in _groups(seen)]


def harmonic_restraint_record(header: list[int], start: Snapshot, end: Snapshot) -> Parts:
    parts = [
        [*header, *_differential(start, before), *_differential(end, after)]
        for before, after in zip(_groups(start), _groups(end), strict=True)
    ]
    # Table 5-37 repeats the row of 41986 from 41987 to 41993.
    repeated = 41986 - 41922
    parts[0][repeated:repeated] = [parts[0][repeated]] * 7
    return parts


def operations_record(message: int, number: int, moment: datetime) -> Parts:
    return [[*_time(moment), message, 0, number]]


def _time(moment: datetime) -> list[int]:
    return [moment.year % 100, *moment.timetuple()[1:6], moment.microsecond // 10_000]


def _groups(seen: Snapshot) -> list[Sequence[Winding]]:
    return [group for group in (seen.windings[:2], seen.windings[2:]) if group]


def _words(values: Iterable[float], factor: float = 1) -> list[int]:
    return [min(round(value * factor), 0xFFFF) for value in values]


def _differential(seen: Snapshot, group: Sequence[Winding]) -> list[int]:
    return [
        *_words((winding.tap for winding in group), 10),
        *_words(seen.operate if len(group) == 2 else (), 800),
        *_words((current for winding in group for current in winding.restraint), 800),
        *_words((share for winding in group for _phase in range(3) for share in winding.harmonics), 2),
        *(angle for winding in group for angle in winding.angles[:3]),
    ]


def _currents(group: Sequence[Winding]) -> list[int]:
    """The slot after the currents is a spare for windings 1 and 2. For winding 3 it is ground, which carries none."""
    ground = [] if len(group) == 2 else [0]
    ratios = [winding.ct_ratio for winding in group]
    return [
        *(word for winding in group for word in _words(winding.currents, 800 / winding.ct_ratio)),
        0,
        *(angle for winding in group for angle in winding.angles),
        *ground,
        *(word for winding in group for word in _words(winding.sequences, 800 / winding.ct_ratio)),
        *(angle for winding in group for angle in winding.sequence_angles),
        *ratios * (3 if ground else 2),
    ]
