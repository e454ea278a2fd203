"""The things that take turns on a line. Each `step` is one turn, and puts the errand back if there is more to do."""

from __future__ import annotations

import asyncio
import contextlib
import math
from collections.abc import Awaitable, Callable
from time import monotonic
from typing import Generic, Protocol, TypeVar

from gateway.points.blocks import BlockDecoder
from gateway.polling.device import Device
from gateway.polling.scheduler import Lane, next_on_grid
from gateway.polling.sweep import Failed, Needs, Reply, Sweep

T = TypeVar("T")
_FIRST_RETRY, _LATEST_RETRY = 0.25, 30.0
_SLOWED_BY = 1.3


class Errand(Protocol):
    async def step(self) -> None: ...


Put = Callable[[Errand, Lane, float], None]


class Job(Generic[T]):
    """Somebody else's coroutine, run by the bus task so that it is finished whatever becomes of its caller."""

    def __init__(self, work: Callable[[], Awaitable[T]], lane: Lane, put: Put) -> None:
        self._work, self._lane, self._put = work, lane, put
        self.result: asyncio.Future[T] = asyncio.get_running_loop().create_future()
        put(self, lane, monotonic())

    async def step(self) -> None:
        self._put(self, self._lane, math.inf)
        if self.result.done():
            return
        try:
            value = await self._work()
        except Exception as error:
            if not self.result.done():
                self.result.set_exception(error)
        else:
            if not self.result.done():
                self.result.set_result(value)


class Probe:
    """Makes first contact with a module, and asks after it while it is offline."""

    def __init__(self, device: Device, unit_offset: int, put: Put) -> None:
        self._device, self._unit_offset, self._put = device, unit_offset, put
        self._health = device.modules[unit_offset]
        self._lane: Lane | None = None

    def review(self, *, at_once: bool = False) -> None:
        if at_once:
            self._health.end_back_off()
        if self._lane is not None and (at_once or self._health.is_online):
            self._take_off()
        if self._lane is None and not self._health.is_online:
            self._lane = Lane.URGENT if self._health.is_untried and not self._health.is_optional else Lane.PROBE
            delay = 0 if at_once or self._health.is_untried else self._health.probe_delay()
            self._put(self, self._lane, monotonic() + delay)

    async def step(self) -> None:
        await self._device.probe(self._unit_offset)
        self._take_off()
        self.review()

    def _take_off(self) -> None:
        if self._lane is not None:
            self._put(self, self._lane, math.inf)
        self._lane = None


