"""Where requests come in and results go out: the flood gate, the journal, and a task for each admitted command."""

from __future__ import annotations

import asyncio
import contextlib
import math
from collections import Counter, OrderedDict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from time import monotonic, time

from gateway.commands.arbiter import Arbiter, Ticket
from gateway.commands.executor import Execution, now
from gateway.commands.journal import Entry, Journal, Key, ended, entry_of, key_of, result_of
from gateway.commands.messages import Reason, Request, Status, Stop, Verdict
from gateway.config.site import DeviceSetup
from gateway.faults import Faults
from gateway.polling.handle import DeviceHandle
from gateway.store.store import Kind, Store

REQUESTS_PER_SECOND = 50
JOURNAL_PATIENCE = 1.0  # of an open, which goes ahead without the journal
_TURNED_AWAY_KEPT = 20_000
_FLOODED = Verdict(Status.REJECTED, Reason.BUSY, "the gateway is getting over 50 requests a second; slow down")


@dataclass
class Gate:
    """A token bucket. Pure: the time is passed in."""

    tokens: float = REQUESTS_PER_SECOND
    filled_at: float = -math.inf

    def lets_in(self, moment: float) -> bool:
        self.tokens = min(REQUESTS_PER_SECOND, self.tokens + (moment - self.filled_at) * REQUESTS_PER_SECOND)
        self.filled_at = moment
        if self.tokens < 1:
            return False
        self.tokens -= 1
        return True


