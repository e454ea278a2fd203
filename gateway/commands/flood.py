"""What keeps a flood of requests off the disk and off the lines. Pure: the time is passed in."""

from __future__ import annotations

import math
from collections import OrderedDict
from collections.abc import Hashable
from dataclasses import dataclass

from gateway.commands.messages import Request, Verdict

REQUESTS_PER_SECOND = 50
MOST_REMEMBERED = 10_000
_UNPACED, _QUIET_AFTER, _PACE, _LONGEST_QUEUE = 5, 2.0, 0.2, 5.0


@dataclass
class Gate:
    """A token bucket."""

    tokens: float = REQUESTS_PER_SECOND
    filled_at: float = -math.inf

    def lets_in(self, now: float) -> bool:
        self.tokens = min(REQUESTS_PER_SECOND, self.tokens + (now - self.filled_at) * REQUESTS_PER_SECOND)
        self.filled_at = now
        if self.tokens < 1:
            return False
        self.tokens -= 1
        return True


class Pace:
    """Commands go ahead of polls, so those that keep coming for a device and move nothing are spaced out."""

    def __init__(self) -> None:
        self._streaks: dict[str, tuple[int, float]] = {}  # how many in a row, and when the last one ended
        self._next_start = -math.inf

    def start_of(self, device: str, now: float) -> float:
        if self._streak(device, now) < _UNPACED:
            return now
        start = min(max(now, self._next_start), now + _LONGEST_QUEUE)
        self._next_start = start + _PACE
        return start

    def ended(self, device: str, now: float, *, was_worthwhile: bool) -> None:
        count, _ = self._streaks.get(device, (0, now))
        self._streaks[device] = 0 if was_worthwhile else count + 1, now

    def _streak(self, device: str, now: float) -> int:
        count, ended_at = self._streaks.get(device, (0, now))
        if now - ended_at > _QUIET_AFTER:
            del self._streaks[device]
            return 0
        return count


class Unjournalled:
    """The answers given past the gate. A sender that was told "rejected" must not see a copy carried out."""

    def __init__(self) -> None:
        # By device, the latest `time` of a sound request that was refused and whose id is no longer known.
        self.forgotten: dict[str, float] = {}
        self._answers: OrderedDict[int, tuple[Verdict, float, tuple[str, float] | None]] = OrderedDict()

    def find(self, key: Hashable) -> tuple[Verdict, float] | None:
        answer = self._answers.get(hash(key))
        return answer and answer[:2]

    def add(self, key: Hashable, verdict: Verdict, wall_time: float, sound: Request | None) -> None:
        self._answers[hash(key)] = verdict, wall_time, (sound.device, sound.time) if sound else None
        if len(self._answers) > MOST_REMEMBERED and (oldest := self._answers.popitem(last=False)[1][2]):
            self.forgotten[oldest[0]] = max(self.forgotten[oldest[0]], oldest[1])
