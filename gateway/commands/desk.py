"""Where requests come in and results go out. Each id is one case, with one verdict for all its copies."""

from __future__ import annotations

import asyncio
import contextlib
from collections import Counter, deque
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from time import monotonic
from weakref import WeakSet

from gateway.commands.aftermath import Aftermath
from gateway.commands.arbiter import Arbiter
from gateway.commands.executor import Execution
from gateway.commands.flood import REQUESTS_PER_SECOND, Gate, Unjournalled
from gateway.commands.journal import Entry, Journal, Key, ended, entry_of, key_of, result_of
from gateway.commands.messages import Reason, Request, Stage, Status, Stop, Verdict
from gateway.commands.moments import Moment, now
from gateway.commands.screening import EXPIRY, screen
from gateway.commands.ticket import Ticket
from gateway.config.site import DeviceSetup
from gateway.faults import Faults
from gateway.polling.handle import DeviceHandle
from gateway.store.store import Kind, Store

JOURNAL_PATIENCE = 1.0  # of an open, which goes ahead without the journal
_MOST_CASES, _FEWEST_RESULTS_KEPT, _CALM_AFTER = 2000, 1000, 2.0
_TOO_MANY = f"over {REQUESTS_PER_SECOND} requests a second are arriving"
_FLOODED = Verdict(Status.REJECTED, Reason.BUSY, f"{_TOO_MANY}; slow down, and send it with a new id")
_ABOUT_THE_PLANT = (Reason.OFFLINE, Reason.LOCAL_MODE, Reason.NOT_READY, Reason.INTERLOCK)


@dataclass(eq=False)
class _Case:
    request: Request
    arrived: Moment
    entry: Entry
    is_journalled: bool  # false past the gate
    row: int | None = None
    ticket: Ticket | None = None
    repeats: Counter[bool] = field(default_factory=Counter)  # by whether the gate let them in
    followers: deque[_Case] = field(default_factory=deque)  # opens that wait to share its verdict


