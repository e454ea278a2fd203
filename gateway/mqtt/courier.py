"""Takes one queue of the outbox to the broker, in order. A message leaves it only once the broker has accepted it.

Always at QoS 1: at QoS 2, paho reports a publish that the broker refused as a success.
"""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import Callable
from functools import partial
from time import monotonic

from gateway.mqtt.connection import Connection, Outgoing
from gateway.mqtt.problems import publish_problem
from gateway.mqtt.uplink import RETRY_REFUSED_AFTER, Uplink
from gateway.store.store import Kind, Message, Store

BATCH = 100


class Courier:
    def __init__(self, store: Store, kind: Kind, uplink: Uplink, topic_of: Callable[[str], str]) -> None:
        self._store, self._kind, self._uplink, self._topic_of = store, kind, uplink, topic_of
        # A refusal holds back only the device whose topic it concerns.
        self._held_back: set[str] = set()
        self._refused: set[str] = set()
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
                    await self._deliver(connection, self._one_of_each_refused(messages))

    def _one_of_each_refused(self, messages: list[Message]) -> list[Message]:
        """Were the broker to relent in the middle of a batch, later messages would overtake the refused ones."""
        oldest = {message.device: message for message in reversed(messages)}
        return [m for m in messages if m.device not in self._refused or m is oldest[m.device]]

    async def _deliver(self, connection: Connection, messages: list[Message]) -> None:
        answers: dict[int, str | None] = {}
        all_answered = asyncio.get_running_loop().create_future()

        def answered(row: int, refusal: str | None) -> None:
            answers[row] = refusal
            if len(answers) == len(messages):
                all_answered.set_result(None)

        for row, device, payload in messages:
            connection.publish(Outgoing(self._topic_of(device), payload, 1, False, partial(answered, row)))
        try:
            await connection.unless_lost(all_answered)
        finally:
            self._settle([message for message in messages if message.row in answers], answers)

    def _settle(self, messages: list[Message], answers: dict[int, str | None]) -> None:
        faults, delivered = self._uplink.faults, []
        for row, device, _ in messages:
            topic = self._topic_of(device)
            if refusal := answers[row]:
                if not self._held_back:
                    self._retry_at = monotonic() + RETRY_REFUSED_AFTER
                self._held_back.add(device)
                self._refused.add(device)
                faults.report(topic, f"{publish_problem(topic, refusal)}; the messages stay in the outbox")
            elif device not in self._held_back:
                delivered.append(row)
                self._refused.discard(device)
                faults.clear(topic, f"the broker takes {topic} again")
        self._store.dequeue(self._kind, delivered)
