"""Telling systemd how the service is doing (sd_notify). Without its socket these do nothing."""

from __future__ import annotations

import contextlib
import os
import socket

from gateway.log import printable


def notify(*lines: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        message = "\n".join(map(printable, lines)).encode()
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as connection:
            connection.setblocking(False)
            connection.sendto(message, "\0" + address[1:] if address[0] == "@" else address)


def watchdog_period() -> float | None:
    """Within this, systemd wants to hear that all is well."""
    microseconds, process = os.environ.get("WATCHDOG_USEC", ""), os.environ.get("WATCHDOG_PID", str(os.getpid()))
    if not microseconds.isdecimal() or process != str(os.getpid()):
        return None
    return int(microseconds) / 1e6 or None
