"""Who may do what, and when: select-before-operate, after IEC 61850. Pure: the time and every reading are passed in.

A request is admitted and gets a ticket. Its executor reads the device and tries its conditions; then, with nothing left
to wait for, it checks its standing and its neighbours again, and writes. Each check refuses by raising `Stop`.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from gateway.commands.messages import Reason, Request, Stage, Status, Stop
from gateway.config.site import CommandRules, DeviceSetup, Interlock
from gateway.documents.errors import suggest
from gateway.profiles.command import Command
from gateway.profiles.expressions import Lookup

EXPIRY = 10.0
DOUBT = 60.0  # for how long an unconfirmed command may still move a breaker
_OPENS_WAITING = 2


class Moment(NamedTuple):
    monotonic: float
    wall: float


@dataclass(frozen=True)
class Selection:
    source: str | None
    command: str
    args: Mapping[str, int]
    until: float


@dataclass(eq=False)
class Ticket:
    request: Request
    command: Command
    rules: CommandRules
    args: Mapping[str, int]
    number: int
    deadline: float  # monotonic, so that setting the clock back revives nothing
    selection: Selection | None = None
    veto: Stop | None = None
    has_written: bool = False  # or may have
    acted_at: float | None = None  # of the first write that has an effect

    @property
    def has_acted(self) -> bool:
        return self.acted_at is not None

    @property
    def device(self) -> str:
        return self.request.device

    @property
    def operates(self) -> bool:
        return self.request.step is Stage.OPERATE

    @property
    def opens(self) -> bool:
        return self.command.moves == "open"

    @property
    def interlocks(self) -> tuple[Interlock, ...]:
        return self.rules.interlocks.get(self.command.name, ())


@dataclass
class _Bay:
    selection: Selection | None = None
    running: list[Ticket] = field(default_factory=list)
    closed_at: float = -math.inf
    doubts: dict[str, float] = field(default_factory=dict)  # unconfirmed commands, and until when they count
    actions: int = 0


class Arbiter:
    def __init__(self, devices: Mapping[str, DeviceSetup]) -> None:
        self._devices = devices
        self._bays: dict[str, _Bay] = defaultdict(_Bay)
        self._tickets = 0

    def reconfigure(self, devices: Mapping[str, DeviceSetup]) -> None:
        before, self._devices = self._devices, devices
        for name, bay in self._bays.items():
            self.void_selection(name, "the configuration was reloaded")
            is_same = name in devices and name in before and devices[name].rules == before[name].rules
            for ticket in bay.running:
                if not (is_same and ticket.operates):
                    ticket.veto = Stop(Reason.BUSY, "the configuration has just been reloaded; send the command again")

    def void_selection(self, device: str, why: str) -> None:
        bay = self._bays[device]
        bay.selection = None
        for ticket in bay.running:
            if ticket.selection and not ticket.veto:
                ticket.veto = Stop(Reason.NOT_SELECTED, f"the selection ended because {why}; select again")

    def recall(self, device: str, command: Command, acted_at: float, *, is_unconfirmed: bool) -> None:
        """Something that may have been written, in this run or an earlier one."""
        bay = self._bays[device]
        if command.moves == "close":
            bay.closed_at = max(bay.closed_at, acted_at)
        if is_unconfirmed:
            bay.doubts[command.name] = acted_at + DOUBT

    def observe(self, device: str, lookup: Lookup) -> None:
        """Lays to rest the unconfirmed commands that the device is now seen to have followed."""
        for command in self.doubted(device, -math.inf):
            if command.done and command.done(lookup):
                del self._bays[device].doubts[command.name]

    def doubted(self, device: str, now: float) -> list[Command]:
        commands = self._devices[device].profile.commands if device in self._devices else {}
        return [commands[name] for name, until in self._bays[device].doubts.items() if now < until and name in commands]

    def may_be_closing(self, device: str, now: float) -> bool:
        """Then a position of open proves nothing, and an `open` is written all the same."""
        under_way = [ticket.command for ticket in self._bays[device].running if ticket.has_acted]
        return any(command.moves == "close" for command in (*under_way, *self.doubted(device, now)))

    def is_free(self, device: str, now: float) -> bool:
        bay = self._bays[device]
        return not bay.running and not (bay.selection and now < bay.selection.until)

    def actions(self, device: str) -> int:
        """Counts the writes to a device, to tell whether a reading of it is older than one."""
        return self._bays[device].actions

    def is_opening(self, request: Request, wall_time: float) -> bool:
        """Whether it is an `open` that would be admitted, if the device is free."""
        device = self._devices.get(request.device)
        if device is None or request.command not in device.rules.allowed or request.problem or request.is_retained:
            return False
        return device.profile.commands[request.command].moves == "open" and abs(wall_time - request.time) <= EXPIRY

    def admit(self, request: Request, now: Moment) -> Ticket | None:
        """None means that it was a cancellation, and is done."""
        device, command, args = self._screen(request, now)
        bay, opens = self._bays[device.name], command.moves == "open"
        if bay.selection and now.monotonic >= bay.selection.until:
            bay.selection = None
        held = bay.selection if bay.selection and bay.selection.source == request.source else None
        self._check_free(bay, device.name, wins=opens and request.step is not Stage.CANCEL, holds=held is not None)
        if request.step is Stage.CANCEL:
            if held is None or held.command != command.name:
                raise Stop(Reason.NOT_SELECTED, f"{command.name} is not selected on {device.name}; nothing to cancel")
            bay.selection = None
            return None

        self._tickets += 1
        deadline = now.monotonic + min(EXPIRY, request.time + EXPIRY - now.wall)
        ticket = Ticket(request, command, device.rules, args, self._tickets, deadline)
        if opens:
            self._clear_the_way(device.name)
        if ticket.operates:
            self._use_selection(ticket, bay, held)
        else:
            bay.selection = None
        self._check_interval(ticket, now.monotonic)
        bay.running.append(ticket)
        return ticket

    def check_standing(self, ticket: Ticket, now: Moment) -> None:
        if now.monotonic > ticket.deadline or abs(now.wall - ticket.request.time) > EXPIRY:
            raise Stop(Reason.EXPIRED, "the request expired before it could be carried out; send it again")
        if ticket.veto:
            raise ticket.veto
        if ticket.selection and now.monotonic >= ticket.selection.until:
            raise Stop(Reason.NOT_SELECTED, "the selection lapsed before the command could go out; select again")

    def check_neighbours(self, ticket: Ticket, actions_when_read: Mapping[str, int], now: float) -> None:
        """Of two commands that are interlocked with each other, the one that was admitted first goes ahead."""
        for name in dict.fromkeys(interlock.device for interlock in ticket.interlocks):
            bay = self._bays[name]
            rivals = [other for other in bay.running if other is not ticket and other.operates]
            is_active = any(other.has_written or other.number < ticket.number for other in rivals)
            if is_active or (name != ticket.device and bay.actions != actions_when_read.get(name)):
                raise Stop(Reason.INTERLOCK, f"a command is running on {name}; wait for its result and try again")
            if doubted := self.doubted(name, now):
                problem = f"{doubted[0].name} on {name} was not confirmed and may still take effect"
                raise Stop(Reason.INTERLOCK, f"{problem}; check that breaker, and wait for up to a minute")

    def note_write(self, ticket: Ticket, now: float, *, has_effect: bool) -> None:
        ticket.has_written = True
        self._bays[ticket.device].actions += 1
        if has_effect and not ticket.has_acted:
            ticket.acted_at = now
            self.recall(ticket.device, ticket.command, now, is_unconfirmed=False)

    def finish(self, ticket: Ticket, status: Status, now: float) -> None:
        bay = self._bays[ticket.device]
        bay.running.remove(ticket)
        if status is Status.SELECTED and not ticket.veto:
            until = now + ticket.rules.select_window
            bay.selection = Selection(ticket.request.source, ticket.command.name, ticket.args, until)
        elif status is Status.UNCONFIRMED:
            bay.doubts[ticket.command.name] = now + DOUBT

    def _screen(self, request: Request, now: Moment) -> tuple[DeviceSetup, Command, dict[str, int]]:
        device = self._devices.get(request.device)
        command = device.profile.commands.get(request.command or "") if device else None
        if problem := request.problem or (command and _argument_problem(command, request.args)):
            raise Stop(Reason.MALFORMED, f"{problem}; correct it and send it with a new id")
        if request.is_retained:
            raise Stop(Reason.RETAINED, "a retained command is never carried out; publish it without the retain flag")
        if device is None:
            problem = f"no device is called '{request.device[:80]}'"
            raise Stop(Reason.UNKNOWN_DEVICE, f"{problem}; {suggest(request.device[:80], self._devices)}")
        if command is None:
            remedy = suggest(request.command, device.profile.commands)
            raise Stop(Reason.UNKNOWN_COMMAND, f"{device.name} has no command '{request.command}'; {remedy}")
        if abs(age := now.wall - request.time) > EXPIRY:
            problem = f"its time is {abs(age):.0f} s in the {'past' if age > 0 else 'future'}"
            raise Stop(Reason.EXPIRED, f"{problem}; check the clocks of the sender and the gateway, and send it again")
        if command.name not in device.rules.allowed:
            raise Stop(Reason.NOT_ALLOWED, f"{command.name} is not allowed on {device.name}; see commands.allow")
        defaults = {name: argument.default for name, argument in command.args.items() if argument.default is not None}
        return device, command, defaults | dict(request.args)

    @staticmethod
    def _check_free(bay: _Bay, device: str, *, wins: bool, holds: bool) -> None:
        if wins:
            if sum(other.opens and not other.has_acted for other in bay.running) >= _OPENS_WAITING:
                raise Stop(Reason.BUSY, f"{device} is being opened already; wait for that result")
        elif bay.running:
            raise Stop(Reason.BUSY, f"{bay.running[0].command.name} is running on {device}; wait for its result")
        elif bay.selection and not holds:
            problem = f"{device} is selected by {bay.selection.source}"
            raise Stop(Reason.BUSY, f"{problem}; wait until that is used, cancelled or has lapsed")

    def _clear_the_way(self, device: str) -> None:
        for other in self._bays[device].running:
            if (other.command.moves or not other.operates) and not other.opens and not other.veto:
                other.veto = Stop(Reason.BUSY, f"an open for {device} came first, and open always wins")
        self.void_selection(device, "an open was requested")

    @staticmethod
    def _use_selection(ticket: Ticket, bay: _Bay, held: Selection | None) -> None:
        name = ticket.command.name
        if held and held.command == name:
            bay.selection = None
        if name in ticket.rules.need_selection:
            if held is None or (held.command, held.args) != (name, ticket.args):
                problem = f"{name} on {ticket.device} needs a selection by the same source, with the same arguments"
                raise Stop(Reason.NOT_SELECTED, f"{problem}; select it, then operate")
            ticket.selection = held

    def _check_interval(self, ticket: Ticket, now: float) -> None:
        wait = self._bays[ticket.device].closed_at + ticket.rules.min_interval - now
        if ticket.command.moves == "close" and wait > 0:
            raise Stop(Reason.TOO_SOON, f"{ticket.device} was closed a moment ago; wait {math.ceil(wait)} s")


def _argument_problem(command: Command, args: Mapping[str, int]) -> str | None:
    for name in args.keys() - command.args.keys():
        return f"{command.name} has no argument '{name}'"
    for name, argument in command.args.items():
        value = args.get(name, argument.default)
        if value is None or not argument.min <= value <= argument.max:
            return f"{command.name} needs the argument '{name}', from {argument.min} to {argument.max}"
    return None
