"""`history`: the sequence of events across all devices."""

import argparse
import contextlib
import sys
import time
from datetime import datetime
from itertools import chain

from gateway.cli.arguments import add_config
from gateway.cli.failure import Failure
from gateway.config.file import ConfigFile
from gateway.documents.errors import suggest
from gateway.documents.fields import parse_duration
from gateway.log import printable
from gateway.monitoring.listing import write_csv, write_json, write_table
from gateway.store.history import TYPES, History, Query
from gateway.store.schema import StoreError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    add = parser.add_argument
    add("-d", "--device", action="append", default=[], type=printable, metavar="NAME", help="repeatable")
    add("-t", "--type", action="extend", default=[], type=_types, help=f"one or more of {', '.join(TYPES)}")
    add("--since", type=_moment, metavar="TIME", help="such as 2h, 2026-03-02 or '2026-03-02 10:15'; local unless said")
    add("--until", type=_moment, metavar="TIME", help="the same")
    add("-n", "--last", type=_count, metavar="N", help="only the newest N")
    add("--relay-time", action="store_true", help="order and choose records by the relay's own time")
    forms = parser.add_mutually_exclusive_group()
    forms.add_argument("--json", dest="write", action="store_const", const=write_json, help="print JSON lines")
    forms.add_argument("--csv", dest="write", action="store_const", const=write_csv, help="print CSV")
    parser.set_defaults(write=write_table)


def run(arguments: argparse.Namespace) -> int:
    since, until = arguments.since, arguments.until
    if since is not None and until is not None and since > until:
        raise Failure("--since is later than --until; swap them", 2)
    query = Query(tuple(arguments.device), tuple(arguments.type), since, until, arguments.last, arguments.relay_time)
    file = ConfigFile(arguments.config)
    history = History(file.state_dir)
    configured = [device.name for bus in file.settings.buses for device in bus.devices]
    try:
        for name in query.devices:
            if name not in configured and not any(history.events(Query(devices=(name,), last=1))):
                raise Failure(f"neither the file nor the history has a device '{name}'; {suggest(name, configured)}", 2)
        events = history.events(query)
        if first := next(events, None):
            arguments.write(chain([first], events), sys.stdout)
        elif arguments.write is write_table:
            print("No events match.", file=sys.stderr)
        else:
            arguments.write([], sys.stdout)
    except StoreError as error:
        raise Failure(str(error)) from None
    return 0


def _moment(text: str) -> float:
    with contextlib.suppress(ValueError):
        return time.time() - parse_duration(text)
    with contextlib.suppress(ValueError, OverflowError, OSError):
        return datetime.fromisoformat(text.strip().upper()).timestamp()
    remedy = "write how long ago, as in 30min, 2h or 7d, or a date, as in 2026-03-02 or 2026-03-02T10:15:04Z"
    raise argparse.ArgumentTypeError(f"'{printable(text)}' is not a time; {remedy}")


def _types(text: str) -> list[str]:
    kinds = [kind.strip().lower() for kind in text.split(",")]
    for kind in kinds:
        if kind not in TYPES:
            raise argparse.ArgumentTypeError(f"'{printable(kind)}' is not a type; {suggest(kind, TYPES)}")
    return kinds


def _count(text: str) -> int:
    if not text.isdecimal() or not 0 < int(text) < 1 << 63:
        raise argparse.ArgumentTypeError(f"'{printable(text)}' is not a count; write a whole number from 1")
    return int(text)
