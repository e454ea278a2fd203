"""Which errand gets the line next. Pure: the time is passed in. It decides anew for every transaction."""

from __future__ import annotations

import math
from enum import IntEnum
from typing import Generic, TypeVar

E = TypeVar("E")


class Lane(IntEnum):
    OPEN = 0
    COMMAND = 1
    URGENT = 2  # takes turns with status
    STATUS = 3
    PROMPT = 4  # a slow group that has not been read yet, or is known to have changed
    PROBE = 5
    METERING = 6
    LOGS = 7
    COUNTERS = 8
    SETTINGS = 9
    DETAIL = 10


# When status alone could fill the line, all the lanes behind it get at most this much.
BACKGROUND_SHARE = 0.4
# They divide what they get by these weights, so the least urgent slow down first and none starves.
WEIGHTS = {
    Lane.PROMPT: 64,
    Lane.PROBE: 32,
    Lane.METERING: 32,
    Lane.LOGS: 8,
    Lane.COUNTERS: 4,
    Lane.SETTINGS: 2,
    Lane.DETAIL: 1,
}
# The reads that follow a trip come out of their share, since one trip often brings another. So that none
# starves, a turn pays off at most this many times its own length, and only so many seconds are remembered.
_PAYBACK, _MOST_UNPAID = 3, 2.0
# They go before a status poll that is due only once they are this late.
SLACK = 0.1
# Commands that have kept the line for this long take turns with polls, so that a flood hides no trip.
COMMAND_BURST = 2.0


def next_on_grid(after: float, period: float, phase: float) -> float:
    """`phase`, from 0 to 1, spreads the devices of a line over the period."""
    if not period:
        return after
    return (math.floor(after / period - phase + 1e-6) + 1 + phase) * period


class Scheduler(Generic[E]):
    def __init__(self) -> None:
        self._waiting: list[dict[E, float]] = [{} for _ in Lane]
        self._earliest = [math.inf for _ in Lane]
        self._served = dict.fromkeys(WEIGHTS, 0.0)  # line time over weight
        self._level = 0.0
        self._owed_to_status = 0.0
        self._unpaid = 0.0
        self._taken_by_commands = 0.0
        self._polled_last = True

    @property
    def next_due(self) -> float:
        return min(self._earliest)

    def put(self, errand: E, lane: Lane, due: float) -> None:
        """A due time of infinity takes it off."""
        waiting = self._waiting[lane]
        waiting.pop(errand, None)
        if due < math.inf:
            waiting[errand] = due
        self._earliest[lane] = min(waiting.values(), default=math.inf)

    def lateness(self, lane: Lane, now: float) -> float:
        return max(0.0, now - self._earliest[lane])

    def choose(self, now: float) -> tuple[E, Lane] | None:
        """It stays in its place until it is put somewhere else."""
        lane = self._lane(now) if min(self._earliest) <= now else None
        if lane is None:
            self._taken_by_commands = self._owed_to_status = self._unpaid = 0.0
            return None
        waiting = self._waiting[lane]
        return min(waiting, key=waiting.__getitem__), lane

    def spent(self, lane: Lane, seconds: float, *, is_follow_up: bool = False) -> None:
        self._polled_last = lane >= Lane.STATUS
        taken = self._taken_by_commands + (seconds if lane <= Lane.COMMAND else -seconds)
        self._taken_by_commands = min(max(0.0, taken), 2 * COMMAND_BURST)
        # Follow-ups that go on and on count as ordinary status, or what is owed to status would never be paid.
        if lane is Lane.URGENT or (is_follow_up and self._unpaid < _MOST_UNPAID):
            self._unpaid = min(_MOST_UNPAID, self._unpaid + seconds)
        elif lane is Lane.STATUS:
            self._owed_to_status = max(-seconds, self._owed_to_status - seconds)
        elif lane in WEIGHTS:
            paid = min(self._unpaid, _PAYBACK * seconds)
            self._unpaid -= paid
            self._owed_to_status += (seconds + paid) * (1 - BACKGROUND_SHARE) / BACKGROUND_SHARE
            # A lane that has been idle has no credit for that.
            self._level = max(self._level, self._served[lane])
            self._served[lane] = self._level + seconds / WEIGHTS[lane]

    def _lane(self, now: float) -> Lane | None:
        earliest = self._earliest
        ahead = None
        if min(earliest[: Lane.STATUS]) <= now:
            ahead = next(lane for lane in Lane if earliest[lane] <= now)
            is_unchecked = ahead is not Lane.URGENT and self._taken_by_commands < COMMAND_BURST
            if is_unchecked or self._polled_last:
                return ahead
        if earliest[Lane.STATUS] > now:
            self._owed_to_status = 0.0
            return self._background(now) or ahead
        return (None if self._owed_to_status > 0 else self._background(now - SLACK)) or Lane.STATUS

    def _background(self, due_by: float) -> Lane | None:
        due = [lane for lane in WEIGHTS if self._earliest[lane] <= due_by]
        if len(due) == 1:
            return due[0]
        return min(due, key=lambda lane: max(self._served[lane], self._level), default=None)