class Desk:
    def __init__(self, store: Store, handles: Mapping[str, DeviceHandle], say: Callable[[str, str], None]) -> None:
        """`say` sends a device's result without the outbox, for a flood, which must not reach the disk."""
        self.arbiter, self.faults = Arbiter({}), Faults(part="commands")
        self.results = Counter[tuple[Status, Reason | None]]()
        self._store, self._handles, self._say = store, handles, say
        self._journal = Journal(store)
        self._gate, self._gates_for_open = Gate(), dict[str, Gate]()
        self._turned_away: OrderedDict[Key, None] = OrderedDict()
        self._repeats = Counter[Key]()
        self._tasks: dict[asyncio.Task[None], Ticket] = {}
        self._is_closed = False

    def open(self, devices: Mapping[str, DeviceSetup]) -> None:
        self.arbiter.reconfigure(devices)
        moment = now()
        for entry, is_interrupted in self._journal.recover(moment.wall):
            if is_interrupted:
                self._announce(entry)
            device = devices.get(entry["device"])
            if "acted" in entry and device and (command := device.profile.commands.get(entry["command"])):
                # If the clock has gone back, it counts as having just happened.
                acted_at = moment.monotonic - max(0.0, moment.wall - entry["acted"])
                is_unconfirmed = entry["status"] == Status.UNCONFIRMED
                self.arbiter.recall(device.name, command, acted_at, is_unconfirmed=is_unconfirmed)

    def close(self) -> None:
        self._is_closed = True

    async def settled(self, devices: Collection[str] | None = None) -> None:
        """Waits for the commands that are running."""
        if tasks := [task for task, ticket in self._tasks.items() if devices is None or ticket.device in devices]:
            await asyncio.wait(tasks)

    def receive(self, request: Request) -> None:
        moment, key = now(), key_of(request.device, request.id)
        earlier = self._journal.find(request)
        if earlier and "status" not in earlier:
            self._repeats[key] += 1
        elif key in self._turned_away or not self._lets_in(request, is_new=earlier is None):
            self._turn_away(request, key, earlier)
        elif earlier:
            self._deliver(earlier)
        else:
            self._consider(request, entry_of(request, moment.wall))

    def _lets_in(self, request: Request, *, is_new: bool) -> bool:
        moment = monotonic()
        if self._gate.lets_in(moment):
            if self._gate.tokens > REQUESTS_PER_SECOND / 2:
                self.faults.clear("flood", "the flood of requests is over")
            return True
        self.faults.report("flood", "over 50 requests a second are arriving; the excess is refused, and not journalled")
        is_fresh_open = is_new and self.arbiter.is_opening(request, time())
        return is_fresh_open and self._gates_for_open.setdefault(request.device, Gate()).lets_in(moment)

    def _turn_away(self, request: Request, key: Key, earlier: Entry | None) -> None:
        verdict = Stop(Reason.MALFORMED, request.problem).as_rejection() if request.problem else _FLOODED
        if earlier is None:
            self.results[verdict.status, verdict.reason] += 1
            if request.id is not None:
                # Having been told that it was rejected, its sender must not see a copy carried out.
                self._turned_away[key] = None
                if len(self._turned_away) > _TURNED_AWAY_KEPT:
                    self._turned_away.popitem(last=False)
        self._say(request.device, result_of(earlier or ended(entry_of(request, time()), verdict, time())))

    def _consider(self, request: Request, entry: Entry) -> None:
        try:
            if self._is_closed and not request.problem:
                raise Stop(Reason.BUSY, "the gateway is shutting down; send it again when it is back")
            ticket = self.arbiter.admit(request, now())
        except Stop as stop:
            self._conclude(entry, None, stop.as_rejection())
            return
        if ticket is None:
            self._conclude(entry, None, Verdict(Status.CANCELLED, None, "the selection is cancelled"))
            return
        row = self._journal.put(entry) if ticket.operates else self._journal.reserve(entry)
        task = asyncio.create_task(self._carry_out(ticket, entry, row), name=f"command {request.device}")
        self._tasks[task] = ticket
        task.add_done_callback(self._tasks.pop)

    async def _carry_out(self, ticket: Ticket, entry: Entry, row: int) -> None:
        try:
            if ticket.operates and not await self._is_journalled(ticket) and not ticket.opens:
                problem = "the command journal cannot be written, so only open is carried out"
                verdict = Stop(Reason.NOT_READY, f"{problem}; free some room on the gateway's disk").as_rejection()
            elif ticket.device not in self._handles:
                verdict = Stop(Reason.OFFLINE, f"{ticket.device} is being reconfigured; try again").as_rejection()
            else:
                verdict = await Execution(ticket, self.arbiter, dict(self._handles)).run()
        except Exception:
            self.faults.log.exception("a command ran into a fault of the gateway", device=ticket.device)
            status = Status.UNCONFIRMED if ticket.has_written else Status.REJECTED
            verdict = Verdict(status, Reason.INTERRUPTED, "a fault of the gateway ended this command; see its log")
        self.arbiter.finish(ticket, verdict.status, monotonic())
        if ticket.acted_at is not None:
            entry = entry | {"acted": time() - (monotonic() - ticket.acted_at)}
        self._conclude(entry, row, verdict)

    async def _is_journalled(self, ticket: Ticket) -> bool:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(JOURNAL_PATIENCE if ticket.opens else ticket.deadline - monotonic()):
                return await self._store.saved()
        return False

    def _conclude(self, entry: Entry, row: int | None, verdict: Verdict) -> None:
        entry = ended(entry, verdict, time())
        self._journal.put(entry, row)
        self._announce(entry)
        for _ in range(min(self._repeats.pop(key_of(entry["device"], entry["id"]), 0), REQUESTS_PER_SECOND)):
            self._deliver(entry)

    def _announce(self, entry: Entry) -> None:
        self.results[entry["status"], entry["reason"]] += 1
        if not self.faults.has("flood") or entry["status"] != Status.REJECTED:
            shown = {key: entry[key] for key in ("device", "id", "command", "step", "source", "reason", "detail")}
            self.faults.log.info(f"command {entry['status']}", **shown)
        self._deliver(entry)

    def _deliver(self, entry: Entry) -> None:
        queue = self._store.queues[Kind.RESULT]
        self._store.enqueue(Kind.RESULT, entry["device"], result_of(entry))
        if len(queue) > max(self._store.limits.journal, 1000):
            self._store.dequeue(Kind.RESULT, [next(iter(queue))])
