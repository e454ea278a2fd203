"""A relay's own log as data: how its records are found, and what their words mean."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, Self

from pydantic import Field, model_validator

from gateway.documents.fields import AnyCase, Duration, Whole
from gateway.documents.validation import Section
from gateway.modbus.requests import Table
from gateway.profiles.command import Step
from gateway.profiles.expressions import Expression
from gateway.profiles.point import BUILT_FROM_WORDS, Address, Coding, Group, Identifier

MECHANISMS = ("shifting", "ring", "numbered", "snapshot", "consumed")
RECORD_NUMBER = "record_number"  # the variable that tells a handshake which record to fetch
Count = Annotated[Whole, Field(ge=1, le=125)]
Position = Annotated[Whole, Field(ge=0, le=1000)]


class _Placed(Section):
    table: Annotated[Table, AnyCase] = Table.HOLDING
    address: Address
    manual_number: Whole | None = Field(None, alias="register")


class Block(_Placed):
    count: Count = 1


class Shifting(_Placed):
    """Newest first: a new record pushes the others down."""

    length: Count
    per_read: Count = 125


class Ring(_Placed):
    length: Count
    per_read: Count = 125
    held: Expression
    newest: Expression


class Handshake(Section):
    steps: Annotated[tuple[Step, ...], Field(min_length=1)]
    cleanup: tuple[Step, ...] = Field((), alias="finally")
    record: Expression


class Numbered(Section):
    length: Annotated[Whole, Field(ge=1, le=121)]
    held: Expression
    newest: Expression
    wrap: Annotated[Whole, Field(ge=2, le=0xFFFF)]
    file: Address | None = None
    handshake: Handshake | None = None

    @model_validator(mode="after")
    def _is_fetched_one_way(self) -> Self:
        if (self.file is None) == (self.handshake is None):
            raise ValueError("needs one way to fetch a record; give either 'file' or 'handshake'")
        return self


class Snapshot(Section):
    counter: Expression
    reads: Annotated[tuple[Block, ...], Field(min_length=1)]
    ready: Expression | None = None


class Buffer(_Placed):
    """A control register, and after it the record that was asked for."""

    length: Count
    shortest: Count | None = None


class Consumed(Section):
    unreported: Expression
    buffers: Annotated[tuple[Buffer, ...], Field(min_length=1)]
    first: Address
    next: Address
    take: Address
    number: Position
    wrap: Annotated[Whole, Field(ge=2, le=0xFFFF)] | None = None


class RecordField(Coding):
    word: Position | None = None

    @model_validator(mode="after")
    def _has_a_source(self) -> Self:
        if self.word is None and (self.value is None or self.type in BUILT_FROM_WORDS):
            raise ValueError("needs 'word', its place in the record, or a plain 'value' that derives it")
        return self


class CauseFrom(Section):
    log: Identifier
    field: Identifier
    within: Duration


class Log(Section):
    """The loader sets `name`."""

    name: Identifier = ""
    description: str = ""
    unit_offset: Annotated[Whole, Field(ge=0, le=254)] = 0
    size: Annotated[Whole, Field(ge=1, le=1000)] = 1
    index: Block | None = None
    shifting: Shifting | None = None
    ring: Ring | None = None
    numbered: Numbered | None = None
    snapshot: Snapshot | None = None
    consumed: Consumed | None = None
    empty: Expression | None = None
    key: tuple[Position, Position] | None = None
    settle: Annotated[Duration, Field(le=5)] = 0
    time: Expression | None = None
    trip: Expression | None = None
    cause_from: CauseFrom | None = None
    rereads: dict[Group, Expression] = {}
    fields: dict[Identifier, RecordField]

    @property
    def needs_write(self) -> bool:
        return self.consumed is not None or any(step.write for step in self.steps)

    @property
    def steps(self) -> tuple[Step, ...]:
        handshake = self.numbered.handshake if self.numbered else None
        return (*handshake.steps, *handshake.cleanup) if handshake else ()

    @property
    def length(self) -> int:
        """Of a record, in words."""
        if self.snapshot:
            return sum(block.count for block in self.snapshot.reads)
        if self.consumed:
            return sum(buffer.length for buffer in self.consumed.buffers)
        return next(part.length for part in (self.shifting, self.ring, self.numbered) if part)

    def blocks(self) -> Iterator[tuple[Table, int, int]]:
        """The table, address and count of all that it reads, but for a handshake's steps."""
        for block in (self.index, *(self.snapshot.reads if self.snapshot else ())):
            if block:
                yield block.table, block.address, block.count
        if slots := self.shifting or self.ring:
            yield slots.table, slots.address, slots.length * self.size
        for buffer in self.consumed.buffers if self.consumed else ():
            yield buffer.table, buffer.address, 1 + buffer.length

    def word_expressions(self) -> Iterator[Expression]:
        """Those that see nothing but the words of the index or of a record."""
        if part := self.ring or self.numbered:
            yield from (part.held, part.newest)
        counter = self.snapshot.counter if self.snapshot else self.consumed.unreported if self.consumed else None
        yield from filter(None, (counter, self.empty, self.time))

    def outside_names(self) -> set[str]:
        """What the fields and `trip` name beyond the record itself; these must be points."""
        names, own = set[str](), {"w"}
        for name, field in self.fields.items():
            used = {name for expression in (field.value, field.valid) if expression for name in expression.names}
            names |= used - own - (set() if field.word is None else {"raw"})
            own.add(name)
        return names | (self.trip.names - own if self.trip else set())

    @model_validator(mode="after")
    def _is_readable(self) -> Self:
        if sum(getattr(self, mechanism) is not None for mechanism in MECHANISMS) != 1:
            raise ValueError(f"needs exactly one of {', '.join(MECHANISMS)}; see the records page")
        if (self.index is None) != (self.shifting is not None):
            raise ValueError("every log but a shifting one has an 'index', which shows what is new; add or remove it")
        if (self.size == 1) != (self.snapshot is not None) and not self.shifting:
            raise ValueError("'size' is the number of records: 1 for a snapshot, otherwise more; correct it")
        if self.numbered and self.numbered.wrap <= self.size:
            raise ValueError("'wrap' is the highest record number; it must be more than 'size'")
        if self.consumed and self.time is None:
            raise ValueError("a consumed log needs 'time', to put its records in order; add it")
        self._check_words()
        if any(address + count > 0x10000 for _, address, count in self.blocks()):
            raise ValueError("runs past address 65535; check the addresses, 'length' and 'size'")
        if self.consumed and any(buffer.table is not Table.HOLDING for buffer in self.consumed.buffers):
            raise ValueError("a buffer's control register is written; put it in the holding table")
        if unknown := {name for condition in self.rereads.values() for name in condition.names} - self.fields.keys():
            raise ValueError(f"'rereads' sees only the record's fields, and there is no '{min(unknown)}'; correct it")
        if self.trip is None and "event" not in self.fields:
            raise ValueError("needs a field called 'event', or 'trip' if its records are trips")
        if self.trip and "cause" not in self.fields and not self.cause_from:
            raise ValueError("holds trips, so it needs a field called 'cause', or 'cause_from'")
        return self

    def _check_words(self) -> None:
        for name, field in self.fields.items():
            if field.word is not None and field.word + field.words > self.length:
                raise ValueError(f"field '{name}' lies past word {self.length - 1}, the last; correct its 'word'")
        buffers = self.consumed.buffers if self.consumed else ()
        length = min((min(buffer.length, buffer.shortest or buffer.length) for buffer in buffers), default=self.length)
        if self.key and not self.key[0] <= self.key[1] < length:
            raise ValueError(f"'key' is [first word, last word], from 0 to {length - 1}; correct it")
        if self.consumed and self.consumed.number >= length:
            raise ValueError(f"'number' is a word of the record, from 0 to {length - 1}; correct it")
