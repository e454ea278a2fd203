"""Changes that go to disk in one transaction."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field

MOST_UNSAVED_HISTORY = 20_000
MemoryKey = tuple[str, str, str]  # device, topic, name


@dataclass
class Batch:
    """A row of None is deleted."""

    outbox: dict[int, tuple[str, str, str] | None] = field(default_factory=dict)  # kind, device, payload
    journal: dict[int, tuple[float, str, str] | None] = field(default_factory=dict)  # time, device, payload
    memory: dict[MemoryKey, str] = field(default_factory=dict)
    # Time, device, type, payload. While the disk is full, the oldest give way.
    history: deque[tuple[float, str, str, str]] = field(default_factory=lambda: deque(maxlen=MOST_UNSAVED_HISTORY))

    def __bool__(self) -> bool:
        return bool(self.outbox or self.journal or self.memory or self.history)

    def remove_from_outbox(self, row: int) -> None:
        """A message is written once, so one that is still here has never been on disk."""
        if self.outbox.pop(row, None) is None:
            self.outbox[row] = None

    def absorb(self, newer: Batch, newest_on_disk: int) -> None:
        """After a failed write. What came and went without reaching the disk leaves no trace, so this stays bounded."""
        for row, message in newer.outbox.items():
            if message:
                self.outbox[row] = message
            else:
                self.remove_from_outbox(row)
        self.journal |= newer.journal
        self.journal = {row: entry for row, entry in self.journal.items() if entry or row <= newest_on_disk}
        self.memory |= newer.memory
        self.history += newer.history
