"""A command as data: conditions, steps and a confirmation."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from gateway.documents.fields import Duration, OneOrMore, Whole
from gateway.documents.validation import Section
from gateway.modbus.requests import Table
from gateway.profiles.expressions import Expression, Lookup, parse
from gateway.profiles.point import Address, Identifier

CLOCK_FIELDS = ("year", "month", "day", "hour", "minute", "second", "millisecond")
CLOCK_NAMES = frozenset(f"now_{field}" for field in CLOCK_FIELDS)
_PLACEHOLDER = re.compile(r"\{([^{}]+)\}")


def _placeholders(sentence: str) -> list[Expression]:
    return [parse(text) for text in _PLACEHOLDER.findall(sentence)]


def _checked_sentence(sentence: str) -> str:
    _placeholders(sentence)
    return sentence


def fill(sentence: str, lookup: Lookup) -> str:
    def shown(match: re.Match[str]) -> str:
        value = parse(match[1])(lookup)
        return "unknown" if value is None else str(value)

    return _PLACEHOLDER.sub(shown, sentence)


Sentence = Annotated[str, AfterValidator(_checked_sentence)]


class Condition(Section):
    that: Expression
    detail: Sentence
    reason: Literal["not_ready", "local_mode", "busy"] = "not_ready"


class Outcome(Section):
    condition: Expression = Field(alias="if")
    detail: Sentence
    status: Literal["failed", "unconfirmed"] = "failed"
    at_timeout: bool = False


class Argument(Section):
    description: str = ""
    min: Whole = 0
    max: Whole = 0xFFFF
    default: Whole | None = None


def _quoted(default: object) -> object:
    if not isinstance(default, str):
        raise ValueError("would lose its leading zeros as a number; put it in quotes")
    return default


def _compiled(pattern: object) -> re.Pattern[str]:
    try:
        with warnings.catch_warnings(action="ignore"):
            return re.compile(str(pattern))
    except (re.error, OverflowError, RecursionError) as error:
        raise ValueError(f"is not a regular expression ({error}); correct it") from None


class Password(Section):
    description: str = ""
    default: Annotated[str, BeforeValidator(_quoted)] | None = None
    pattern: Annotated[re.Pattern[str], BeforeValidator(_compiled)] = re.compile(".*")


class _Access(Section):
    table: Table = Table.HOLDING
    unit_offset: Whole = 0
    manual_number: Whole | None = Field(None, alias="register")


class Write(_Access):
    address: Address
    values: Annotated[tuple[Expression, ...], OneOrMore, Field(min_length=1, max_length=123)]
    function: Literal[5, 6, 15, 16] | None = None
    prepares: bool = False

    @property
    def function_code(self) -> int:
        return self.function or (5 if self.table is Table.COIL else 16)

    @model_validator(mode="after")
    def _fits_its_function(self) -> Self:
        if self.table is not (Table.COIL if self.function_code in (5, 15) else Table.HOLDING):
            raise ValueError("functions 5 and 15 write a coil, 6 and 16 a holding register; change one to match")
        if self.function_code in (5, 6) and len(self.values) > 1:
            raise ValueError(f"function {self.function_code} writes one value; use 15 or 16 for several")
        return self


class Read(_Access):
    address: Address
    count: Annotated[Whole, Field(ge=1, le=125)] = 1
    variable: Identifier = Field(alias="as")


class Wait(_Access):
    until: Expression
    timeout: Duration
    detail: Sentence = "the device did not get ready in time; try again"
    address: Address | None = None
    count: Annotated[Whole, Field(ge=1, le=125)] = 1
    variable: Identifier | None = Field(None, alias="as")

    @model_validator(mode="after")
    def _names_what_it_reads(self) -> Self:
        if (self.address is None) != (self.variable is None):
            raise ValueError("'address' and 'as' go together; give both or neither")
        return self


class Step(Section):
    condition: Expression | None = Field(None, alias="if")
    write: Write | None = None
    read: Read | None = None
    wait: Wait | None = None
    check: Condition | None = None
    let: dict[Identifier, Expression] | None = None
    pause: Annotated[Duration, Field(le=1)] | None = None

    @model_validator(mode="after")
    def _does_one_thing(self) -> Self:
        if sum(part is not None for part in (self.write, self.read, self.wait, self.check, self.let, self.pause)) != 1:
            raise ValueError("a step is exactly one of write, read, wait, check, let and pause")
        return self

    def expressions(self) -> Iterator[Expression]:
        """All but the values that it writes."""
        if self.condition:
            yield self.condition
        if self.wait:
            yield from (self.wait.until, *_placeholders(self.wait.detail))
        if self.check:
            yield from (self.check.that, *_placeholders(self.check.detail))
        yield from (self.let or {}).values()


class Command(Section):
    """The loader sets `name`."""

    name: Identifier = ""
    description: str = ""
    moves: Literal["open", "close", "other"] | None = None
    needs_remote: bool = True
    args: dict[Identifier, Argument] = {}
    require: tuple[Condition, ...] = ()
    already: Expression | None = None
    steps: Annotated[tuple[Step, ...], Field(min_length=1)]
    cleanup: tuple[Step, ...] = Field((), alias="finally")
    done: Expression | None = None
    outcomes: tuple[Outcome, ...] = ()
    timeout: Duration = 5.0

    @property
    def variables(self) -> set[str]:
        steps = (*self.steps, *self.cleanup)
        reads = {access.variable for step in steps if (access := step.read or step.wait) and access.variable}
        return reads | {name for step in steps for name in step.let or ()}

    def written_names(self) -> set[str]:
        writes = [step.write for step in (*self.steps, *self.cleanup) if step.write]
        return {name for write in writes for value in write.values for name in value.names}

    def checked_names(self) -> set[str]:
        """The names in everything that is evaluated before the confirmation, but for the written values."""
        expressions = [e for step in (*self.steps, *self.cleanup) for e in step.expressions()]
        expressions += [e for rule in self.require for e in (rule.that, *_placeholders(rule.detail))]
        return {name for expression in (*expressions, self.already) if expression for name in expression.names}

    def confirmed_names(self) -> set[str]:
        expressions = [e for outcome in self.outcomes for e in (outcome.condition, *_placeholders(outcome.detail))]
        return {name for expression in (*expressions, self.done) if expression for name in expression.names}
