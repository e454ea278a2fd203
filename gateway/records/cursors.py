"""A reader's place in its log, as it is stored. Later releases must read these: add keys only with defaults.

Records are kept as their raw words, so that a cursor outlives any change to how they are decoded.
"""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, NonNegativeInt

from gateway.records.decoding import Words


class Cursor(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)

    length: int  # of a record; if the profile comes to give another, the cursor is void


class ListCursor(Cursor):
    kind: Literal["list"] = "list"
    # Newest first. [] is the empty slot after the last record, and None a slot that could not be read.
    newest: list[Words | None] = Field(min_length=1)
    history_after: NonNegativeInt | None = None  # what lies beyond this many records is history, still to be stored


class NumberedCursor(Cursor):
    kind: Literal["numbered"] = "numbered"
    number: NonNegativeInt  # of the last record forwarded; 0 for none
    record: Words | None = None
    history: tuple[NonNegativeInt, NonNegativeInt] | None = None  # the next number to store as history, and the last


class SnapshotCursor(Cursor):
    kind: Literal["snapshot"] = "snapshot"
    counter: int
    record: Words | None = None


class ConsumedCursor(Cursor):
    kind: Literal["consumed"] = "consumed"
    old: NonNegativeInt  # how many of the unreported records were there at first contact
    first: Words | None = None  # the first record taken; those before it are history
    last: Words | None = None
    history: bool = False  # records that were reported before first contact are still to be stored
    taking: int | None = None  # the unreported count before a take whose record has not been stored
