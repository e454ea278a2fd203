"""The address cell: decimal or hexadecimal, a range, a bit, or a reference such as 40001."""

from __future__ import annotations

import re
from typing import NamedTuple

from gateway.importer.model import NumberCell, RowError, quoted
from gateway.modbus.requests import Table

_PREFIXES = {"0": Table.COIL, "1": Table.DISCRETE, "3": Table.INPUT, "4": Table.HOLDING}
_MARKED_HEX = re.compile(r"(?:0x|16#|&h|[$#h])([0-9a-f]{1,8})|([0-9a-f]{1,8}) ?(?:h|hex)")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}[.,' \u2019][0-9]{3}")
_REFERENCE = re.compile(r"([134])[x:]([0-9]{4,5})")
_BIT = re.compile(r"(.+?)(?:[.,:]| ?[.,/(]? ?bit ?)([0-9]{1,2})\)?")
_RANGE = re.compile(r"(.+?) ?(?:[-\u2013\u2014~\u2026+&]|\.{2,3}|to|bis|[,/] ?(?=[0-9]{4})) ?(.+)")


class Written(NamedTuple):
    """An address as the list gives it."""

    number: int
    digits: str  # empty for a hexadecimal one
    words: int | None = None
    bit: int | None = None


def read_address(text: str, radix: int) -> Written:
    cell = text[:60].lower().removeprefix("'")
    if single := _number(re.sub(r"\.0{3,}$", "", cell) if len(cell) > 7 else cell, radix, isinstance(text, NumberCell)):
        return single
    if (match := _BIT.fullmatch(cell)) and (register := _number(match[1], radix)):
        if isinstance(text, NumberCell) and match[2] == "1":
            raise RowError(f"{quoted(text)} is stored as a number, so it can be bit 1 or bit 10; store it as text")
        return register._replace(bit=int(match[2]))
    if (match := _RANGE.fullmatch(cell)) and (first := _number(match[1], radix)):
        shortened = first.digits and match[2].isdigit() and len(match[2]) < len(first.digits)
        last = _number(first.digits[: -len(match[2])] + match[2] if shortened else match[2], radix)
        if last and last.number >= first.number:
            return first._replace(words=last.number - first.number + 1)
    raise RowError(f"{quoted(text)} is not an address; write it as 100, 0x64, 40101, 40101.3 or 40101-40102")


def address_or_none(text: str, radix: int) -> Written | None:
    try:
        return read_address(text, radix)
    except RowError:
        return None


def _number(text: str, radix: int, ungrouped: bool = False) -> Written | None:
    if marked := _MARKED_HEX.fullmatch(text):
        return Written(int(marked[1] or marked[2], 16), "")
    if radix == 16:
        return Written(int(text, 16), "") if re.fullmatch("[0-9a-f]{1,8}", text) else None
    if _REFERENCE.fullmatch(text) or (_GROUPED.fullmatch(text) and not ungrouped):
        text = re.sub("[^0-9]", "", text)
    return Written(int(text), text) if re.fullmatch("[0-9]{1,8}", text) else None


def may_be_bare_hexadecimal(text: str) -> bool:
    """001F is; so is 0010, since four digits are how hexadecimal addresses are padded."""
    if isinstance(text, NumberCell):
        return False
    word = re.split("[-.: ]", text.lower())[0]
    return bool(re.fullmatch(r"(?=.*[0-9])(?=.*[a-f])[0-9a-f]{2,4}|0(?!00)[0-9]{3}", word))


def reference(written: Written, is_coil: bool) -> tuple[Table, int] | None:
    """The table that the first of five or six digits names, and that digit's worth: 40000 for 40001."""
    if len(written.digits) in (5, 6) and (table := _PREFIXES.get(written.digits[0])):
        return table, int(written.digits[0]) * 10 ** (len(written.digits) - 1)
    # Spreadsheets drop the leading zeros of 00001.
    return (Table.COIL, 0) if is_coil and 0 < len(written.digits) < 5 else None
