"""Takes an admitted command through its checks, its writes and its confirmation.

The reads that decide, the decision and the write share one turn on the line. If a step has to wait and gives the line
up before the command has acted, everything is read and decided again.
"""

from __future__ import annotations

import asyncio
import contextlib
import math
from collections.abc import Awaitable, Callable, Mapping, Sequence
from functools import partial
from time import monotonic, time

from gateway.commands import conditions
from gateway.commands.arbiter import Arbiter, Moment, Ticket
from gateway.commands.messages import Reason, Status, Stop, Verdict
from gateway.commands.steps import LostTrack, Scope, StepRunner
from gateway.modbus.errors import NotSentError
from gateway.points.table import Distrust
from gateway.polling.handle import DeviceHandle
from gateway.polling.scheduler import Lane
from gateway.profiles.command import Step, Write, fill
from gateway.profiles.point import Value

OLDEST_INTERLOCK_READING = 2.0
_WAIT_POLL, _CONFIRMATION_POLL = 0.02, 0.1
# After a close that may still be travelling, open must be seen to last this long.
_STAYS_OPEN = 1.0


def now() -> Moment:
    return Moment(monotonic(), time())


class _NothingToWrite(Exception):
    pass


class Execution:
    def __init__(self, ticket: Ticket, arbiter: Arbiter, handles: Mapping[str, DeviceHandle]) -> None:
        self._ticket, self._arbiter, self._handles = ticket, arbiter, handles
        self._handle, self._command = handles[ticket.device], ticket.command
        self._lane = Lane.OPEN if ticket.opens else Lane.COMMAND
        self._scope = Scope(self._handle, ticket.args, ticket.rules.passwords)
        self._steps = StepRunner(self._handle, self._scope, self._before_write)
        self._readings: dict[str, Mapping[str, Value]] = {}
        self._actions_when_read: dict[str, int] = {}
        self._oldest_reading = math.inf
        self._is_cleared = self._has_begun = self._is_tidying = self._follows_a_close = False

    async def run(self) -> Verdict:
        observers = self._handle.device.observers
        observers.append(self._scope.notice)
        try:
            return await self._verdict()
        finally:
            observers.remove(self._scope.notice)

    async def _verdict(self) -> Verdict:
        ticket, trouble = self._ticket, None
        try:
            await self._act()
        except _NothingToWrite:
            if not ticket.operates:
                detail = f"{self._command.name} is selected; operate within {ticket.rules.select_window:g} s"
                return Verdict(Status.SELECTED, None, detail)
            return Verdict(Status.SUCCEEDED, None, f"{ticket.device} was in that state already; nothing was written")
        except Stop as stop:
            if not ticket.has_written:
                return stop.as_rejection()
            if not (ticket.has_acted and isinstance(stop, LostTrack)):
                ending = "" if stop.reason is Reason.REFUSED else "; the command was not carried out"
                return Verdict(Status.FAILED, stop.reason, stop.detail + ending)
            trouble = stop.detail
        if not ticket.has_acted:
            return Stop(Reason.NOT_READY, f"no step of the command applies to {ticket.device} now").as_rejection()
        return await self._confirm(trouble)

    async def _act(self) -> None:
        async with self._handle.handshake if self._ticket.operates else contextlib.nullcontext():
            try:
                await self._take_all(self._command.steps)
            finally:
                if self._has_begun:
                    await self._tidy_up()

    async def _take_all(self, steps: Sequence[Step]) -> None:
        waiting = list(steps)
        while True:
            if not self._ticket.has_acted:
                await self._read_other_buses()
            await self._turn(partial(self._take_until_a_wait, waiting))
            if not waiting:
                return
            await asyncio.sleep(_WAIT_POLL)

    async def _take_until_a_wait(self, waiting: list[Step]) -> None:
        self._is_cleared = False
        while waiting:
            write = waiting[0].write
            if not self._is_cleared and not self._ticket.has_acted and (write or not self._has_begun):
                await self._clear()
            self._has_begun = True
            if not await self._steps.take(waiting[0]):
                return
            del waiting[0]

    async def _tidy_up(self) -> None:
        """Every step is tried, whatever became of the one before: each may be giving something back."""
        self._is_tidying, waiting = True, list(self._command.cleanup)

        async def take_until_a_wait() -> None:
            while waiting:
                try:
                    if not await self._steps.take(waiting[0]):
                        return
                except Stop as stop:
                    self._handle.device.faults.log.warning(f"while ending {self._command.name}: {stop.detail}")
                del waiting[0]

        with contextlib.suppress(LostTrack):
            while waiting:
                await self._turn(take_until_a_wait)
                await asyncio.sleep(_WAIT_POLL if waiting else 0)

    async def _turn(self, work: Callable[[], Awaitable[None]], lane: Lane | None = None) -> None:
        try:
            await self._handle.bus.turn(work, self._lane if lane is None else lane)
        except NotSentError as error:
            raise LostTrack(Reason.OFFLINE, f"{self._ticket.device} cannot be reached ({error}); try again") from None

    async def _clear(self) -> None:
        """Reads, and decides."""
        ticket, handle, command, arbiter = self._ticket, self._handle, self._command, self._arbiter
        arbiter.check_standing(ticket, now())
        for name in self._neighbours(on_this_bus=True):
            await self._read_neighbour(name)
        unread = await self._read_device()
        arbiter.check_standing(ticket, now())
        if unread:
            raise Stop(Reason.OFFLINE, f"{ticket.device} does not answer; check its supply and the line")
        distrust = handle.device.table.distrust
        if distrust and not (distrust is Distrust.STALE and ticket.opens):
            raise Stop(Reason.NOT_READY, f"{ticket.device} takes no commands while {distrust.value}; see the log")
        conditions.check_device(ticket.device, handle.profile, command, self._scope)
        arbiter.check_neighbours(ticket, self._actions_when_read, monotonic())
        conditions.check_interlocks(ticket.interlocks, self._readings)
        self._follows_a_close = ticket.opens and arbiter.may_be_closing(ticket.device, monotonic())
        shortcut = None if self._follows_a_close or ticket.has_written else conditions.already(handle.profile, command)
        if not ticket.operates or (shortcut and shortcut(self._scope)):
            raise _NothingToWrite
        self._is_cleared = True

    async def _read_device(self) -> bool:
        """Whether anything that it should have answered is missing."""
        device, profile = self._handle.device, self._handle.profile
        names = conditions.points_to_check(profile, self._command)
        targets = {step.write.unit_offset for step in self._command.steps if step.write}
        sources = {profile.points[name].unit_offset for name in profile.dependencies.sources_of(names).own}
        replies = device.statistics.replies
        await device.reach(targets | sources)
        failed = bool(await self._scope.refresh(names))
        if device.statistics.replies == replies and not failed and device.is_online:
            failed = not (await device.probe(min(targets)) or await device.probe(min(targets)))
        needed = targets | {offset for offset in sources if not device.modules[offset].is_optional}
        is_absent = any(not device.modules[offset].is_online for offset in needed)
        return is_absent or (failed and device.table.distrust in (None, Distrust.UNIDENTIFIED))

    def _neighbours(self, *, on_this_bus: bool) -> list[str]:
        names = dict.fromkeys(rule.device for rule in self._ticket.interlocks if rule.device in self._handles)
        return [name for name in names if (self._handles[name].bus is self._handle.bus) is on_this_bus]

    async def _read_other_buses(self) -> None:
        """Before this bus's turn, not within it: two buses that waited for each other would never go on."""
        self._readings, self._oldest_reading = {}, math.inf

        async def read(name: str) -> None:
            with contextlib.suppress(NotSentError):
                await self._handles[name].bus.turn(partial(self._read_neighbour, name), self._lane)
            if name in self._readings:
                self._oldest_reading = min(self._oldest_reading, monotonic())

        await asyncio.gather(*map(read, self._neighbours(on_this_bus=False)))

    async def _read_neighbour(self, name: str) -> None:
        other, arbiter = self._handles[name], self._arbiter
        points = {interlock.point for interlock in self._ticket.interlocks if interlock.device == name}
        points.update(*(command.done.names for command in arbiter.doubted(name, monotonic()) if command.done))
        self._actions_when_read[name] = arbiter.actions(name)
        points &= other.profile.points.keys()
        await other.device.reach({other.profile.points[point].unit_offset for point in points})
        self._readings[name], _ = await other.read_afresh(points)
        arbiter.observe(name, self._readings[name].get)

    def _before_write(self, write: Write) -> None:
        ticket, moment = self._ticket, now()
        if self._is_tidying:
            return
        if not ticket.has_acted:
            self._arbiter.check_standing(ticket, moment)
            self._arbiter.check_neighbours(ticket, self._actions_when_read, moment.monotonic)
            if moment.monotonic - self._oldest_reading > OLDEST_INTERLOCK_READING:
                raise Stop(Reason.INTERLOCK, "the line was too slow to keep the interlock's reading fresh; try again")
        self._arbiter.note_write(ticket, moment.monotonic, has_effect=not write.prepares)

    async def _confirm(self, trouble: str | None) -> Verdict:
        command, scope, device = self._command, self._scope, self._ticket.device
        timeout = self._ticket.rules.timeout or command.timeout
        deadline, trusted_from = monotonic() + timeout, monotonic() + min(timeout, _STAYS_OPEN) * self._follows_a_close
        while command.done or command.outcomes:
            is_last = monotonic() >= deadline
            scope.readings.clear()
            with contextlib.suppress(LostTrack):
                await self._turn(self._read_back, Lane.URGENT)
            if command.done and command.done(scope):
                if monotonic() >= trusted_from:
                    return Verdict(Status.SUCCEEDED, None, f"{device} was seen to follow {command.name}")
            else:
                for outcome in command.outcomes:
                    if (is_last or not outcome.at_timeout) and outcome.condition(scope):
                        reason = Reason.REFUSED if outcome.status == "failed" else Reason.NOT_CONFIRMED
                        return Verdict(Status(outcome.status), reason, f"{device}: {fill(outcome.detail, scope)}")
            if is_last:
                break
            await asyncio.sleep(_CONFIRMATION_POLL)
        if not (command.done or command.moves or trouble):
            return Verdict(Status.SUCCEEDED, None, f"{device} accepted {command.name}")
        unseen = f"was not seen to follow within {timeout:g} s" if command.done else "cannot show that it followed"
        detail = f"{trouble}, and it {unseen}" if trouble else f"{device} took {command.name}, but {unseen}"
        return Verdict(Status.UNCONFIRMED, Reason.NOT_CONFIRMED, f"{detail}; check on site before sending it again")

    async def _read_back(self) -> None:
        await self._handle.device.reach(step.write.unit_offset for step in self._command.steps if step.write)
        await self._scope.refresh(self._command.confirmed_names())
