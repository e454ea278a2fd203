"""The sequence of events as a table, JSON lines or CSV."""

from __future__ import annotations

import csv
import json
import re
from collections.abc import Iterable
from datetime import datetime
from typing import TextIO

from rich.cells import cell_len

from gateway.log import printable
from gateway.monitoring.wording import describe, kind_of, plain
from gateway.store.history import Event

CSV_COLUMNS = ("time", "device_time", "device", "type", "name", "value", "previous", "description", "id", "seq")
# Where a spreadsheet would begin a formula. One that is set up for semicolons begins a cell after each of those.
_FORMULA = re.compile(r'(^|;)(?=[\s"]*[-=+@\uff0b\uff0d\uff1d\uff20])')


def write_json(events: Iterable[Event], out: TextIO) -> None:
    out.writelines(json.dumps(event, separators=(",", ":")) + "\n" for event in events)


def write_csv(events: Iterable[Event], out: TextIO) -> None:
    writer = csv.writer(out)
    writer.writerow(CSV_COLUMNS)
    for event in events:
        fields = event.get("fields", {})
        row = event | {
            "type": kind_of(event),
            "name": event.get("point") or event.get("log") or event.get("command"),
            "value": event.get("value", fields.get("cause", fields.get("event", event.get("status")))),
            "description": describe(event),
        }
        writer.writerow(_cell(row.get(column)) for column in CSV_COLUMNS)


def write_table(events: Iterable[Event], out: TextIO) -> None:
    rows = [["Time (local)", "Relay's time", "Device", "Type", "What happened"]]
    for event in events:
        words = map(printable, (event["device"], kind_of(event), describe(event)))
        rows.append([_local(event["time"]), _local(event.get("device_time")), *words])
    widths = {column: max(cell_len(row[column]) for row in rows) for column in range(4)}
    if not any(row[1] for row in rows[1:]):
        del widths[1]
    for row in rows:
        padded = (row[column] + " " * (width - cell_len(row[column])) for column, width in widths.items())
        out.write("  ".join([*padded, row[-1]]) + "\n")


def _cell(value: object) -> str:
    if isinstance(value, str):
        return _FORMULA.sub(r"\1'", printable(value))
    return "" if value is None else plain(value)


def _local(time: str | None) -> str:
    return datetime.fromisoformat(time).astimezone().replace(tzinfo=None).isoformat(" ", "milliseconds") if time else ""
