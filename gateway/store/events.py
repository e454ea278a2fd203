"""Gives events their id and number, and keeps the outbox within its bound."""

from __future__ import annotations

import secrets
from collections.abc import Callable, Iterable
from time import time

from gateway.events.transitions import EventBody, gap
from gateway.store.store import Kind, Store, compact
from gateway.timestamps import rfc3339


class EventLog:
    def __init__(self, store: Store) -> None:
        self._store = store
        # Each is given every event that is published, whole.
        self.listeners: list[Callable[[EventBody], None]] = []
        # New with every start, so that an id does not repeat even if the store is lost.
        self._run, self._count = secrets.token_hex(6), 0
        self._overflow_gaps: dict[str, int] = {}

    def publish(self, device: str, bodies: Iterable[EventBody]) -> None:
        for body in bodies:
            self._enqueue(device, body)
        queue = self._store.queues[Kind.EVENT]
        # One gap speaks for all that a device loses while that gap is waiting. These do not count towards the bound.
        while len(queue) > self._store.limits.outbox + sum(row in queue for row in self._overflow_gaps.values()):
            row, loser = next(iter(queue.items()))
            self._store.dequeue(Kind.EVENT, [row])
            if self._overflow_gaps.get(loser) not in queue:
                detail = "the outbox overflowed, and its oldest events were dropped; `history` may still have them"
                self._overflow_gaps[loser] = self._enqueue(loser, gap("outbox_overflow", detail))
                self._store.faults.report("overflow", "the outbox is full, so its oldest events are being dropped")
        if len(queue) < self._store.limits.outbox // 2:
            self._store.faults.clear("overflow")

    def archive(self, device: str, bodies: Iterable[EventBody]) -> None:
        """For the history alone. These have no `seq`, or consumers would see holes."""
        for body in bodies:
            self._keep(device, {"historical": True}, body)

    def _enqueue(self, device: str, body: EventBody) -> int:
        seq = self._store.recall(device, "device").get("seq", 0) + 1
        self._store.remember(device, "device", {"seq": seq})
        event, payload = self._keep(device, {"seq": seq}, body)
        for listener in self.listeners:
            listener(event)
        return self._store.enqueue(Kind.EVENT, device, payload)

    def _keep(self, device: str, marks: EventBody, body: EventBody) -> tuple[EventBody, str]:
        self._count += 1
        now = time()
        event = {"id": f"{self._run}-{self._count}", **marks, "time": rfc3339(now), "device": device, **body}
        payload = compact(event)
        self._store.add_history(now, device, event["type"], payload)
        return event, payload
