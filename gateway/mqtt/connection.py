"""One connection to the broker. paho's callbacks only hand over to the event loop, so nothing runs inside them.

Each connection has a fresh paho client, since a reused one resends its whole backlog over newer state. paho is given
only a small window of messages, because its own queues have no bound.
"""

from __future__ import annotations

import asyncio
import contextlib
import threading
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from time import monotonic
from typing import Any, NamedTuple

import paho.mqtt.client as paho
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.subscribeoptions import SubscribeOptions

from gateway.config.settings import MqttSettings
from gateway.mqtt.client import Client
from gateway.mqtt.problems import (
    TOO_LARGE,
    BrokerError,
    VersionRefusedError,
    connect_problem,
    hang_up_problem,
    refusal_problem,
    tls_context,
)

WINDOW = 20
UNSENT_WINDOW = 200
CONNECT_TIMEOUT = 5.0
ACKNOWLEDGEMENT_TIMEOUT = 10.0
LARGEST_PACKET = 1 << 20


class Incoming(NamedTuple):
    topic: str
    payload: bytes
    is_retained: bool


class Outgoing(NamedTuple):
    topic: str
    payload: str
    qos: int = 0
    retain: bool = False
    # For QoS 1 and 2. Given None once the broker has taken the message, or its reason for refusing it.
    done: Callable[[str | None], None] | None = None


