"""Takes one queue of the outbox to the broker, in order. A message leaves it only once the broker has accepted it."""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import Callable
from functools import partial
from time import monotonic

from gateway.mqtt.connection import Connection, Outgoing
from gateway.mqtt.uplink import Uplink
from gateway.store.store import Kind, Message, Store

BATCH = 100
RETRY_REFUSED_AFTER = 5.0


class Courier:
    def __init__(self, store: Store, kind: Kind, uplink: Uplink, topic_of: Callable[[str], str], qos: int) -> None:
        self._store, self._kind, self._uplink, self._topic_of, self._qos = store, kind, uplink, topic_of, qos
        # A refusal holds back only the device whose topic it concerns.
        self._held_back: set[str] = set()
        self._retry_at = 0.0

    async def run(self) -> None:
        while True:
            await self._uplink.connected()
            if monotonic() >= self._retry_at:
                self._held_back.clear()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout_at(self._retry_at if self._held_back else None):
                    messages = await self._store.oldest(self._kind, BATCH, self._held_back)
                if (connection := self._uplink.connection) is not None:
                    await self._deliver(connection, messages)

    async def _deliver(self, connection: Connection, messages: list[Message]) -> None:
        answers: dict[int, str | None] = {}
        all_answered = asyncio.Event()

        def answered(row: int, refusal: str | None) -> None:
            answers[row] = refusal
            if len(answers) == len(messages):
                all_answered.set()

        for row, device, payload in messages:
            connection.publish(Outgoing(self._topic_of(device), payload, self._qos, False, partial(answered, row)))
        waits = [asyncio.create_task(event.wait()) for event in (all_answered, connection.lost)]
        try:
            await asyncio.wait(waits, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for wait in waits:
                wait.cancel()
            self._settle([message for message in messages if message.row in answers], answers)

    def _settle(self, messages: list[Message], answers: dict[int, str | None]) -> None:
        faults, delivered = self._uplink.faults, []
        for row, device, _ in messages:
            topic = self._topic_of(device)
            if refusal := answers[row]:
                self._held_back.add(device)
                self._retry_at = monotonic() + RETRY_REFUSED_AFTER
                problem = f"the broker refused a publish to {topic} ({refusal})"
                faults.report(topic, f"{problem}; the messages stay in the outbox; check its ACL")
            elif device not in self._held_back:
                delivered.append(row)
                faults.clear(topic, f"the broker takes {topic} again")
        self._store.dequeue(self._kind, delivered)
