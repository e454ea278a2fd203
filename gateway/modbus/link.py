"""One transaction at a time on one line. Nothing is ever sent twice here: trying again is the caller's decision."""

from __future__ import annotations

import asyncio
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from time import monotonic

from gateway.modbus.backlog import Backlog
from gateway.modbus.errors import DamagedReplyError, NoReplyError, NotSentError, PortError, RefusedError
from gateway.modbus.framing import Framing, framer
from gateway.modbus.ports import SerialPort, TcpPort
from gateway.modbus.requests import EXCEPTION_FLAG, Request
from gateway.modbus.timing import LineTiming

REOPEN_AFTER = 1.0
_CONVERTER_EXCEPTIONS = (10, 11)  # a TCP-to-serial converter's way of saying that nobody answered
_MOST_HEARD = 4096
_USB_LATENCY = 0.02
_LONGEST_WAIT_FOR_SILENCE = 0.5
_HANG_UP_WITHIN = 0.1
_QUICK_ATTEMPTS = 2
_HALF_OPEN_MISSES, _HALF_OPEN_SECONDS = 3, 2.0
Trace = Callable[[str, bytes], None]  # "sent" or "heard", and the bytes


class _Connection(asyncio.Protocol):
    def __init__(self) -> None:
        self.heard = b""
        self.heard_at = -math.inf
        self.replies = 0
        self.is_lost = False
        self._waiter: asyncio.Future[None] | None = None

    def data_received(self, data: bytes) -> None:
        self.heard = (self.heard + data)[-_MOST_HEARD:]
        self.heard_at = monotonic()
        self._wake()

    def connection_lost(self, exc: Exception | None) -> None:
        self.is_lost = True
        self._wake()

    async def wait(self, seconds: float) -> None:
        """Until something happens, or the time is up."""
        loop = asyncio.get_running_loop()
        self._waiter = loop.create_future()
        timer = loop.call_later(seconds, self._wake)
        try:
            await self._waiter
        finally:
            timer.cancel()

    def _wake(self) -> None:
        if self._waiter and not self._waiter.done():
            self._waiter.set_result(None)


