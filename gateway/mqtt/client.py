"""paho's client, run by the event loop once it is connected.

With paho's own thread, handing each message over costs as much CPU as all the polling of a large site.
"""

from __future__ import annotations

import asyncio
import contextlib
import socket
import ssl
from collections.abc import Callable
from typing import Any, Literal

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode

_PACKET_TOO_LARGE, _QUOTA_EXCEEDED = b"\x95", b"\x97"
_KEEPALIVE_TICK = 0.5


class Client(paho.Client):
    def __init__(self, client_id: str, *, version_5: bool) -> None:
        protocol, clean = (paho.MQTTv5, None) if version_5 else (paho.MQTTv311, True)
        super().__init__(CallbackAPIVersion.VERSION2, client_id, clean, None, protocol, reconnect_on_failure=False)
        self.on_socket_open = _send_at_once
        self.on_written: Callable[[], None] = lambda: None
        self.on_garbage: Callable[[], None] = lambda: None  # the broker sent what is not MQTT
        self._event_loop = asyncio.get_running_loop()
        self._descriptor = -1

    @property
    def unsent(self) -> int:
        """Packets that the socket has not taken yet."""
        return len(self._out_packet)

    def attach(self) -> None:
        """After `connect`, which blocks and so has run in another thread."""
        if (connection := self.socket()) is None:
            return
        self._descriptor = connection.fileno()
        self.on_socket_close = self._detach
        self.on_socket_register_write = self._write_soon
        self._event_loop.add_reader(self._descriptor, self._read)
        self._write()
        self._tick()

    def hang_up(self, *, with_will: bool) -> None:
        """The broker publishes the will unless it gets a goodbye."""
        if self._descriptor < 0:
            return
        if not with_will and self.is_connected():
            self.disconnect()
            self.loop_write()
        self._sock_close()

    def _read(self) -> None:
        try:
            self.loop_read()
        except Exception:
            self.on_garbage()
            self._sock_close()
        # What TLS has decrypted already does not make the socket readable.
        if isinstance(connection := self.socket(), ssl.SSLSocket) and connection.pending():
            self._event_loop.call_soon(self._read)

    def _write_soon(self, *_: Any) -> None:
        self._event_loop.call_soon(self._write)

    def _write(self) -> None:
        self._cork(True)
        self.loop_write()
        self._cork(False)
        if self._descriptor < 0:
            return
        if self.want_write():
            self._event_loop.add_writer(self._descriptor, self._write_again)
        self.on_written()

    def _write_again(self) -> None:
        self._event_loop.remove_writer(self._descriptor)
        self._write()

    def _cork(self, is_on: bool) -> None:
        """Messages that are written together leave in one segment."""
        if hasattr(socket, "TCP_CORK") and isinstance(connection := self.socket(), socket.socket):
            with contextlib.suppress(OSError):
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, is_on)

    def _tick(self) -> None:
        if self.loop_misc() == MQTTErrorCode.MQTT_ERR_SUCCESS:
            self._event_loop.call_later(_KEEPALIVE_TICK, self._tick)

    def _detach(self, *_: Any) -> None:
        descriptor, self._descriptor = self._descriptor, -1
        self._event_loop.remove_reader(descriptor)
        self._event_loop.remove_writer(descriptor)

    def _handle_pubackcomp(self, cmd: Literal["PUBACK", "PUBCOMP"]) -> MQTTErrorCode:
        # Mosquitto's message_size_limit refuses with a code that a PUBACK may not have, and paho would hang up on it.
        packet = self._in_packet["packet"]
        if packet[2:3] == _PACKET_TOO_LARGE:
            packet[2:3] = _QUOTA_EXCEEDED
        return super()._handle_pubackcomp(cmd)


def _send_at_once(_client: Any, _userdata: Any, connection: Any) -> None:
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
