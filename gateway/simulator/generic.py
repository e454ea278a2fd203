"""A relay of no known family, such as a user's own: all that it does is guessed from its profile."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial

from gateway.modbus.requests import Table
from gateway.profiles import vocabulary
from gateway.profiles.command import Command, Write
from gateway.profiles.expressions import Expression
from gateway.profiles.point import Group, Point, Value
from gateway.simulator.layout import constant_words
from gateway.simulator.load import Fault
from gateway.simulator.relay import SimulatedRelay

# A point that the vocabulary does not name follows the quantity of its unit: (quantity, factor).
_BY_UNIT = {
    "A": ("current_{}", 1), "mA": ("current_{}", 1e3), "kA": ("current_{}", 1e-3),
    "V": ("voltage_{}_n", 1), "kV": ("voltage_{}_n", 1e-3), "Hz": ("frequency", 1),
    **{
        prefix + unit + hours: (f"{quantity}_{kind}", factor)
        for unit, kind in (("W", "active"), ("var", "reactive"), ("VA", "apparent"))
        for hours, quantity in (("", "power"), ("h", "energy"))
        for prefix, factor in (("", 1e3), ("k", 1), ("M", 1e-3))
    },
}  # fmt: skip
_NAMED = {name for name in vocabulary.UNITS if not re.match(r"w[123]_current_l", name)}
_PHASE = re.compile(r"(?:^|_|^[iuv])(?:l?([123])|([abc]))(?:_|$)", re.IGNORECASE)
_LITERAL = re.compile(r"'([^']*)'|\"([^\"]*)\"|\b(0x[0-9a-fA-F]+|[0-9]+)\b")
_MOST_TRIES = 4096


class GenericRelay(SimulatedRelay):
    def power_up(self) -> None:
        profile = self.profile
        self._use_its_exception_codes()
        self._followers = [point for point in profile.points.values() if _follows_its_unit(point)]
        self._heartbeats = [point.name for point in profile.points.values() if point.heartbeat and not point.is_derived]
        self._latches_set: list[str] = []
        self._last_written: dict[tuple[int, Table, int], Sequence[int]] = {}
        scales = {name for point in profile.points.values() if point.value for name in point.value.names}
        for point in profile.points.values():
            if not point.is_derived:
                super().fill({point.name: self._idle_value(point, point.name in scales)})
        for point in profile.points.values():
            self._make_true(point.read_if)
            self._make_true(point.valid)
        self._make_true(profile.header.identity.matches)
        super().power_up()
        self.show_breaker()
        for command in profile.commands.values():
            for condition in command.require:
                self._make_true(condition.that, keeping=vocabulary.STATES)

    def fill(self, values: Mapping[str, Value]) -> None:
        """A state that is derived is reached through the points that it comes from."""
        super().fill(values)
        for name in vocabulary.STATES:
            if name in values and name in self.profile.points and self.profile.points[name].is_derived:
                self._search([name], partial(self._reads, name, values[name]), self.profile.points[name].value)

    def show_load(self) -> None:
        values = self.load.measurements()
        self.fill(values)
        for point in self._followers:
            quantity, factor = _BY_UNIT[point.unit or ""]
            self.fill({point.name: factor * values[quantity.format(_phase_of(point.name))]})
        for name in self._heartbeats:
            self.set_raw(name, int(self.now / self.metering_period) % min(256, int(self._limits(name)[1]) + 1))

    def show_trip(self, fault: Fault) -> None:
        latches = [
            name
            for name, point in self.profile.points.items()
            if point.is_latched and name != "tripped" and not point.is_derived and self.get(name) is False
        ]
        causes = [name for name in latches if fault.cause in name] or [name for name in latches if "trip" in name]
        if latches:
            self._latches_set.append(self.random.choice(causes or latches))
        self.fill(dict.fromkeys(self._latches_set, True))
        super().show_trip(fault)

    def clear_trip(self) -> None:
        self.fill(dict.fromkeys(self._latches_set, False))
        self._latches_set.clear()
        super().clear_trip()

    def written(self, unit_offset: int, table: Table, address: int, values: Sequence[int]) -> None:
        super().written(unit_offset, table, address, values)
        place = unit_offset, table, address
        self._last_written[place] = values
        for command in self.profile.commands.values():
            writes = [step.write for step in command.steps if step.write and not step.condition]
            # Of two writes to one place, only the later is still there.
            final = {_place(write): write for write in writes}.values()
            if writes and _place(writes[-1]) == place and all(map(self._was_written, final)):
                self._last_written.clear()
                self._carry_out(command)
                return

    def _was_written(self, write: Write) -> bool:
        expected, seen = constant_words(write, self.profile), self._last_written.get(_place(write), ())
        return len(seen) == len(expected) and all(word in (None, got) for word, got in zip(expected, seen, strict=True))

    def _carry_out(self, command: Command) -> None:
        self.announce(f"command: {command.name}")
        movement = command.moves or command.name
        if movement in ("open", "close"):
            self.operate(closed=movement == "close")
        elif command.name == "reset":
            self.reset()
        elif command.done and command.done.names <= self.profile.points.keys():
            self._make_true(command.done)

    def _use_its_exception_codes(self) -> None:
        for code, meaning in sorted(self.profile.header.exceptions.items(), reverse=True):
            if meaning.means == "function":
                self.unknown_function = code
            elif meaning.means == "address":
                self.bad_address = self.overrun = self.bad_length = code

    def _idle_value(self, point: Point, is_a_scale: bool) -> Value:
        kind, present = self.profile.value_type(point.name), self.get(point.name)
        if point.type == "string":
            return "SIMULATED"
        if kind == "boolean":
            return False
        if point.enum:
            return present if present in point.enum.values() else next(iter(point.enum.values()))
        if point.group is Group.SETTINGS and point.unit in ("A", "V", "Hz"):
            return {"A": self.load.rated_current, "V": self.load.line_voltage, "Hz": 50}[point.unit]
        if point.group is Group.SETTINGS and is_a_scale:
            return 0 if self._is_an_exponent(point.name) else 1
        return 35 if point.unit in ("°C", "degC") else present or 0

    def _is_an_exponent(self, name: str) -> bool:
        power = re.compile(rf"\*\*[\s(-]*{name}\b")
        return any(point.value and power.search(point.value.text) for point in self.profile.points.values())

    def _reads(self, name: str, value: Value) -> bool:
        return bool(self.get(name) == value)

    def _limits(self, name: str) -> tuple[float, float]:
        return self.layout.encoders[name].limits

    def _make_true(self, condition: Expression | None, keeping: Iterable[str] = ()) -> None:
        if condition is None or not condition.names <= self.profile.points.keys():
            return
        kept = {name: self.get(name) for name in keeping if name in self.profile.points}

        def holds() -> bool:
            return bool(condition(self.get)) and all(itertools.starmap(self._reads, kept.items()))

        self._search(condition.names, holds, condition)

    def _search(self, names: Iterable[str], holds: Callable[[], bool], hints: Expression | None) -> None:
        """Tries values in the points behind `names` until `holds`. If none will do, they stay as they were."""
        if holds():
            return
        sources = sorted(self.profile.dependencies.sources_of(names).all)
        literals = [_literal(match) for match in _LITERAL.finditer(hints.text if hints else "")]
        before = [self.words(name) for name in sources]
        choices = [[words, *self._candidates(name, literals)] for name, words in zip(sources, before, strict=True)]
        for attempt in (*itertools.islice(itertools.product(*choices), _MOST_TRIES), before):
            for name, words in zip(sources, attempt, strict=True):
                self._merge(name, words)
            if holds():
                return

    def _candidates(self, name: str, literals: Sequence[int | str]) -> list[list[int]]:
        encoder = self.layout.encoders[name]
        values: Sequence[Value] | None = self.profile.choices(name)
        if encoder.point.type == "string":
            values = [literal for literal in literals if isinstance(literal, str)]
        elif values is None:
            numbers = [literal for literal in literals if isinstance(literal, int)]
            masks = [1 << number for number in numbers if number < 16]
            steps = [(self.get(name) or 0) ^ mask for mask in masks] if isinstance(self.get(name), int) else []
            values = [*(encoder.point.enum or {}).values(), *steps, *numbers, *(n + 1 for n in numbers), 0, 1]
        return [words for value in dict.fromkeys(values) if (words := encoder.encode(value, self.get))]


def _follows_its_unit(point: Point) -> bool:
    is_measured = point.group is not Group.SETTINGS and not point.is_derived
    return is_measured and point.unit in _BY_UNIT and point.name not in _NAMED


def _phase_of(name: str) -> str:
    match = _PHASE.search(name)
    return "l1" if not match else f"l{match[1] or 'abc'.index(match[2].lower()) + 1}"


def _literal(match: re.Match[str]) -> int | str:
    return int(match[3], 16 if "x" in match[3] else 10) if match[3] else match[1] or match[2] or ""


def _place(write: Write) -> tuple[int, Table, int]:
    return write.unit_offset, write.table, write.address
