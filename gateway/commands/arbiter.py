"""Who may do what, and when: select-before-operate, after IEC 61850. Pure: the time and every reading are passed in.

A ticket is admitted. Its executor reads the device and tries its conditions; then, with nothing left to wait for, it
checks its standing and its neighbours again, and writes. Each check refuses by raising `Stop`.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

from gateway.commands.flood import Pace
from gateway.commands.messages import Reason, Stage, Status, Stop
from gateway.commands.moments import Moment
from gateway.commands.screening import EXPIRY
from gateway.commands.ticket import Selection, Ticket
from gateway.config.site import DeviceSetup
from gateway.profiles.command import Command
from gateway.profiles.expressions import Lookup

DOUBT = 60.0  # for how long an unconfirmed command may still move a breaker
_OPENS_AT_ONCE = 4
_RELOADED = "the configuration was reloaded"
_SHUTTING_DOWN = "the gateway is shutting down; send it again when it is back"


@dataclass
class _Bay:
    # By source. There are several only for `open`, which nobody can reserve against the others.
    selections: dict[str | None, Selection] = field(default_factory=dict)
    running: list[Ticket] = field(default_factory=list)
    closed_at: float = -math.inf
    doubts: dict[str, float] = field(default_factory=dict)  # unconfirmed commands, and until when they count
    version: int = 0

    def drop_lapsed(self, now: float) -> None:
        self.selections = {source: held for source, held in self.selections.items() if now < held.until}

    def alike(self, ticket: Ticket) -> list[Ticket]:
        kind = ticket.command.name, ticket.operates
        return [other for other in self.running if (other.command.name, other.operates) == kind and not other.veto]


class Arbiter:
    def __init__(self) -> None:
        self.devices: Mapping[str, DeviceSetup] = {}
        self.is_closed = False
        self._bays: dict[str, _Bay] = defaultdict(_Bay)
        self._paces = {True: Pace(), False: Pace()}  # opens never queue behind the rest
        self._tickets = 0

    def reconfigure(self, devices: Mapping[str, DeviceSetup]) -> None:
        """Only an `open` goes on, and only if nothing that it rests on has changed."""
        before, self.devices = self.devices, devices
        for name, bay in self._bays.items():
            self.void_selection(name, _RELOADED)
            for ticket in bay.running:
                is_same = all(before.get(each) == devices.get(each) for each in (name, *ticket.neighbours))
                goes_on = ticket.is_opening and is_same and name in devices
                if not (goes_on and devices[name].rules == ticket.rules):
                    ticket.abort(Stop(Reason.BUSY, f"{_RELOADED}; send the command again"))

    def close(self) -> None:
        self.is_closed = True
        for bay in self._bays.values():
            for ticket in bay.running:
                if not ticket.is_opening:
                    ticket.abort(Stop(Reason.BUSY, _SHUTTING_DOWN))

    def void_selection(self, device: str, why: str) -> None:
        bay = self._bays[device]
        bay.selections.clear()
        for ticket in bay.running:
            if ticket.selection:
                ticket.abort(Stop(Reason.NOT_SELECTED, f"the selection ended because {why}; select again"))

    def note_closing(self, device: str, at: float) -> None:
        self._bays[device].closed_at = max(self._bays[device].closed_at, at)

    def note_doubt(self, device: str, command: str, since: float) -> None:
        self._bays[device].doubts[command] = since + DOUBT

    def observe(self, device: str, lookup: Lookup) -> None:
        """Lays to rest the unconfirmed commands that the device is now seen to have followed."""
        for command in self.doubted(device, -math.inf):
            if command.done and command.done(lookup):
                del self._bays[device].doubts[command.name]
                self._bays[device].version += 1

    def doubted(self, device: str, now: float) -> list[Command]:
        commands = self.devices[device].profile.commands if device in self.devices else {}
        return [commands[name] for name, until in self._bays[device].doubts.items() if now < until and name in commands]

    def may_be_closing(self, device: str, now: float) -> bool:
        """Then a position of open proves nothing, and an `open` is written all the same."""
        under_way = [ticket.command for ticket in self._bays[device].running if ticket.has_acted]
        return any(command.moves in ("close", "other") for command in (*under_way, *self.doubted(device, now)))

    def is_free(self, device: str, now: float) -> bool:
        """Whether a command for it would be in nobody's way, be it through an interlock."""
        for name, bay in self._bays.items():
            bay.drop_lapsed(now)
            if (bay.running or bay.selections) and name in self.devices:
                interlocks = self.devices[name].rules.interlocks.values()
                if name == device or any(rule.device == device for rules in interlocks for rule in rules):
                    return False
        return True

    def version(self, device: str) -> int:
        """Changes when a command may have moved the device, so that a reading from before counts no more."""
        return self._bays[device].version

    def opens_like(self, ticket: Ticket) -> list[Ticket]:
        """Those running that do just what this `open` would, so that their result could be its own."""
        if not ticket.is_opening or ticket.needs_selection:
            return []
        return [other for other in self._bays[ticket.device].alike(ticket) if other.args == ticket.args]

    def leads_to_an_open(self, ticket: Ticket) -> bool:
        """These get through a flood. There are never many at a time."""
        bay = self._bays[ticket.device]
        if not ticket.opens or ticket.request.step is Stage.CANCEL:
            return False
        if not ticket.operates:
            return ticket.needs_selection and not bay.alike(ticket)
        return not ticket.needs_selection or ticket.request.source in bay.selections

    def cancel(self, ticket: Ticket, now: float) -> None:
        bay, source, name = self._bays[ticket.device], ticket.request.source, ticket.command.name
        bay.drop_lapsed(now)
        if source not in bay.selections:
            self._check_free(ticket)
        if source not in bay.selections or bay.selections[source].command.name != name:
            raise Stop(Reason.NOT_SELECTED, f"{name} is not selected on {ticket.device}; there is nothing to cancel")
        del bay.selections[source]

    def admit(self, ticket: Ticket, now: float) -> None:
        bay = self._bays[ticket.device]
        bay.drop_lapsed(now)
        if self.is_closed:
            raise Stop(Reason.BUSY, _SHUTTING_DOWN)
        if ticket.opens:
            self._clear_the_way(ticket)
        else:
            self._check_free(ticket)
        if ticket.operates:
            self._use_selection(ticket)
        if ticket.is_opening:
            bay.selections.clear()
        elif not ticket.operates:
            bay.selections.pop(ticket.request.source, None)
        if ticket.command.moves == "close" and (wait := bay.closed_at + ticket.rules.min_interval - now) > 0:
            raise Stop(Reason.TOO_SOON, f"{ticket.device} was closed a moment ago; wait {math.ceil(wait)} s")
        self._tickets += 1
        ticket.number, ticket.not_before = self._tickets, self._paces[ticket.is_opening].start_of(ticket.device, now)
        bay.running.append(ticket)

    def check_standing(self, ticket: Ticket, now: Moment) -> None:
        if now.monotonic > ticket.deadline or abs(now.wall - ticket.request.time) > EXPIRY:
            raise Stop(Reason.EXPIRED, "the request expired before it could be carried out; send it again")
        if ticket.veto:
            raise ticket.veto
        if ticket.selection and now.monotonic >= ticket.selection.until:
            raise Stop(Reason.NOT_SELECTED, "the selection lapsed before the command could go out; select again")

    def check_neighbours(self, ticket: Ticket, versions_read: Mapping[str, int], now: float) -> None:
        for name in ticket.neighbours:
            is_own, bay = name == ticket.device, self._bays[name]
            if is_own and ticket.opens:
                continue
            is_active = any(_holds_up(other, ticket) for other in bay.running)
            if is_active or (not is_own and bay.version != versions_read.get(name)):
                raise Stop(Reason.INTERLOCK, f"a command is running on {name}; wait for its result and try again")
            if doubted := self.doubted(name, now):
                problem = f"{doubted[0].name} on {name} was not confirmed and may still take effect"
                raise Stop(Reason.INTERLOCK, f"{problem}; check that breaker, and wait for up to a minute")

    def note_write(self, ticket: Ticket, now: float, *, has_effect: bool) -> None:
        """As it leaves, and again when it has been answered or given up."""
        ticket.has_written = True
        if has_effect:
            ticket.acted_at = now
            if ticket.command.moves == "close":
                self.note_closing(ticket.device, now)

    def finish(self, ticket: Ticket, status: Status, now: float) -> None:
        bay = self._bays[ticket.device]
        bay.running.remove(ticket)
        bay.version += ticket.has_written
        has_moved = status is Status.SUCCEEDED and ticket.has_acted and ticket.command.moves is not None
        self._paces[ticket.is_opening].ended(ticket.device, now, was_worthwhile=has_moved)
        if status is Status.SELECTED and not ticket.veto:
            until = now + ticket.rules.select_window
            bay.selections[ticket.request.source] = Selection(ticket.command, ticket.args, until)
        elif status is Status.UNCONFIRMED and ticket.has_acted:
            self.note_doubt(ticket.device, ticket.command.name, now)

    def _check_free(self, ticket: Ticket) -> None:
        bay, device = self._bays[ticket.device], ticket.device
        if bay.running:
            raise Stop(Reason.BUSY, f"{bay.running[0].command.name} is running on {device}; wait for its result")
        for source in bay.selections:
            if source != ticket.request.source:
                problem = f"{device} is selected by {source}"
                raise Stop(Reason.BUSY, f"{problem}; wait until that is used, cancelled or has lapsed")

    def _clear_the_way(self, ticket: Ticket) -> None:
        bay = self._bays[ticket.device]
        if len(bay.alike(ticket)) >= _OPENS_AT_ONCE:
            raise Stop(Reason.BUSY, f"{ticket.device} is being opened already; wait for that result")
        for other in bay.running:
            if not other.opens:
                other.abort(Stop(Reason.BUSY, f"{ticket.device} was told to open, and open always wins"))
        bay.selections = {source: held for source, held in bay.selections.items() if held.command.moves == "open"}

    def _use_selection(self, ticket: Ticket) -> None:
        selections, source, name = self._bays[ticket.device].selections, ticket.request.source, ticket.command.name
        held = selections.pop(source) if source in selections and selections[source].command.name == name else None
        if ticket.needs_selection:
            if held is None or held.args != ticket.args:
                problem = f"{name} on {ticket.device} needs a selection by the same source, with the same arguments"
                raise Stop(Reason.NOT_SELECTED, f"{problem}; select it, then operate")
            ticket.selection = held


def _holds_up(other: Ticket, ticket: Ticket) -> bool:
    """Of two commands that are interlocked with each other, the one that was admitted first goes ahead."""
    gives_way = other.number > ticket.number and ticket.device in other.neighbours and not other.has_written
    return other is not ticket and other.operates and not gives_way