class Desk:
    def __init__(self, store: Store, handles: Mapping[str, DeviceHandle], say: Callable[[str, str], None]) -> None:
        """`say` sends a device's result without the outbox, for a flood, which must not reach the disk."""
        self.arbiter, self.faults = Arbiter(), Faults(part="commands")
        self.results = Counter[tuple[Status, Reason | None]]()
        self._store, self._handles, self._say = store, handles, say
        self._journal, self._aftermath = Journal(store), Aftermath(store)
        self._gate, self._unjournalled, self._flooded_at = Gate(), Unjournalled(), 0.0
        self._cases: dict[Key | None, _Case] = {}
        self._running: dict[Ticket, tuple[_Case, asyncio.Task[None]]] = {}
        self._retired = WeakSet[DeviceHandle]()

    def open(self, devices: Mapping[str, DeviceSetup]) -> None:
        self.arbiter.reconfigure(devices)
        moment = now()
        for row, entry in self._journal.recover(moment):
            self._end_interrupted(row, entry, moment)
        for name in devices if self._store.was_damaged else ():
            self.arbiter.note_closing(name, moment.monotonic)
        self._recall(devices)

    def _recall(self, devices: Iterable[str]) -> None:
        """Once for each, be it there from the start or brought back by a reload."""
        for name in set(devices) - self._unjournalled.forgotten.keys():
            self._aftermath.remind(self.arbiter, name, now())
            self._unjournalled.forgotten[name] = self._aftermath.unjournalled_up_to(name)

    def close(self) -> None:
        self.arbiter.close()

    async def settled(self, devices: Collection[str] | None = None) -> None:
        """Before the lines of these devices stop: waits for their commands, and starts no more on those lines."""
        names = self._handles.keys() | self.arbiter.devices.keys() if devices is None else devices
        self._retired.update(self._handles[name] for name in names if name in self._handles)
        if tasks := [task for ticket, (_, task) in self._running.items() if ticket.device in names]:
            await asyncio.wait(tasks)

    async def ask(self, request: Request) -> Status:
        """For a request of the gateway's own, with a new id."""
        self.receive(request)
        key = request.device, str(request.id)
        if (case := self._cases.get(key)) and case.ticket in self._running:
            await asyncio.wait([self._running[case.ticket][1]])
        return Status(entry["status"]) if (entry := self._journal.find(key)) else Status.REJECTED

    def receive(self, request: Request) -> None:
        moment = now()
        entry, is_let_in = entry_of(request, moment.wall), self._lets_in(moment.monotonic)
        key = key_of(entry)
        if key in self._cases:
            self._cases[key].repeats[is_let_in] += 1
        elif key and (earlier := self._journal.find(key)):
            self._answer(earlier, by_outbox=is_let_in)
        elif key and (answer := self._unjournalled.find(key)):
            self._answer(ended(entry, *answer), by_outbox=is_let_in)
        else:
            self._cases[key] = case = _Case(request, moment, entry, is_let_in)
            self._consider(case)

    def _lets_in(self, moment: float) -> bool:
        if self._gate.lets_in(moment):
            return True
        self._flooded_at = moment
        if not self.faults.has("flood"):
            self.faults.report("flood", f"{_TOO_MANY}; the excess is refused, and not journalled")
            self._watch_flood()
        return False

    def _watch_flood(self) -> None:
        if monotonic() - self._flooded_at < _CALM_AFTER:
            asyncio.get_running_loop().call_later(_CALM_AFTER, self._watch_flood)
        else:
            self.faults.clear("flood", "the flood of requests is over")

    def _consider(self, case: _Case) -> None:
        try:
            case.ticket = screen(case.request, self.arbiter.devices, case.arrived, in_haste=not case.is_journalled)
            case.entry["args"] = case.ticket.args
            verdict = self._take_up(case, case.ticket)
        except Stop as stop:
            verdict = stop.as_rejection()
        if verdict:
            self._conclude(case, verdict)
        elif case.is_journalled and case.row is None:
            case.row = self._journal.begin(case.entry | {"moves": case.ticket and case.ticket.command.moves}, now())

    def _take_up(self, case: _Case, ticket: Ticket) -> Verdict | None:
        """None while the case goes on."""
        arbiter, request = self.arbiter, case.request
        self._recall([ticket.device, *ticket.neighbours])
        if not arbiter.leads_to_an_open(ticket):
            # A mark that lies further ahead than any request can was set before the clock was put back.
            may_be_a_copy = request.time <= self._unjournalled.forgotten[ticket.device] <= now().wall + EXPIRY + 1
            if may_be_a_copy or not case.is_journalled:
                return _FLOODED
        if request.step is Stage.CANCEL:
            arbiter.cancel(ticket, monotonic())
            return Verdict(Status.CANCELLED, None, "the selection is cancelled")
        # A second open is written as well, for the first may be stuck. More than that would only fill the line.
        if len(leaders := arbiter.opens_like(ticket)) > case.is_journalled and not arbiter.is_closed:
            followers = self._running[leaders[-1]][0].followers
            followers.append(case)
            if len(self._cases) > _MOST_CASES and len(followers) > 1:
                self._conclude(followers.popleft(), _FLOODED)
            return None
        arbiter.admit(ticket, monotonic())
        case.is_journalled = True
        work = self._carry_out(case, ticket, self._handles_for(ticket))
        self._running[ticket] = case, asyncio.create_task(work, name=f"command {ticket.device}")
        return None

    def _handles_for(self, ticket: Ticket) -> dict[str, DeviceHandle]:
        handles = ((name, self._handles.get(name)) for name in (ticket.device, *ticket.neighbours))
        return {name: handle for name, handle in handles if handle and handle not in self._retired}

    async def _carry_out(self, case: _Case, ticket: Ticket, handles: dict[str, DeviceHandle]) -> None:
        try:
            if not await self._is_saved(ticket) and not ticket.opens:
                self.arbiter.check_standing(ticket, now())
                problem = "the command journal cannot be written, so only open is carried out"
                raise Stop(Reason.NOT_READY, f"{problem}; free some room on the gateway's disk")
            while ticket.opens and ticket.device not in handles and not self.arbiter.is_closed:
                self.arbiter.check_standing(ticket, now())
                await asyncio.sleep(0.01)
                handles = self._handles_for(ticket)
            if ticket.device not in handles:
                raise Stop(Reason.OFFLINE, f"the line of {ticket.device} is being restarted; try again")
            verdict = await Execution(ticket, self.arbiter, handles).run()
        except Stop as stop:
            verdict = stop.as_rejection()
        except Exception:
            self.faults.log.exception("a command ran into a fault of the gateway", device=ticket.device)
            ending = (Status.UNCONFIRMED, Reason.INTERRUPTED) if ticket.has_written else None
            detail = "a fault of the gateway ended this command; see its log, and check the device"
            verdict = Verdict(*ending or (Status.REJECTED, Reason.NOT_READY), detail)
        self._finish(case, ticket, verdict)

    async def _is_saved(self, ticket: Ticket) -> bool:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(JOURNAL_PATIENCE if ticket.opens else EXPIRY / 2):
                return await self._store.saved()
        return False

    def _finish(self, case: _Case, ticket: Ticket, verdict: Verdict) -> None:
        moment = now()
        del self._running[ticket]
        self.arbiter.finish(ticket, verdict.status, moment.monotonic)
        if ticket.acted_at is not None and ticket.command.moves == "close":
            self._aftermath.note_closing(ticket.device, ticket.acted_at, moment)
        if ticket.has_acted and verdict.status is Status.UNCONFIRMED:
            self._aftermath.note_doubt(ticket.device, ticket.command.name, moment.monotonic, moment)
        case.entry["written"] = ticket.has_written
        self._conclude(case, verdict)
        if verdict.status is Status.SUCCEEDED:
            verdict = Verdict(Status.SUCCEEDED, None, f"{ticket.device} is open; nothing was written for this request")
        # The newest first: it has the longest to live, should it have to try for itself.
        for follower in reversed(case.followers):
            if verdict.status is Status.SUCCEEDED or (verdict.reason in _ABOUT_THE_PLANT and not ticket.has_written):
                self._conclude(follower, verdict)
            else:
                self._consider_again(follower, moment)

    def _consider_again(self, case: _Case, moment: Moment) -> None:
        assert case.ticket
        try:
            self.arbiter.check_standing(case.ticket, moment)
        except Stop as stop:
            self._conclude(case, stop.as_rejection())
        else:
            self._consider(case)

    def _end_interrupted(self, row: int, entry: Entry, moment: Moment) -> None:
        """It is never resumed."""
        problem = "the gateway stopped while this request was running"
        if entry["step"] == Stage.OPERATE:
            verdict = Verdict(
                Status.UNCONFIRMED, Reason.INTERRUPTED, f"{problem}; check the device before repeating it"
            )
            # Its writes began before it expired, and a sequence may take a while.
            acted_by = min(moment.monotonic, moment.place(entry["stamp"]) + 2 * EXPIRY)
            self._aftermath.note_doubt(entry["device"], entry["command"], acted_by, moment)
            if entry["moves"] == "close":
                self._aftermath.note_closing(entry["device"], acted_by, moment)
        else:
            verdict = Verdict(Status.REJECTED, Reason.NOT_SELECTED, f"{problem}; select again")
        entry = ended(entry | {"written": entry["step"] == Stage.OPERATE}, verdict, moment.wall)
        self._journal.end(entry, row, moment)
        self._announce(entry, by_outbox=True)

    def _conclude(self, case: _Case, verdict: Verdict) -> None:
        moment, key = now(), key_of(case.entry)
        entry = ended(case.entry, verdict, moment.wall)
        del self._cases[key]
        if case.is_journalled:
            self._journal.end(entry, case.row, moment)
        elif key:
            self._unjournalled.add(key, verdict, moment.wall, case.request if case.ticket else None)
            if case.ticket:
                self._aftermath.note_unjournalled(case.request)
        self._announce(entry, by_outbox=case.is_journalled)
        for is_let_in, count in case.repeats.items():
            for _ in range(min(count, _MOST_CASES)):
                self._answer(entry, by_outbox=is_let_in)

    def _announce(self, entry: Entry, *, by_outbox: bool) -> None:
        self.results[entry["status"], entry["reason"]] += 1
        if entry.get("written") or not self.faults.has("flood"):
            shown = {key: entry[key] for key in ("device", "id", "command", "step", "source", "reason", "detail")}
            self.faults.log.info(f"command {entry['status']}", **shown)
        self._answer(entry, by_outbox=by_outbox)

    def _answer(self, entry: Entry, *, by_outbox: bool) -> None:
        if not by_outbox:
            self._say(entry["device"], result_of(entry))
            return
        self._store.enqueue(Kind.RESULT, entry["device"], result_of(entry))
        queue = self._store.queues[Kind.RESULT]
        if len(queue) > max(self._store.limits.journal, _FEWEST_RESULTS_KEPT):
            self._store.dequeue(Kind.RESULT, [next(iter(queue))])
