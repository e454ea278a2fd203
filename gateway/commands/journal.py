"""Who asked what, when, and how it ended. It is also what keeps an id from being carried out twice."""

from __future__ import annotations

import json
from collections import OrderedDict
from collections.abc import Iterator
from typing import Any

from gateway.commands.arbiter import EXPIRY
from gateway.commands.messages import Reason, Request, Status, Verdict
from gateway.store.store import Store, compact
from gateway.timestamps import rfc3339

# An entry is kept past the journal's bound while a copy of its request could still be fresh, or its closing count.
KEPT_AT_LEAST = 120.0
Key = tuple[str, str]
Entry = dict[str, Any]


def entry_of(request: Request, wall_time: float) -> Entry:
    asked = {"id": request.id, "device": request.device[:200], "command": request.command, "step": request.step}
    return asked | {"source": request.source, "args": dict(request.args), "received": wall_time}


def ended(entry: Entry, verdict: Verdict, wall_time: float) -> Entry:
    return entry | {"status": verdict.status, "reason": verdict.reason, "detail": verdict.detail, "ended": wall_time}


def result_of(entry: Entry) -> str:
    keys = ("id", "device", "command", "step", "source", "status", "reason", "detail")
    return compact({key: entry.get(key) for key in keys} | {"time": rfc3339(entry["ended"])})


def key_of(device: str, request_id: object) -> Key:
    return device[:200], str(request_id)


class Journal:
    """Refusals are bounded apart from the rest, so that a flood of them pushes no executed command out."""

    def __init__(self, store: Store) -> None:
        self._store = store
        # By row, the key and the time. The entries themselves are kept as text, which is smaller.
        self._rows: dict[bool, OrderedDict[int, tuple[Key | None, float]]] = {True: OrderedDict(), False: OrderedDict()}
        self._entries: dict[Key, str] = {}

    def recover(self, wall_time: float) -> Iterator[tuple[Entry, bool]]:
        """Every entry of earlier runs, and whether a crash interrupted it. Those are ended here, never resumed."""
        rows, self._store.journal_rows = self._store.journal_rows, []
        for row, entry in rows:
            if is_interrupted := "status" not in entry:
                detail = "the gateway stopped while this command was running; check the breaker before sending it again"
                acted = {"acted": min(wall_time, entry["received"] + EXPIRY)}
                entry = ended(entry | acted, Verdict(Status.UNCONFIRMED, Reason.INTERRUPTED, detail), wall_time)
                self._store.put_journal(row, entry)
            self._index(row, entry)
            yield entry, is_interrupted

    def find(self, request: Request) -> Entry | None:
        text = None if request.id is None else self._entries.get(key_of(request.device, request.id))
        return None if text is None else dict(json.loads(text))

    def reserve(self, entry: Entry) -> int:
        """For a selection that is being checked. It can write nothing, so a crash need not remember it."""
        self._index(row := self._store.new_row(), entry)
        return row

    def put(self, entry: Entry, row: int | None = None) -> int:
        row = row or self._store.new_row()
        self._index(row, entry)
        self._store.put_journal(row, entry)
        return row

    def _index(self, row: int, entry: Entry) -> None:
        is_refusal = entry.get("status") == Status.REJECTED
        key = None if entry["id"] is None else key_of(entry["device"], entry["id"])
        self._rows[not is_refusal].pop(row, None)
        rows = self._rows[is_refusal]
        rows[row] = key, entry["received"]
        if key:
            self._entries[key] = compact(entry)
        while len(rows) > self._store.limits.journal:
            oldest, (oldest_key, received) = next(iter(rows.items()))
            is_recent = abs(entry["received"] - received) < (2 * EXPIRY if is_refusal else KEPT_AT_LEAST)
            if is_recent:
                break
            del rows[oldest]
            self._store.put_journal(oldest, None)
            if oldest_key:
                self._entries.pop(oldest_key, None)