class Connection:
    def __init__(self, settings: MqttSettings, client_id: str, *, version_5: bool) -> None:
        self._settings, self.version_5 = settings, version_5
        self._loop = asyncio.get_running_loop()
        self.on_message: Callable[[Incoming], None] = lambda message: None
        self.on_room: Callable[[], None] = lambda: None
        self.lost = asyncio.Event()
        self.why_lost = "the connection was closed"
        self.largest_payload = 1 << 28
        self._accepted: asyncio.Future[None] = self._loop.create_future()
        self._subscribed: asyncio.Future[list[str]] = self._loop.create_future()
        self._waiting: deque[Outgoing] = deque()
        self._in_flight: dict[int, Outgoing] = {}
        self._window, self._highest_qos = WINDOW, 2
        self._oldest_since = 0.0
        self._client = self._new_client(client_id)

    @property
    def has_room(self) -> bool:
        return not self._waiting and self._client.unsent < UNSENT_WINDOW and not self.lost.is_set()

    @property
    def is_settled(self) -> bool:
        return not self._waiting and not self._in_flight

    @property
    def is_stuck(self) -> bool:
        patience = max(ACKNOWLEDGEMENT_TIMEOUT, self._settings.keepalive * 2 / 3)
        return bool(self._in_flight) and monotonic() - self._oldest_since > patience

    async def open(self, will: Outgoing | None = None, *, is_bare: bool = False) -> None:
        """Raises BrokerError. A bare connection asks for none of the properties of MQTT 5."""
        if will:
            self._client.will_set(will.topic, will.payload, will.qos, will.retain)
        # A daemon, because a name lookup cannot be interrupted and must not hold up the end of the process.
        threading.Thread(target=self._connect, args=[is_bare], name="mqtt-connect", daemon=True).start()
        try:
            async with asyncio.timeout(2 * CONNECT_TIMEOUT):
                await self._accepted
        except TimeoutError:
            raise BrokerError(connect_problem(self._settings, TimeoutError())) from None

    async def subscribe(self, filters: Sequence[str]) -> list[str]:
        """Gives those that were refused. A retained message arrives flagged; on 3.1.1, only if it was stored."""
        options = SubscribeOptions(qos=1, retainAsPublished=True)
        self._client.on_subscribe = lambda _c, _u, _mid, codes, _p: self._hand_over(
            _resolve, self._subscribed, [f for f, code in zip(filters, codes, strict=False) if code.is_failure]
        )
        if self.version_5:
            self._client.subscribe([(topic_filter, options) for topic_filter in filters])
        else:
            self._client.subscribe([(topic_filter, 1) for topic_filter in filters])
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(CONNECT_TIMEOUT):
                return await self._subscribed
        raise BrokerError(f"the broker at {self._settings.host} does not acknowledge a subscription")

    def publish(self, message: Outgoing) -> None:
        """In order. The caller bounds what it has outstanding, or goes by `has_room`."""
        if len(message.payload.encode()) + len(message.topic.encode()) > self.largest_payload:
            if message.done:
                message.done(TOO_LARGE)
            return
        self._waiting.append(message)
        self._send_waiting()

    async def deliver(self, topic: str, payload: str, *, retain: bool = False) -> str | None:
        """Gives None, or the broker's reason for refusing it. Raises BrokerError if the connection is lost first."""
        answer: asyncio.Future[str | None] = self._loop.create_future()
        self.publish(Outgoing(topic, payload, 1, retain, partial(_resolve, answer)))
        await self.unless_lost(answer)
        if not answer.done():
            raise BrokerError(self.why_lost)
        return answer.result()

    async def unless_lost(self, answer: asyncio.Future[Any]) -> None:
        loss = asyncio.create_task(self.lost.wait())
        try:
            await asyncio.wait([answer, loss], return_when=asyncio.FIRST_COMPLETED)
        finally:
            loss.cancel()

    def close(self, *, with_will: bool = False) -> None:
        self.lost.set()
        self._client.hang_up(with_will=with_will)

    def _new_client(self, client_id: str) -> Client:
        client = Client(client_id, version_5=self.version_5)
        client.on_written, client.on_garbage = lambda: self.on_room(), self._took_garbage
        client.connect_timeout = CONNECT_TIMEOUT
        if self._settings.username:
            password = self._settings.password
            client.username_pw_set(self._settings.username, password.get_secret_value() if password else None)
        client.on_connect = lambda _c, _u, _flags, code, given: self._hand_over(self._connected, code, given)
        client.on_disconnect = lambda _c, _u, _flags, code, _p: self._hand_over(self._disconnected, code)
        client.on_message = self._received
        return client

    def _connect(self, is_bare: bool) -> None:
        settings, options = self._settings, dict[str, Any]()
        if self.version_5 and not is_bare:
            wishes = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            # The broker then hands a flood over as it comes, and drops no `open` from a queue of its own.
            wishes.ReceiveMaximum, wishes.MaximumPacketSize = 0xFFFF, LARGEST_PACKET
            options = {"clean_start": True, "properties": wishes}
        try:
            if settings.tls.enabled:
                self._client.tls_set_context(tls_context(settings.tls))
                self._client.tls_insecure_set(not settings.tls.verify)
            self._client.connect(settings.host, settings.broker_port, round(settings.keepalive), **options)
        except BrokerError as error:
            outcome = partial(self._fail, error)
        except Exception as error:
            outcome = partial(self._fail, BrokerError(connect_problem(settings, error)))
        else:
            outcome = partial(self._dialled)
        with contextlib.suppress(RuntimeError):
            self._loop.call_soon_threadsafe(outcome)

    def _hand_over(self, function: Callable[..., None], *arguments: Any) -> None:
        self._loop.call_soon(function, *arguments)

    def _dialled(self) -> None:
        self._client.attach()
        if self.lost.is_set():
            self._client.hang_up(with_will=True)
        elif self._client.socket() is None:
            self._fail(VersionRefusedError(hang_up_problem(self._settings), is_certain=False))

    def _published(self, _client: Any, _userdata: Any, mid: int, code: Any, _properties: Any) -> None:
        if mid in self._in_flight:
            self._hand_over(self._acknowledged, mid, str(code) if code.is_failure else None)

    def _received(self, _client: Any, _userdata: Any, message: paho.MQTTMessage) -> None:
        # One message is read in each round of the loop, so a flood waits in the broker and holds up no poll.
        self._hand_over(self.on_message, Incoming(message.topic, bytes(message.payload), message.retain))

    def _connected(self, code: Any, given: Any) -> None:
        if code.is_failure:
            is_version = str(code) == "Unsupported protocol version"
            self._fail((VersionRefusedError if is_version else BrokerError)(refusal_problem(self._settings, str(code))))
            return
        self._window = min(WINDOW, getattr(given, "ReceiveMaximum", WINDOW))
        self._highest_qos = getattr(given, "MaximumQoS", 2)
        self.largest_payload = getattr(given, "MaximumPacketSize", self.largest_payload) - 16
        _resolve(self._accepted, None)

    def _disconnected(self, code: Any) -> None:
        if not self.lost.is_set() and str(code) != "Unspecified error":
            self.why_lost = str(code).lower()
        self._fail(VersionRefusedError(hang_up_problem(self._settings), is_certain=False))

    def _took_garbage(self) -> None:
        if not self.lost.is_set():
            self.why_lost = "it sent something that is not valid MQTT"
        self._fail(VersionRefusedError(hang_up_problem(self._settings), is_certain=False))

    def _fail(self, error: BrokerError) -> None:
        self.lost.set()
        if not self._accepted.done():
            self._accepted.set_exception(error)
        self._waiting.clear()
        _resolve(self._subscribed, [])

    def _send_waiting(self) -> None:
        while self._waiting and not self.lost.is_set():
            if self._waiting[0].qos and len(self._in_flight) >= self._window:
                return
            message = self._waiting.popleft()
            qos = min(message.qos, self._highest_qos)
            receipt = self._client.publish(message.topic, message.payload, qos, message.retain)
            if message.qos:
                self._oldest_since = self._oldest_since if self._in_flight else monotonic()
                self._in_flight[receipt.mid] = message
                self._client.on_publish = self._published

    def _acknowledged(self, mid: int, refusal: str | None) -> None:
        if mid == next(iter(self._in_flight), None):
            self._oldest_since = monotonic()
        if (message := self._in_flight.pop(mid, None)) and message.done:
            message.done(refusal)
        if not self._in_flight:
            # Or paho would go on making up a receipt for every state, which costs more than sending it.
            self._client.on_publish = None
        self._send_waiting()
        self.on_room()


def _resolve(future: asyncio.Future[Any], value: Any) -> None:
    if not future.done():
        future.set_result(value)
