"""Mistakes in a user's file, each with its place."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple


class Place(NamedTuple):
    file: str
    line: int | None = None

    def __str__(self) -> str:
        return f"{self.file}:{self.line}" if self.line else self.file


@dataclass(frozen=True)
class Mistake:
    place: Place
    key: str
    problem: str

    def __str__(self) -> str:
        return ": ".join(part for part in (str(self.place), self.key, self.problem) if part)


class DocumentError(Exception):
    """A configuration or profile cannot be used. The text is meant for the user, a mistake a line."""

    def __init__(self, *mistakes: Mistake) -> None:
        self.mistakes = tuple(dict.fromkeys(mistakes))
        super().__init__("\n".join(map(str, self.mistakes)))

    @classmethod
    def at(cls, place: Place, key: str, problem: str) -> DocumentError:
        return cls(Mistake(place, key, problem))


def suggest(wrong: object, known: Iterable[object]) -> str:
    """The remedy for a name that is not among the known ones."""
    names = sorted(map(str, known))
    if close := difflib.get_close_matches(str(wrong).lower(), names, n=1):
        return f"did you mean '{close[0]}'?"
    if not names:
        return "there are none"
    return f"use one of: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}"
