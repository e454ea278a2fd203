"""What an expression can call. A ValueError or TypeError from any of these makes the result unknown."""

from collections.abc import Callable
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any

MAX_TEXT = 250


def exact(number: Any) -> int | Decimal:
    """A float stands for the decimal that it prints as."""
    if isinstance(number, float):
        return Decimal(repr(number))
    if isinstance(number, int | Decimal):
        return number
    raise TypeError("not a number")


def plain(value: Any) -> Any:
    if not isinstance(value, Decimal):
        return value
    # So many digits come only from a division that does not terminate; they are not resolution.
    return float(f"{value:.7g}") if len(value.as_tuple().digits) > 24 else float(value) + 0.0


def small(number: int) -> int:
    """Bounds exponents, shifts and widths, so that no expression can take long."""
    if not -64 <= number <= 64:
        raise ValueError("too large")
    return number


def floor_divide(a: int | Decimal, b: int | Decimal) -> int | Decimal:
    """Decimal's own `//` rounds towards zero, so -7.0 // 2 would differ from -7 // 2."""
    quotient, rest = divmod(a, b)
    return quotient - 1 if rest and (rest < 0) != (b < 0) else quotient


def _timestamp(
    year: int, month: int, day: int, hour: int = 0, minute: int = 0, second: int = 0, ms: int = 0
) -> datetime:
    return datetime(year, month, day, hour, minute, second, ms * 1000)


def _timestamp_after(year: int, month: int, day: int, days: int, *time_of_day: int) -> datetime:
    return _timestamp(year, month, day, *time_of_day) + timedelta(days=days)


def _ascii(text: str, words: int) -> list[int]:
    data = text.encode("ascii").ljust(2 * small(words))
    if len(data) > 2 * words:
        raise ValueError("too long")
    return [data[i] << 8 | data[i + 1] for i in range(0, len(data), 2)]


def _signed(number: int, width: int = 16) -> int:
    number &= (1 << small(width)) - 1
    return number - (1 << width) if number >> (width - 1) else number


# name: (function, fewest arguments, most)
FUNCTIONS: dict[str, tuple[Callable[..., Any], int, int]] = {
    "abs": (abs, 1, 1),
    "min": (min, 1, 99),
    "max": (max, 1, 99),
    "round": (lambda number, *places: round(exact(number), *map(small, places)), 1, 2),
    "int": (int, 1, 1),
    "len": (len, 1, 1),
    "first": (lambda *values: values[0], 1, 99),
    "highest": (lambda *values: max(values), 1, 99),
    "hi": (lambda word: word >> 8 & 0xFF, 1, 1),
    "lo": (lambda word: word & 0xFF, 1, 1),
    "bit": (lambda number, n: bool(number >> n & 1), 2, 2),
    "bits": (lambda number, low, high: number >> low & (1 << small(high - low + 1)) - 1, 3, 3),
    "signed": (_signed, 1, 2),
    "text": (lambda *parts: "".join(str(plain(part)) for part in parts)[:MAX_TEXT], 1, 99),
    "pad": (lambda number, width: str(number).zfill(small(width)), 2, 2),
    "upper": (str.upper, 1, 1),
    "lower": (str.lower, 1, 1),
    "ascii": (_ascii, 2, 2),
    "timestamp": (_timestamp, 3, 7),
    "timestamp_after": (_timestamp_after, 4, 8),
    "day_number": (lambda year, month, day: date(year, month, day).toordinal(), 3, 3),
    "seconds_ahead": (lambda moment, now: round(datetime.fromisoformat(moment).timestamp() - now, 1) + 0.0, 1, 1),
}
SKIP_UNKNOWN_ARGUMENTS = ("first", "highest")
