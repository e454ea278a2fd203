"""From an engineering value to a point's words: the inverse of `points.decoding`."""

from __future__ import annotations

import struct
from collections.abc import Callable, Sequence
from datetime import UTC
from functools import cached_property
from typing import Any

from gateway.modbus.requests import words_of
from gateway.points.decoding import Finisher, Reader, finisher, reader
from gateway.profiles.expressions import Lookup
from gateway.profiles.point import BUILT_FROM_WORDS, Point, Value

_SEARCHED_CODES = 256
_PROBE = 1000
_MAX_SINGLE = 3.4e38


class Encoder:
    def __init__(self, point: Point) -> None:
        self.point = point
        self._field = (0, 0) if point.in_bit_table else (point.bit, point.bit) if point.bit is not None else point.bits
        self._codes = {_tagged(name): code for code, name in reversed((point.enum or {}).items())}

    @cached_property
    def masks(self) -> list[int]:
        """For each of its words, the bits that are this point's."""
        if self._field is None:
            return [0xFFFF] * self.point.words
        return self._ordered(((2 << self._field[1]) - (1 << self._field[0])).to_bytes(2 * self.point.words))

    @cached_property
    def limits(self) -> tuple[float, float]:
        """The lowest and highest raw value that is a reading."""
        point, width = self.point, 16 * self.point.words
        low: float
        high: float
        if self._field or point.type == "bool":
            low, high = 0, (2 << self._field[1] - self._field[0]) - 1 if self._field else 1
        elif point.type[0] == "f":
            low, high = -_MAX_SINGLE, _MAX_SINGLE
        elif point.type == "mod10000":
            low, high = 1 - 10000**point.words, 10000**point.words - 1
        else:
            low, high = (-(1 << width - 1), (1 << width - 1) - 1) if point.type[0] == "i" else (0, (1 << width) - 1)
            sentinels = {sentinel % (1 << width) for sentinel in point.sentinel}
            low, high = low + (low % (1 << width) in sentinels), high - (high in sentinels)
        return (max(low, point.range[0]), min(high, point.range[1])) if point.range else (low, high)

    def decode(self, words: Sequence[int], others: Lookup) -> Value:
        if self.point.is_derived:
            return self._finish(None, others, UTC)
        raw = bool(words[0]) if self.point.in_bit_table else self._read(struct.pack(f">{len(words)}H", *words))
        return None if raw is None else self._finish(raw, others, UTC)

    def encode(self, value: Value, others: Lookup) -> list[int] | None:
        """None if no words mean this value. A number beyond the point's limits stops at them, as a meter does."""
        point = self.point
        if value is None:
            return self._not_available()
        if point.type in BUILT_FROM_WORDS:
            return None
        if point.type == "string":
            return self.words_of_raw(str(value))
        wanted: Any = self._codes.get(_tagged(value), value)
        if point.is_scaled and not isinstance(wanted, str):
            wanted = (wanted - point.offset) * point.divide / point.scale
        if point.invert:
            wanted = not wanted
        if expression := point.value:
            wanted = self._solve(lambda raw: expression(lambda name: raw if name == "raw" else others(name)), wanted)
        if wanted is None or isinstance(wanted, str):
            return None
        wanted = min(max(wanted, self.limits[0]), self.limits[1])
        return self.words_of_raw(wanted if point.type[0] == "f" else round(wanted))

    def words_of_raw(self, raw: Any) -> list[int]:
        """In address order, with 0 in the bits that are not this point's."""
        point, size = self.point, 2 * self.point.words
        if point.type == "string":
            data = raw.encode("latin-1", "replace")[:size].ljust(size, b"\0")
        elif point.type in BUILT_FROM_WORDS:
            data = struct.pack(f">{point.words}H", *raw)
        elif point.type[0] == "f":
            data = struct.pack(">f" if point.type == "f32" else ">d", raw)
        elif point.type == "mod10000":
            digits = [abs(raw) // 10000**place % 10000 for place in reversed(range(point.words))]
            data = struct.pack(f">{point.words}h", *(-digit if raw < 0 else digit for digit in digits))
        else:
            data = ((int(raw) << (self._field[0] if self._field else 0)) % (1 << 8 * size)).to_bytes(size)
        return self._ordered(data)

    @cached_property
    def _read(self) -> Reader:
        return reader(self.point)

    @cached_property
    def _finish(self) -> Finisher:
        return finisher(self.point)

    def _ordered(self, data: bytes) -> list[int]:
        point, words = self.point, list(words_of(data))
        if point.in_bit_table:
            return words
        if point.word_order == "low_first" and point.type not in ("string", *BUILT_FROM_WORDS):
            words.reverse()
        return [word >> 8 | word << 8 & 0xFF00 for word in words] if point.byte_order == "low_first" else words

    def _not_available(self) -> list[int] | None:
        point, size = self.point, 2 * self.point.words
        if point.sentinel and point.type in ("string", "mod10000", *BUILT_FROM_WORDS):
            return self._ordered((point.sentinel[0] % 0x10000).to_bytes(2) * point.words)
        if point.sentinel:
            return self._ordered((point.sentinel[0] % (1 << 8 * size)).to_bytes(size))
        return self.words_of_raw(float("nan")) if point.type[0] == "f" else None

    def _solve(self, result_of: Callable[[Any], Any], wanted: Any) -> Any:
        """The raw value for which an expression gives `wanted`: along a straight line, or else among small codes."""
        low, high = self.limits
        if not isinstance(wanted, str | bool) and high - low > _SEARCHED_CODES:
            start = max(round(low), 1)
            first, second = result_of(start), result_of(start + _PROBE)
            if isinstance(first, int | float) and isinstance(second, int | float) and first != second:
                return start + (wanted - first) * _PROBE / (second - first)
        codes = range(max(round(low), 0), min(round(high), _SEARCHED_CODES) + 1)
        single_bits = [1 << bit for bit in range(9, 16) if 1 << bit <= high]
        return next((code for code in (*codes, *single_bits) if result_of(code) == wanted), None)


def _tagged(value: Value) -> tuple[bool, Value]:
    """As a key, True would be the same as 1."""
    return isinstance(value, bool), value
