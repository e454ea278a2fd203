"""Frames for RTU, ASCII and TCP, and finding the one expected reply among whatever arrived.

The only module that imports pymodbus. Its RTU decoder takes a noise byte for the start of a frame, and its TCP decoder
lets transaction id 0 match any request, so replies are searched for by what they must begin with.
"""

from __future__ import annotations

import re
import struct
from enum import StrEnum
from typing import Protocol

from pymodbus.framer import FramerAscii, FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from gateway.modbus.requests import EXCEPTION_FLAG, Request

_ASCII_FRAME = re.compile(rb":((?:[0-9A-Fa-f]{2}){3,255})\r\n")


class Framing(StrEnum):
    RTU = "rtu"
    ASCII = "ascii"
    TCP = "tcp"


class Framer(Protocol):
    def encode(self, pdu: bytes, unit: int, transaction: int) -> bytes: ...

    def find(self, heard: bytes, request: Request, unit: int, transaction: int) -> bytes | None:
        """The PDU of the reply to this request."""

    def is_spoilt(self, heard: bytes, request: Request, unit: int) -> bool:
        """Whether the reply that was not found has evidently come, damaged."""


def framer(framing: Framing) -> Framer:
    framers: dict[Framing, type[Framer]] = {Framing.RTU: _Rtu, Framing.ASCII: _Ascii, Framing.TCP: _Tcp}
    return framers[framing]()


class _Rtu:
    def __init__(self) -> None:
        self._framer = FramerRTU(DecodePDU(False))

    def encode(self, pdu: bytes, unit: int, transaction: int) -> bytes:
        return self._framer.encode(pdu, unit, transaction)

    def find(self, heard: bytes, request: Request, unit: int, transaction: int) -> bytes | None:
        refusal = bytes([request.function | EXCEPTION_FLAG])
        start = -1
        while (start := heard.find(unit, start + 1)) >= 0:
            if heard.startswith(request.reply_head, start + 1):
                end = start + 1 + request.reply_length
            elif heard.startswith(refusal, start + 1):
                end = start + 3
            else:
                continue
            if len(heard) < end + 2:
                # Whatever follows may be this reply's own data, and must not be taken for a frame.
                return None
            if FramerRTU.compute_CRC(heard[start:end]) == int.from_bytes(heard[end : end + 2]):
                return heard[start + 1 : end]
        return None

    def is_spoilt(self, heard: bytes, request: Request, unit: int) -> bool:
        start = heard.rfind(bytes([unit]) + request.reply_head)
        return start >= 0 and len(heard) >= start + request.reply_length + 3


class _Ascii:
    def __init__(self) -> None:
        self._framer = FramerAscii(DecodePDU(False))

    def encode(self, pdu: bytes, unit: int, transaction: int) -> bytes:
        return self._framer.encode(pdu, unit, transaction)

    def find(self, heard: bytes, request: Request, unit: int, transaction: int) -> bytes | None:
        for frame in _ASCII_FRAME.finditer(heard):
            body = bytes.fromhex(frame[1].decode())
            if body[0] == unit and FramerAscii.check_LRC(body[:-1], body[-1]) and request.is_answered_by(body[1:-1]):
                return body[1:-1]
        return None

    def is_spoilt(self, heard: bytes, request: Request, unit: int) -> bool:
        last_frame = heard[heard.rfind(b":") :].upper()
        head = b":" + (bytes([unit]) + request.reply_head).hex().upper().encode()
        return last_frame.startswith(head) and last_frame.endswith(b"\n")


class _Tcp:
    def __init__(self) -> None:
        self._framer = FramerSocket(DecodePDU(False))

    def encode(self, pdu: bytes, unit: int, transaction: int) -> bytes:
        return self._framer.encode(pdu, unit, transaction)

    def find(self, heard: bytes, request: Request, unit: int, transaction: int) -> bytes | None:
        for length in (request.reply_length, 2):
            start = heard.find(struct.pack(">HHHB", transaction, 0, length + 1, unit))
            if start >= 0:
                pdu = heard[start + 7 : start + 7 + length]
                return pdu if len(pdu) == length and request.is_answered_by(pdu) else None
        return None

    def is_spoilt(self, heard: bytes, request: Request, unit: int) -> bool:
        return False
