"""Unrolls a profile's blocks, repeats, `when` and `$(...)` into plain points, commands and logs."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

from gateway.documents.errors import DocumentError, Place, suggest
from gateway.documents.tree import Branch, Items
from gateway.profiles.expressions import parse

Scope = Mapping[str, Any]
CONTENT = ("points", "commands", "logs")
BLOCK_KEYS = (*CONTENT, "blocks", "defaults", "repeat", "let", "when")
MAX_WORK = 1_000_000
MAX_DEPTH = 60
MAX_TEXT = 10_000
_RANGE = re.compile(r"(-?[0-9]{1,9})\s*\.\.\s*(-?[0-9]{1,9})")


def section(tree: Branch, key: str) -> Branch:
    value = tree.get(key)
    if value is None:
        return Branch(tree.place_of(key))
    if not isinstance(value, Branch):
        raise DocumentError.at(tree.place_of(key), key, "must be a section of 'key: value' lines")
    return value


def merged(base: Branch, over: Branch) -> Branch:
    """Key by key; lists are replaced whole, and null removes."""
    result = Branch(over.place).adopt(base)
    for key, value in over.items():
        if value is None and key in result:
            del result[key]
        elif isinstance(value, Branch) and isinstance(result.get(key), Branch):
            result.put(key, merged(result[key], value), over.place_of(key))
        else:
            result.put(key, value, over.place_of(key))
    return result


@lru_cache(maxsize=2048)
def _pieces(text: str) -> tuple[str, ...]:
    """Literal text at the even positions, expressions at the odd ones."""
    pieces = []
    while (start := text.find("$(")) >= 0:
        depths = itertools.accumulate({"(": 1, ")": -1}.get(character, 0) for character in text[start + 1 :])
        end = next((start + 1 + i for i, depth in enumerate(depths) if depth == 0), None)
        if end is None:
            raise ValueError("'$(' is never closed; inside {...} or [...], quote text that holds a comma")
        pieces += [text[:start], text[start + 2 : end]]
        text = text[end + 1 :]
    return (*pieces, text)


def _evaluate(text: str, scope: Scope) -> Any:
    expression = parse(text)
    for name in expression.names:
        if name not in scope:
            raise ValueError(f"'{name}' is no option, constant or repeat variable; {suggest(name, scope)}")
    value = expression(scope.get)
    # A null leaves a key or a block out. That must not happen through a division by zero or a wrong type.
    if value is None and "null" not in text and not any(_holds_null(scope[name]) for name in expression.names):
        raise ValueError("cannot be worked out; check its types, indices and divisors")
    return value


def _holds_null(value: Any) -> bool:
    if isinstance(value, list | dict):
        return any(map(_holds_null, value.values() if isinstance(value, dict) else value))
    return value is None


def _interpolate(text: str, scope: Scope) -> Any:
    if len(text) > MAX_TEXT:
        raise ValueError(f"is longer than {MAX_TEXT} characters; shorten it")
    pieces = _pieces(text)
    if len(pieces) == 3 and not pieces[0] and not pieces[2]:
        return _evaluate(pieces[1], scope)
    result = "".join(str(_evaluate(piece, scope)) if i % 2 else piece for i, piece in enumerate(pieces))
    if len(result) > MAX_TEXT:
        raise ValueError(f"grows past {MAX_TEXT} characters; shorten it")
    return result


class Expander:
    def __init__(self, sequences: Branch) -> None:
        self._sequences = sequences
        self._work = 0

    def substitute(self, node: Any, scope: Scope, place: Place, depth: int = 0) -> Any:
        self._spend(place, 1, depth)
        if isinstance(node, str) and "$(" in node:
            try:
                value = _interpolate(node, scope)
            except ValueError as error:
                raise DocumentError.at(place, node[:60], str(error)) from None
            self._weigh(value, place)
            return value
        if isinstance(node, Branch):
            return self._branch(node, scope, depth + 1)
        if isinstance(node, Items):
            items = Items(node.place)
            self._extend(items, node, scope, depth + 1)
            return items
        return node

    def bind(self, variables: Branch, scope: Scope) -> Scope:
        """Each variable can use those before it."""
        bound = dict(scope)
        for name, value in variables.items():
            bound[name] = self.substitute(value, bound, variables.place_of(name))
        return bound

    def entries(self, block: Branch, scope: Scope, defaults: Branch) -> Iterator[tuple[str, Branch, Branch]]:
        """Each non-empty section of content: its kind, its entries, and the defaults in force there."""
        for round_ in self._rounds(section(block, "repeat"), scope):
            inner = self.bind(section(block, "let"), round_)
            if not self._holds(block, inner):
                continue
            shared = merged(defaults, self._branch(section(block, "defaults"), inner, 0))
            for key in block:
                if key in CONTENT:
                    yield key, self._branch(section(block, key), inner, 0), shared
                elif key == "blocks":
                    for child in self._blocks(block):
                        yield from self.entries(child, inner, shared)

    @staticmethod
    def _blocks(block: Branch) -> list[Branch]:
        children = block["blocks"] or []
        if not isinstance(children, list) or not all(isinstance(child, Branch) for child in children):
            raise DocumentError.at(
                block.place_of("blocks"), "blocks", "must be a list of sections; start each with '-'"
            )
        for child in children:
            for key in child.keys() - BLOCK_KEYS:
                raise DocumentError.at(child.place_of(key), str(key), f"unknown key; {suggest(key, BLOCK_KEYS)}")
        return children

    def _spend(self, place: Place, work: int, depth: int = 0) -> None:
        self._work += work
        if self._work > MAX_WORK or depth > MAX_DEPTH:
            raise DocumentError.at(place, "", "the profile grows too large here; check its repeats and sequences")

    def _weigh(self, value: Any, place: Place, depth: int = 0) -> None:
        """Variables can hold each other, as aliases can."""
        if isinstance(value, list | dict):
            self._spend(place, len(value), depth)
            for part in value.values() if isinstance(value, dict) else value:
                self._weigh(part, place, depth + 1)

    def _holds(self, node: Any, scope: Scope) -> bool:
        if not isinstance(node, Branch) or "when" not in node:
            return True
        place = node.place_of("when")
        try:
            return bool(_evaluate(str(self.substitute(node["when"], scope, place)), scope))
        except ValueError as error:
            raise DocumentError.at(place, "when", str(error)) from None

    def _branch(self, node: Branch, scope: Scope, depth: int) -> Branch:
        branch = Branch(node.place)
        for key, value in node.items():
            if key != "when" and self._holds(value, scope):
                place = node.place_of(key)
                name = self.substitute(key, scope, place)
                if isinstance(name, list | dict) or name in branch:
                    raise DocumentError.at(place, str(key), "does not come out as a name of its own; change it")
                branch.put(name, self.substitute(value, scope, place, depth), place)
        return branch

    def _extend(self, items: Items, node: Items, scope: Scope, depth: int) -> None:
        for item, place in zip(node, node.places, strict=True):
            self._spend(place, 1, depth)
            if not self._holds(item, scope):
                continue
            if not (isinstance(item, Branch) and "use" in item):
                items.put(self.substitute(item, scope, place, depth), place)
                continue
            steps = self._sequences.get(str(item["use"]))
            if not isinstance(steps, Items):
                problem = f"no sequence is called '{item['use']}'; {suggest(item['use'], self._sequences)}"
                raise DocumentError.at(place, "use", problem)
            for key in item.keys() - {"use", "with", "when", "if"}:
                raise DocumentError.at(place, str(key), "cannot stand beside 'use'; pass it in 'with'")
            first = len(items)
            self._extend(items, steps, self.bind(section(item, "with"), scope), depth + 1)
            if "if" in item:
                condition = self.substitute(item["if"], scope, place, depth)
                for step in (step for step in items[first:] if isinstance(step, Branch)):
                    step.put("if", f"({condition}) and ({step['if']})" if "if" in step else condition, place)

    def _rounds(self, repeat: Branch, scope: Scope) -> Iterator[Scope]:
        axes = [self._axis(str(names), repeat[names], scope, repeat.place_of(names)) for names in repeat]
        for combination in itertools.product(*axes):
            self._spend(repeat.place, 10)
            yield {**scope, **{name: value for variables in combination for name, value in variables.items()}}

    def _axis(self, key: str, rows: Any, scope: Scope, place: Place) -> list[dict[str, Any]]:
        if isinstance(rows, str) and (bounds := _RANGE.fullmatch(rows)) and int(bounds[1]) > int(bounds[2]):
            raise DocumentError.at(place, key, "the range runs backwards; write the lower number first")
        names, rows = [name.strip() for name in key.split(",")], self.substitute(rows, scope, place)
        if isinstance(rows, str) and (bounds := _RANGE.fullmatch(rows)):
            rows = range(int(bounds[1]), int(bounds[2]) + 1)
        if not isinstance(rows, list | range):
            raise DocumentError.at(place, key, "must be a list, or a range such as 1..8")
        self._spend(place, len(rows))
        axis = []
        for index, row in enumerate(rows):
            values = row if len(names) > 1 else [row]
            if not isinstance(values, list) or len(values) != len(names):
                raise DocumentError.at(getattr(row, "place", place), key, f"each row must list {len(names)} values")
            axis.append({f"{names[0]}_index": index, **dict(zip(names, values, strict=True))})
        return axis
