"""The store as the event loop sees it. Changes are taken at once, and a thread writes them in batches.

Whatever is changed between two awaits goes to disk in one transaction. A batch that cannot be written is kept in
memory and tried again, and its messages are published meanwhile.
"""

from __future__ import annotations

import asyncio
import contextlib
import fcntl
import json
import os
import sys
from collections import OrderedDict, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from enum import StrEnum
from itertools import islice
from pathlib import Path
from time import monotonic, time_ns
from typing import Any, NamedTuple, TypeVar

from gateway.config.settings import Limits
from gateway.faults import Faults
from gateway.store.batch import Batch
from gateway.store.database import Contents, Database, DiskError, is_damage
from gateway.store.schema import StoreError

T = TypeVar("T")
RETRY_AFTER = 5.0
compact = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


class Kind(StrEnum):
    """Each has a queue of its own, so that a backlog of events holds no result back."""

    EVENT = "event"
    RESULT = "result"


class Message(NamedTuple):
    row: int
    device: str
    payload: str


class Store:
    def __init__(self, folder: Path, limits: Limits) -> None:
        self.folder, self.limits = folder, limits
        self.faults = Faults(part="store")
        self.on_damage: Callable[[], None] = lambda: None
        self.was_damaged = False
        self.journal_rows: list[tuple[int, dict[str, Any]]] = []
        self.queues: dict[Kind, OrderedDict[int, str]] = {kind: OrderedDict() for kind in Kind}  # row: device
        self._database = Database(folder)
        self._thread = ThreadPoolExecutor(1, "store")
        self._memory: dict[tuple[str, str], dict[str, Any]] = defaultdict(dict)
        self._batch = Batch()
        self._waiters: list[asyncio.Future[bool]] = []
        self._changed = asyncio.Event()
        self._news = {kind: asyncio.Event() for kind in Kind}
        self._unsaved: dict[int, str] = {}
        self._last_row = self._released = self._newest_on_disk = 0
        self._retry_at = 0.0
        self._lock = -1

    async def open(self) -> None:
        """Raises StoreError."""
        self._lock = _locked(self.folder)
        contents = Contents()
        try:
            try:
                contents = await self._in_thread(self._database.load)
            except DiskError as error:
                if not is_damage(error):
                    raise
                await self._set_aside(error)
                contents = await self._in_thread(self._database.load)
        except DiskError as error:
            self._note_failure(error)
            # Clear of any row that the file may turn out to hold.
            self._last_row = time_ns() // 1000
        for row, kind, device in contents.outbox:
            self.queues[Kind.RESULT if kind == Kind.RESULT else Kind.EVENT][row] = sys.intern(str(device))
        for (device, topic, name), value in contents.memory.items():
            self._memory[device, topic][sys.intern(name)] = value
        self.journal_rows = contents.journal
        rows = [row for row, _, _ in contents.outbox[-1:]] + [row for row, _ in contents.journal[-1:]]
        self._released = self._newest_on_disk = self._last_row = max([self._last_row, *rows])

    async def run(self) -> None:
        while True:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(RETRY_AFTER if self._batch else None):
                    await self._changed.wait()
            self._changed.clear()
            await self._flush()

    async def close(self) -> None:
        """After `run` has been cancelled."""
        self._retry_at = 0.0
        if self._lock >= 0:
            await self._flush()
            await self._in_thread(self._database.close)
            os.close(self._lock)
        self._thread.shutdown()

    def new_row(self) -> int:
        self._last_row += 1
        return self._last_row

    def recall(self, device: str, topic: str) -> Mapping[str, Any]:
        return self._memory[device, topic]

    def remember(self, device: str, topic: str, values: Mapping[str, Any]) -> None:
        known = self._memory[device, topic]
        for name, value in values.items():
            if name not in known or known[name] != value:
                known[name] = value
                self._change().memory[device, topic, name] = compact(value)

    def add_history(self, time: float, device: str, event_type: str, payload: str) -> None:
        self._change().history.append((time, device, event_type, payload))

    def put_journal(self, row: int, entry: Mapping[str, Any] | None) -> None:
        batch = self._change()
        batch.journal[row] = None if entry is None else (entry["received"], entry["device"], compact(entry))

    def enqueue(self, kind: Kind, device: str, payload: str) -> int:
        row = self.new_row()
        self.queues[kind][row], self._unsaved[row] = device, payload
        self._change().outbox[row] = kind, device, payload
        return row

    def dequeue(self, kind: Kind, rows: Iterable[int]) -> None:
        for row in rows:
            if self.queues[kind].pop(row, None) is not None:
                self._unsaved.pop(row, None)
                self._change().remove_from_outbox(row)

    async def saved(self) -> bool:
        """Waits for all changes so far to be written. False if they could not be."""
        waiter: asyncio.Future[bool] = asyncio.get_running_loop().create_future()
        self._waiters.append(waiter)
        self._changed.set()
        return await waiter

    async def oldest(self, kind: Kind, count: int, but_for: Collection[str] = ()) -> list[Message]:
        """Waits for messages that are on disk, or cannot be put there. They stay queued."""
        while True:
            self._news[kind].clear()
            waiting = ((row, device) for row, device in self.queues[kind].items() if device not in but_for)
            chosen = {row: device for row, device in islice(waiting, count) if row <= self._released}
            if not chosen:
                await self._news[kind].wait()
                continue
            payloads = {row: self._unsaved[row] for row in chosen if row in self._unsaved}
            try:
                payloads |= await self._in_thread(self._database.payloads, [r for r in chosen if r not in payloads])
            except DiskError as error:
                await self._recover(error)
                if not payloads:
                    await asyncio.sleep(1)
            else:
                self.dequeue(kind, chosen.keys() - payloads.keys())
            if payloads:
                return [Message(row, device, payloads[row]) for row, device in chosen.items() if row in payloads]

    def _change(self) -> Batch:
        self._changed.set()
        return self._batch

    async def _in_thread(self, function: Callable[..., T], *arguments: Any) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, function, *arguments)

    async def _flush(self) -> None:
        waiters, self._waiters = self._waiters, []
        last_row, is_saved = self._last_row, not self._batch
        if self._batch and (waiters or monotonic() >= self._retry_at):
            batch, self._batch = self._batch, Batch()
            try:
                await asyncio.shield(self._in_thread(self._database.write, batch, self.limits.history))
            except DiskError as error:
                batch.absorb(self._batch, self._newest_on_disk)
                self._batch = batch
                await self._recover(error)
            else:
                is_saved, self._retry_at, self._newest_on_disk = True, 0.0, last_row
                self.faults.clear("disk", "the store can be written again")
                for row in batch.outbox:
                    self._unsaved.pop(row, None)
        self._released = last_row
        for news in self._news.values():
            news.set()
        for waiter in waiters:
            if not waiter.done():
                waiter.set_result(is_saved)

    async def _recover(self, error: BaseException) -> None:
        if not is_damage(error) or monotonic() < self._retry_at:
            self._note_failure(error)
            return
        try:
            await self._set_aside(error)
        except DiskError as further:
            self._note_failure(further)
            return
        for (device, topic), values in self._memory.items():
            self._change().memory |= {(device, topic, name): compact(value) for name, value in values.items()}
        self.on_damage()

    async def _set_aside(self, error: BaseException) -> None:
        damaged = await self._in_thread(self._database.set_aside)
        self.was_damaged = True
        outcome = f"it is kept as {damaged.name}, and what could be read from it is in a new one"
        self.faults.report("damage", f"the database was damaged ({error}); {outcome}")

    def _note_failure(self, error: BaseException) -> None:
        self._retry_at = monotonic() + RETRY_AFTER
        outcome = "events are kept in memory and published, and the only command carried out is open"
        self.faults.report("disk", f"{self._database.path} cannot be written ({error}); {outcome}")


def _locked(folder: Path) -> int:
    """The directory itself is locked: that needs no room on the disk, and ends with the process."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    except (OSError, ValueError) as error:
        raise StoreError(f"the state directory cannot be used ({error}); check 'state_dir'") from None
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        os.close(descriptor)
        raise StoreError(f"the state directory {folder} is in use by another gateway; give each its own") from None
    return descriptor
