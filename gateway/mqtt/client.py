"""paho's client, made to say when its thread ends and to give its sockets back."""

from __future__ import annotations

import contextlib
import socket
from collections.abc import Callable
from typing import Any, Literal

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode

_PACKET_TOO_LARGE, _QUOTA_EXCEEDED = b"\x95", b"\x97"


class Client(paho.Client):
    def __init__(self, client_id: str, on_end: Callable[[Exception | None], None], *, version_5: bool) -> None:
        """`on_end` is called last in the network thread, with whatever broke it."""
        protocol, clean = (paho.MQTTv5, None) if version_5 else (paho.MQTTv311, True)
        super().__init__(CallbackAPIVersion.VERSION2, client_id, clean, None, protocol, reconnect_on_failure=False)
        self._on_end = on_end
        self.on_socket_open = _send_at_once

    def loop_forever(self, timeout: float = 1, retry_first_connection: bool = False) -> MQTTErrorCode:
        try:
            outcome = super().loop_forever(timeout, retry_first_connection)
        except Exception as error:
            self._on_end(error)
            return MQTTErrorCode.MQTT_ERR_PROTOCOL
        self._on_end(None)
        return outcome

    def cut(self) -> None:
        """Without a goodbye, so that the broker publishes the will."""
        if isinstance(connection := self.socket(), socket.socket):
            with contextlib.suppress(OSError):
                # An SSLSocket's own shutdown would leave the other thread a moment in which to write plain text.
                socket.socket.shutdown(connection, socket.SHUT_RDWR)

    def release(self) -> None:
        """Once the thread has ended. paho leaves this to the garbage collector, which may not come for hours."""
        self._reset_sockets()

    def _handle_pubackcomp(self, cmd: Literal["PUBACK", "PUBCOMP"]) -> MQTTErrorCode:
        # Mosquitto's message_size_limit refuses with a code that a PUBACK may not have, and paho would hang up on it.
        packet = self._in_packet["packet"]
        if packet[2:3] == _PACKET_TOO_LARGE:
            packet[2:3] = _QUOTA_EXCEEDED
        return super()._handle_pubackcomp(cmd)


def _send_at_once(_client: Any, _userdata: Any, connection: Any) -> None:
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
