"""Record numbers, which run from 1 to `wrap` and then begin again, and the order of records."""

from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise


def following(number: int, wrap: int) -> int:
    return number % wrap + 1


def steps_between(earlier: int, later: int, wrap: int) -> int:
    return (later - earlier) % wrap


def numbers_held(newest: int, count: int, wrap: int) -> list[int]:
    """Oldest first."""
    return [(newest - 1 - back) % wrap + 1 for back in reversed(range(count))] if newest else []


def runs_backwards(numbers: Sequence[int], moments: Sequence[datetime | None]) -> bool:
    """Whether a walk gave the newest record first. Neighbours vote, so a wrap or a jump of the clock is outvoted."""
    votes = sum(b - a for a, b in pairwise(numbers) if abs(b - a) == 1)
    return (votes or sum((b > a) - (b < a) for a, b in pairwise(filter(None, moments)))) < 0