class Link:
    def __init__(self, port: SerialPort | TcpPort, framing: Framing, timing: LineTiming, *, echo: bool = False) -> None:
        self.port, self.timing = port, timing
        # Whether the adapter hears itself. Every read shows it, and a write relies on it: its reply is its echo.
        self.echo = echo
        self.trace: Trace | None = None
        self.transactions, self.sent_at = 0, -math.inf
        self.reply_time = 0.0  # of the last transaction, less the time on the wire
        self._has_silences = framing is not Framing.TCP
        self._framer = framer(framing)
        self._connection = _Connection()
        self._transport: asyncio.Transport | None = None
        self._backlogs: dict[int, Backlog] = defaultdict(Backlog)
        self._silence = timing.silence
        self._opened_at = -math.inf
        self._misses = 0
        self._attempts = 0  # to open the port, since the last reply
        self._port_error = f"{port} is not open"

    @property
    def is_open(self) -> bool:
        return self._transport is not None and not self._transport.is_closing()

    @property
    def next_attempt(self) -> float:
        """When `open` will try again. A connection that has worked is replaced at once, and so is the next."""
        return -math.inf if self._attempts < _QUICK_ATTEMPTS else self._opened_at + REOPEN_AFTER

    async def open(self) -> None:
        if self.is_open:
            return
        if monotonic() < self.next_attempt:
            raise PortError(self._port_error)
        await self.close()
        self._connection, self._misses, self._attempts = _Connection(), 0, self._attempts + 1
        try:
            self._transport = await self.port.open(self._connection)
            self._port_error = f"{self.port} closed the connection; check how many connections it accepts"
        except PortError as error:
            self._port_error, self._attempts = str(error), _QUICK_ATTEMPTS
            raise
        finally:
            self._opened_at = monotonic()

    async def close(self) -> None:
        transport, self._transport = self._transport, None
        if transport is None:
            return
        # Closing a serial port waits for its output to drain.
        self.port.discard_unsent(transport)
        if not transport.is_closing():
            transport.abort()
        if not self._connection.is_lost:
            await self._connection.wait(0.5)

    def is_clear_for(self, unit: int, request: Request) -> bool:
        """If not, an earlier reply could still come and be taken for this request's: `probe` first."""
        return not self._backlogs[unit].is_in_the_way_of(request, monotonic())

    async def probe(self, unit: int, harmless: Sequence[Request], timeout: float) -> None:
        """Returns if the unit answers at all, and lets replies that it owes pass. `harmless` are reads without side
        effects whose replies differ in length.
        """
        await self._transact(unit, self._backlogs[unit].barrier(harmless), timeout, None)

    async def transact(
        self, unit: int, request: Request, timeout: float, last_check: Callable[[], None] | None = None
    ) -> bytes:
        """The reply's data. `last_check` runs when nothing is left to wait for, and stops the request by raising."""
        if not self.is_clear_for(unit, request):
            raise NotSentError(f"unit {unit} still owes an earlier reply")
        pdu = await self._transact(unit, request, timeout, last_check)
        if pdu[0] & EXCEPTION_FLAG:
            raise RefusedError(pdu[1])
        return pdu[len(request.reply_head) :]

    async def _transact(
        self, unit: int, request: Request, timeout: float, last_check: Callable[[], None] | None
    ) -> bytes:
        if self._connection.replies == 1 and self.is_open and isinstance(self.port, TcpPort):
            # Some servers hang up after every reply, and a request that crossed with that would be lost.
            await self._connection.wait(self._connection.heard_at + _HANG_UP_WITHIN - monotonic())
        if not self.is_open:
            await self.open()
        if self._has_silences:
            await self._keep_silence()
        if self._transport is None or self._transport.is_closing():
            raise NotSentError(f"{self.port} was lost")
        if last_check:
            last_check()
        self.transactions, self.sent_at = self.transactions + 1, monotonic()
        frame = self._framer.encode(request.pdu, unit, self._transaction)
        self._connection.heard = b""
        self._transport.write(frame)
        try:
            pdu = await self._reply(frame, unit, request, timeout)
        except BaseException:
            self._after_miss(self._transport, unit, request)
            raise
        finally:
            if self.trace:
                self.trace("sent", frame)
                self.trace("heard", self._connection.heard)
        self._misses, self._silence = 0, self.timing.silence
        self._backlogs[unit].answered(request, with_exception=pdu[0] != request.function)
        return pdu

    async def _keep_silence(self) -> None:
        patience = monotonic() + _LONGEST_WAIT_FOR_SILENCE + self._silence
        while (remaining := self._connection.heard_at + self._silence - monotonic()) > 0:
            if monotonic() > patience:
                raise NotSentError(f"{self.port} is never quiet; look for a second master, or missing bias resistors")
            await asyncio.sleep(remaining)

    async def _reply(self, frame: bytes, unit: int, request: Request, timeout: float) -> bytes:
        connection, sent_at = self._connection, self.sent_at
        on_the_wire = (
            self.timing.frame(len(request.pdu)) + self.timing.silence + self.timing.frame(request.reply_length)
        )
        deadline = wake_at = sent_at + on_the_wire + timeout
        while True:
            await connection.wait(wake_at - monotonic())
            heard = self._without_echo(connection.heard, frame, request) if self._has_silences else connection.heard
            pdu = self._framer.find(heard, request, unit, self._transaction)
            if pdu is not None and (frame in connection.heard or not self._begins_like(frame, pdu, unit)):
                break
            seems_over = pdu is not None or self._framer.is_spoilt(heard, request, unit)
            wake_at = min(deadline, connection.heard_at + self._pause_in_a_frame) if seems_over else deadline
            if connection.is_lost or monotonic() >= wake_at:
                if pdu is not None and not self.echo:
                    break
                raise DamagedReplyError("the reply was damaged") if heard else NoReplyError("no reply")
        connection.replies, self._attempts = connection.replies + 1, 0
        if pdu[0] != request.function and pdu[1] in _CONVERTER_EXCEPTIONS and isinstance(self.port, TcpPort):
            raise NoReplyError("the converter had no reply")
        if self.echo and connection.heard == self._framer.encode(pdu, unit, 0):
            self.echo = False
        self.reply_time = max(0.0, connection.heard_at - sent_at - (on_the_wire if self._has_silences else 0))
        return pdu

    @property
    def _transaction(self) -> int:
        """Never 0, which some servers send whatever they were asked with."""
        return (self.transactions - 1) % 0xFFFF + 1

    @property
    def _pause_in_a_frame(self) -> float:
        """USB adapters hand a frame over in pieces."""
        return 32 * self.timing.character + _USB_LATENCY

    def _begins_like(self, frame: bytes, pdu: bytes, unit: int) -> bool:
        """The first seven bytes of some RTU reads are a valid reply to them, and may be an echo still coming in."""
        return frame.startswith(pdu, 1) and frame.startswith(self._framer.encode(pdu, unit, 0))

    def _without_echo(self, heard: bytes, frame: bytes, request: Request) -> bytes:
        _, echo, rest = heard.partition(frame)
        if request.reply_head == request.pdu:
            return rest if self.echo else heard
        self.echo |= bool(echo)
        return rest if echo else heard

    def _after_miss(self, transport: asyncio.Transport, unit: int, request: Request) -> None:
        now = monotonic()
        self._backlogs[unit].missed(request, now)
        self._silence = max(self.timing.silence, self._pause_in_a_frame)
        self._misses += 1
        silent_for = now - max(self._connection.heard_at, self._opened_at)
        seems_half_open = self._misses >= _HALF_OPEN_MISSES and silent_for > _HALF_OPEN_SECONDS
        if request.is_write or (seems_half_open and isinstance(self.port, TcpPort)):
            self.port.discard_unsent(transport)
        if transport.get_write_buffer_size() and not transport.is_closing():
            self.port.discard_unsent(transport)
            transport.abort()
