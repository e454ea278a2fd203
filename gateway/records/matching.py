"""Finding what is new in a log that numbers nothing, by content and never by time, since clocks jump.

Lists run newest first. `[]` is the empty slot that ends a log that is not full, and None a slot that could not be read.
"""

from collections.abc import Sequence

from gateway.records.decoding import Words

Slot = Words | None


def is_whole(slots: Sequence[Slot], size: int) -> bool:
    return len(slots) >= size or [] in slots


def telling_depth(slots: Sequence[Slot], least: int) -> int:
    """How many slots it takes to tell this state of the log from one with further copies of its newest record."""
    copies = (position for position, slot in enumerate(slots) if slot == slots[0])
    return max(copies, default=0) + least


def count_new(seen: Sequence[Slot], known: Sequence[Slot], size: int, least: int) -> int | None:
    """How far `known` has moved down within `seen`. None if it is not there, or not yet for certain."""
    needed = min(telling_depth(known, least), sum(slot is not None for slot in known))
    for shift in range(len(seen)):
        pairs = [(a, b) for a, b in zip(seen[shift:], known, strict=False) if a is not None and b is not None]
        if all(a == b for a, b in pairs):
            if len(pairs) >= needed or (pairs and is_whole(seen, size)):
                return shift
            if not is_whole(seen, size):
                return None
    return None