class Poll:
    """Sweeps a set of points once a period, a read a turn."""

    def __init__(
        self, device: Device, needs: Needs, lane: Lane, period: float, phase: float, put: Put, swept: Callable[[], None]
    ) -> None:
        self._device, self._needs, self._lane, self.period, self._phase = device, needs, lane, period, phase
        self._put, self._swept = put, swept
        self._usual_lane, self._prompt_lane = lane, Lane.PROMPT if lane > Lane.METERING else lane
        self._interval = period  # between the starts of the last two sweeps
        self._due = math.inf
        self._sweep: Sweep | None = None
        self._read: BlockDecoder | None = None
        self._started, self._is_first = -math.inf, True
        self._is_retry = self._is_wanted_again = self._has_kept_its_place = self._has_read = False
        self._retry_delay = _FIRST_RETRY

    @property
    def is_under_way(self) -> bool:
        return self._sweep is not None

    def is_slowed(self, now: float) -> bool:
        has_begun, waited = self._started > -math.inf, now - self._started - self._is_first * self.period / 2
        return has_begun and 0 < _SLOWED_BY * self.period < max(self._interval, waited)

    def restart(self) -> None:
        self.stop()
        self._schedule(monotonic(), self._prompt_lane)

    def stop(self) -> None:
        self._sweep, self._started, self._interval = None, -math.inf, self.period
        self._schedule(math.inf)

    def hurry(self) -> None:
        if self._sweep:
            self._is_wanted_again = True
        elif self._due < math.inf:
            self._schedule(min(self._due, monotonic()), self._prompt_lane)

    async def step(self) -> None:
        sweep = self._sweep or self._begin()
        try:
            read = self._read or next(sweep)
            is_resting = self._device.is_resting(read)
            outcome = Failed.REPEATEDLY if is_resting else await self._device.read(read)
            self._has_read |= not is_resting
            if sweep is not self._sweep:
                self._salvage(sweep, outcome)
                return
            self._read, self._is_retry = read, outcome is Failed.THIS_TIME and not self._is_retry
            if self._is_retry:
                self._schedule(monotonic())
                return
            self._read = sweep.send(outcome)
        except StopIteration as end:
            self._device.tell_news()
            if sweep is self._sweep:
                self._end(is_complete=not end.value)
                if not self._has_read:
                    await self._device.keep_in_touch()
        else:
            self._device.tell_news()

    def _salvage(self, sweep: Sweep, outcome: Reply | Failed) -> None:
        """The sweep was called off during its read, but the reply may hold flags that are gone from the device."""
        if not isinstance(outcome, Failed):
            with contextlib.suppress(StopIteration):
                sweep.send(outcome)
            self._device.tell_news()

    def _choose_needs(self, now: float) -> Needs:
        return self._needs

    def _begin(self) -> Sweep:
        now = monotonic()
        was_first, self._is_first = self._is_first, self._started == -math.inf
        if not (self._is_first or was_first):
            self._interval = now - self._started
        self._started, self._read = now, None
        self._is_retry = self._is_wanted_again = self._has_read = False
        self._sweep = self._device.sweeper.sweep(self._choose_needs(now))
        return self._sweep

    def _end(self, *, is_complete: bool) -> None:
        now, self._sweep = monotonic(), None
        # The first sweep is off the grid. If the second could follow at once, a full line would start with a backlog.
        due = next_on_grid(self._started + self._is_first * self.period / 2, self.period, self._phase)
        if is_complete:
            self._retry_delay = _FIRST_RETRY
        else:
            due, self._retry_delay = min(due, now + self._retry_delay), min(2 * self._retry_delay, _LATEST_RETRY)
        if not self._has_read or self._device.table.distrust:
            # There was nothing to read, or nothing to believe: do not spin.
            due = max(due, now + _FIRST_RETRY)
        # A sweep that called for another keeps its place in the lane, but only once: a point may chatter.
        self._has_kept_its_place = self._is_wanted_again and not self._has_kept_its_place
        due = now if self._is_wanted_again else max(due, now)
        lane = self._prompt_lane if self._is_wanted_again else self._usual_lane
        self._schedule(min(self._due, due) if self._has_kept_its_place else due, lane)
        self._swept()

    def _schedule(self, due: float, lane: Lane | None = None) -> None:
        if lane is not None and lane is not self._lane:
            self._put(self, self._lane, math.inf)
            self._lane = lane
        self._due = due
        self._put(self, self._lane, due)


class SummaryPoll(Poll):
    """Reads only the summary, but all of the group when that moves, while it says so, and now and then regardless."""

    def __init__(
        self,
        device: Device,
        needs: Needs,
        brief: Needs,
        period: float,
        phase: float,
        put: Put,
        swept: Callable[[], None],
    ) -> None:
        super().__init__(device, needs, Lane.STATUS, period, phase, put, swept)
        assert device.profile.header.summary
        self._summary, self._brief = device.profile.header.summary, brief
        self._full_due = -math.inf
        self._has_moved = False
        self.is_following_up = False  # this sweep reads all of the group because the summary has just moved

    def restart(self) -> None:
        self._full_due = -math.inf
        super().restart()

    def hurry(self) -> None:
        self._full_due, self._has_moved = -math.inf, True
        super().hurry()

    def _choose_needs(self, now: float) -> Needs:
        table, summary = self._device.table, self._summary
        is_active = summary.active is not None and table.evaluate(summary.active)
        is_blind = any(table.is_refused(name) for name in summary.points)
        self.is_following_up, self._has_moved = self._has_moved, False
        if now < self._full_due and not is_active and not is_blind:
            return self._brief
        self._full_due = next_on_grid(now, summary.refresh, self._phase)
        return self._needs

    def _end(self, *, is_complete: bool) -> None:
        if not is_complete:
            self._full_due = -math.inf
        super()._end(is_complete=is_complete)
