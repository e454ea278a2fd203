"""A scan: first the line's settings, then every unit at those settings."""

from __future__ import annotations

from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import aclosing, asynccontextmanager
from dataclasses import dataclass, field
from typing import Protocol

from gateway.commissioning.identify import Examination, Relay
from gateway.commissioning.lines import Line
from gateway.commissioning.prober import Call, Prober
from gateway.commissioning.roll_call import RollCall
from gateway.commissioning.signatures import signatures
from gateway.modbus.errors import PortError
from gateway.modbus.framing import Framing
from gateway.modbus.ports import TcpPort

ALL_UNITS = range(1, 248)
SERIAL_TIMEOUT, TCP_TIMEOUT = 0.1, 0.15
_FIRST_UNITS, _LOW_UNITS = 8, 48
_LIKELIEST_LINES, _USUAL_LINES = 2, 6
_RESERVED_UNIT = 253


class Progress(Protocol):
    def begin(self, line: Line, units: Sequence[int]) -> None: ...

    def calling(self, unit: int) -> None: ...

    def found(self, unit: int, relay: Relay | None) -> None: ...


@dataclass
class Findings:
    """True at any moment, so that a scan which is cut short has something to show."""

    line: Line | None = None
    echo: bool = False
    relays: dict[int, Relay] = field(default_factory=dict)
    others: dict[int, str] = field(default_factory=dict)  # by unit, what there is to say of it
    elsewhere: dict[int, Line] = field(default_factory=dict)  # units that answer at other settings
    answers_any_unit: bool = False
    is_complete: bool = False

    def add(self, relay: Relay) -> None:
        self.relays[relay.unit] = relay
        for address in relay.addresses:
            self.others.pop(address, None)

    def owner(self, unit: int) -> Relay | None:
        return next((relay for relay in self.relays.values() if unit in relay.addresses), None)


def passes(lines: Sequence[Line], units: Sequence[int], *, in_full: bool) -> Iterator[tuple[Line, Sequence[int]]]:
    """Both come likeliest first. Unless `in_full`, an unusual setting is tried on the first few units only."""
    first, low, rest = units[:_FIRST_UNITS], units[_FIRST_UNITS:_LOW_UNITS], units[_LOW_UNITS:]
    likeliest, usual, unusual = lines[:_LIKELIEST_LINES], lines[_LIKELIEST_LINES:_USUAL_LINES], lines[_USUAL_LINES:]
    stages = [(likeliest, first), (usual, first), (likeliest, low), (unusual, first), (usual, low)]
    stages += [(likeliest, rest), (usual, rest), (unusual if in_full else [], [*low, *rest])]
    return ((line, some) for settings, some in stages if some for line in settings)


class Survey:
    def __init__(
        self, lines: Sequence[Line], units: Sequence[int] | None, timeout: float | None, progress: Progress
    ) -> None:
        self._signatures, self._progress = signatures(), progress
        self.lines, self._has_chosen_units = lines, units is not None
        wanted = set(units or ALL_UNITS)
        self.units = [unit for unit in dict.fromkeys([*self._signatures.likely_units, *ALL_UNITS]) if unit in wanted]
        self.findings = Findings()
        usual_timeout = TCP_TIMEOUT if isinstance(lines[0].port, TcpPort) else SERIAL_TIMEOUT
        self.roll_call = RollCall(timeout or usual_timeout, progress.calling)

    async def run(self) -> None:
        """Raises PortError."""
        for line, units in passes(self.lines, self.units, in_full=self._has_chosen_units):
            if self.roll_call.has_converter and line.framing is not Framing.TCP:
                continue
            async with self._opened(line) as prober:
                if prober and await self._search(prober, units):
                    break
        if self.findings.line and not isinstance(self.findings.line.port, TcpPort):
            await self._look_elsewhere()
        self.findings.is_complete = True

    @asynccontextmanager
    async def _opened(self, line: Line) -> AsyncIterator[Prober | None]:
        """None for settings that the adapter does not have."""
        prober = Prober(line, self._signatures)
        try:
            try:
                await prober.open()
            except PortError:
                if line == self.lines[0] or isinstance(line.port, TcpPort):
                    raise
                async with self._opened(self.lines[0]):
                    pass
            yield prober if prober.is_open else None
        finally:
            await prober.close()

    async def _search(self, prober: Prober, units: Sequence[int]) -> bool:
        """Goes on to all the other units if one of these answers."""
        self.roll_call.garbled.clear()
        await self._identify_all(prober, units)
        if self.findings.line is None:
            return False
        await self._identify_all(
            prober, [unit for unit in self.units if unit not in self.roll_call.called[prober.line]]
        )
        await self._identify_all(prober, self._gaps())
        for unit in self.roll_call.garbled:
            if not self.findings.owner(unit):
                self.findings.others.setdefault(unit, "gives only damaged replies; two devices may share this address")
        return True

    def _gaps(self) -> list[int]:
        """Silent units just where a relay would be expected. One lost frame is not to hide it."""
        findings = self.findings
        found = {*findings.relays, *findings.others}
        expected = {*self.units[:_FIRST_UNITS], *(unit + step for unit in found for step in (-1, 1))}
        return [unit for unit in self.units if unit in expected - found and not findings.owner(unit)]

    async def _identify_all(self, prober: Prober, units: Sequence[int]) -> None:
        findings = self.findings
        if not units:
            return
        self._progress.begin(prober.line, units)
        try:
            async with aclosing(self.roll_call.answering(prober, units)) as answering:
                async for unit in answering:
                    if findings.line is None:
                        findings.line = prober.line
                        findings.answers_any_unit = await self._answers_any_unit(prober)
                    await self._identify(prober, unit)
        finally:
            findings.echo |= prober.hears_itself

    async def _answers_any_unit(self, prober: Prober) -> bool:
        """A device that is on the network itself may ignore the unit, and must not be listed 247 times."""
        if prober.line.framing is not Framing.TCP or self._has_chosen_units:
            return False
        return await prober.call(_RESERVED_UNIT, self.roll_call.patience) is Call.ANSWERED

    async def _identify(self, prober: Prober, unit: int) -> None:
        findings, owner = self.findings, self.findings.owner(unit)
        if owner is None:
            findings.others[unit] = "answers, but the scan ended before it was identified"
        examination = Examination(prober, unit, self.roll_call.patience)
        relay = await examination.identify(self._signatures)
        if relay and (relay.unit in findings.relays or self._is_a_double(relay)):
            findings.others.pop(unit, None)
        elif relay:
            findings.add(relay)
            self._progress.found(relay.unit, relay)
        elif findings.answers_any_unit and len(findings.others) > 1:
            findings.others.pop(unit, None)
        elif owner is None:
            findings.others[unit] = examination.doubt
            self._progress.found(unit, None)

    def _is_a_double(self, relay: Relay) -> bool:
        known = self.findings.relays.values() if self.findings.answers_any_unit else ()
        return any((other.profile, other.facts) == (relay.profile, relay.facts) for other in known)

    async def _look_elsewhere(self) -> None:
        """A relay that still has its factory settings is easily overlooked, or mistaken for the whole line."""
        findings = self.findings
        for line in self.lines[:_USUAL_LINES]:
            known = {*findings.others, *findings.elsewhere, *self.roll_call.called.get(line, ())}
            units = [unit for unit in self.units[:_FIRST_UNITS] if unit not in known and not findings.owner(unit)]
            if not units:
                continue
            async with self._opened(line) as prober:
                if prober:
                    self._progress.begin(line, units)
                    async for unit in self.roll_call.answering(prober, units):
                        findings.elsewhere[unit] = line
