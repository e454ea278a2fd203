"""The sheets of an xlsx workbook as rows of text."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, time, timedelta
from decimal import Decimal
from typing import Any

import openpyxl
from openpyxl.utils.cell import coordinate_to_tuple

from gateway.documents.errors import DocumentError, Place
from gateway.importer.model import NumberCell, Row, Sheet, printable

MAX_UNPACKED = 20_000_000
MAX_CELLS = 2_000_000
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3}[0-9]{1,7}):([A-Z]{1,3}[0-9]{1,7})""")


def read_workbook(data: bytes, place: Place) -> list[Sheet]:
    try:
        with warnings.catch_warnings(action="ignore"):
            _check_archive(data, place)
            # Read-only mode makes no object for each cell of a merged range, which can be the whole sheet.
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=cached, keep_links=False)
                for cached in (True, False)
            )
            reader = _Reader(place)
            return [reader.sheet(*pair) for pair in zip(values.worksheets, formulas.worksheets, strict=True)]
    except DocumentError:
        raise
    except Exception:  # openpyxl passes on whatever a damaged part makes its parsers raise
        problem = "is damaged, or is not an xlsx workbook; open it in a spreadsheet and save it as xlsx or CSV"
        raise DocumentError.at(place, "", problem) from None


def _check_archive(data: bytes, place: Place) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        if sum(part.file_size for part in parts) > MAX_UNPACKED:
            raise DocumentError.at(place, "", "unpacks to more than 20 MB; save the register list alone, as CSV")
        for part in parts:
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise zipfile.BadZipFile
            # A bounded read, since the size that the archive declares can be false.
            with archive.open(part) as file:
                if b"<!ENTITY" in file.read(part.file_size + 1).replace(b"\0", b""):
                    raise DocumentError.at(place, "", "declares XML entities, as no spreadsheet does; save it as CSV")


class _Reader:
    def __init__(self, place: Place) -> None:
        self._place = place
        self._cells = 0

    def sheet(self, values: Any, formulas: Any) -> Sheet:
        # Some programs declare a smaller sheet than they write.
        values.reset_dimensions()
        formulas.reset_dimensions()
        rows: dict[int, list[str]] = {}
        for number, (shown, typed) in enumerate(zip(values.rows, formulas.rows, strict=True), 1):
            self._spend(1 + len(shown))
            if shown and any(cells := [_text(*pair) for pair in zip(shown, typed, strict=True)]):
                rows[number] = cells
        # A merge across columns is a heading, and stays one cell. A merge down rows holds for each of them.
        for top, bottom, column in _merged_ranges(values):
            self._spend(max(1, bottom - top))
            if text := "".join(rows.get(top, [])[column : column + 1]) and rows[top][column]:
                for cells in filter(None, map(rows.get, range(top + 1, bottom + 1))):
                    self._spend(max(0, column - len(cells)))
                    cells += [""] * (column + 1 - len(cells))
                    cells[column] = text
        return Sheet(printable(values.title), [Row(*item) for item in rows.items()])

    def _spend(self, cells: int) -> None:
        self._cells += cells
        if self._cells > MAX_CELLS:
            problem = f"has more than {MAX_CELLS} cells; save the register list alone, as CSV"
            raise DocumentError.at(self._place, "", problem)


def _merged_ranges(sheet: Any) -> Iterator[tuple[int, int, int]]:
    with sheet._get_source() as source:  # read-only mode has no public way to them
        for first, last in _MERGED.findall(source.read()):
            top, column = coordinate_to_tuple(first.decode())
            yield top, coordinate_to_tuple(last.decode())[0], column - 1


def _text(shown: Any, typed: Any) -> str:
    value = shown.value
    if value is None:
        never_worked_out = typed.data_type == "f" and shown.data_type != "str"
        return "=formula with no saved result" if never_worked_out else ""
    if isinstance(value, date | time | timedelta):
        return f"date {value}"  # what a spreadsheet makes of 1/10 or 4-7
    if isinstance(value, bool) or not isinstance(value, int | float):
        return printable(str(value))
    number, layout = Decimal(f"{value:.15g}"), shown.number_format or ""
    if number == number.to_integral_value():
        return NumberCell(f"{number:f}".zfill(len(layout) if re.fullmatch("0+", layout) else 0))
    if layout == "0.00" and number == round(number, 2):
        return NumberCell(f"{number:.2f}")
    return NumberCell(f"{number:f}")
