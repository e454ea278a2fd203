"""Opening a serial port or a TCP connection, and saying why that failed."""

from __future__ import annotations

import asyncio
import contextlib
import errno
import os
import socket
import struct
import termios
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import serial
import serial_asyncio

from gateway.modbus.errors import PortError

Parity = Literal["none", "even", "odd"]
CONNECT_TIMEOUT = 3.0
_KEEPALIVE = {"TCP_KEEPIDLE": 10, "TCP_KEEPINTVL": 3, "TCP_KEEPCNT": 3}
_SERIAL_CAUSES = {
    errno.ENOENT: "does not exist; check that the adapter is plugged in, and look under /dev/serial/by-id",
    errno.EACCES: "may not be opened by this user; add the user to the group dialout",
    errno.EAGAIN: "is in use by another program, such as the relay-gateway service; stop that first",
    errno.EBUSY: "is in use by another program; stop that first",
    errno.EINVAL: "does not support these line settings; check baud, parity, data_bits and stop_bits",
}


@dataclass(frozen=True)
class SerialPort:
    path: str
    baud: int = 19200
    parity: Parity = "even"
    stop_bits: int = 1
    data_bits: int = 8

    @classmethod
    def usual(cls, path: str, baud: int, parity: Parity, *, is_ascii: bool) -> SerialPort:
        """With the bits that the standard prescribes. A device that is set to one stop bit takes two as well."""
        return cls(path, baud, parity, 2 if parity == "none" else 1, 7 if is_ascii else 8)

    @property
    def character_bits(self) -> int:
        return 1 + self.data_bits + (self.parity != "none") + self.stop_bits

    @property
    def line_settings(self) -> str:
        return f"{self.baud} {self.data_bits}{self.parity[0].upper()}{self.stop_bits}"

    def __str__(self) -> str:
        return self.path

    async def open(self, protocol: asyncio.Protocol) -> asyncio.Transport:
        try:
            port = await asyncio.to_thread(self._opened)
        except (OSError, termios.error, ValueError) as error:
            code = error.args[0] if error.args and isinstance(error.args[0], int) else 0
            raise PortError(f"{self} {_SERIAL_CAUSES.get(code, f'cannot be opened ({error})')}") from None
        try:
            loop = asyncio.get_running_loop()
            transport: asyncio.Transport = (await serial_asyncio.connection_for_serial(loop, lambda: protocol, port))[0]
        except (OSError, termios.error) as error:
            port.close()
            raise PortError(f"{self} cannot be opened ({error})") from None
        return transport

    def discard_unsent(self, transport: Any) -> None:
        with contextlib.suppress(OSError, termios.error):
            if transport.serial:
                transport.serial.reset_output_buffer()

    def _opened(self) -> serial.Serial:
        # A pseudo-terminal has no parity and only 8 bits, and refuses to be told otherwise.
        is_pty = os.path.realpath(self.path).startswith("/dev/pts/")
        parity, data_bits = ("N", 8) if is_pty else (self.parity[0].upper(), self.data_bits)
        port = serial.Serial(self.path, self.baud, data_bits, parity, self.stop_bits, timeout=0, exclusive=True)
        # FTDI adapters otherwise sit on a reply for 16 ms.
        with contextlib.suppress(OSError, ValueError, AttributeError, NotImplementedError):
            port.set_low_latency_mode(True)
        return port


@dataclass(frozen=True)
class TcpPort:
    host: str
    port: int = 502
    character_bits: ClassVar[int] = 11  # on the line behind a converter

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    async def open(self, protocol: asyncio.Protocol) -> asyncio.Transport:
        try:
            async with asyncio.timeout(CONNECT_TIMEOUT):
                loop = asyncio.get_running_loop()
                transport, _ = await loop.create_connection(lambda: protocol, self.host, self.port)
        except TimeoutError:
            raise PortError(f"{self} does not answer; check the address, the cable and any firewall") from None
        except (socket.gaierror, UnicodeError):
            raise PortError(f"no address is known for '{self.host}'; check the name") from None
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno else "refused at every address"
            raise PortError(f"cannot connect to {self} ({cause}); check the address and the port") from None
        with contextlib.suppress(OSError):
            connection = transport.get_extra_info("socket")
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            # However the connection ends, even with the process, bytes not yet sent must not follow later.
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            for option, value in _KEEPALIVE.items():
                if hasattr(socket, option):
                    connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)
        return transport

    def discard_unsent(self, transport: Any) -> None:
        transport.abort()
