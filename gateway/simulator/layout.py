"""What a profile says about a device's addresses, worked out once for all the relays that share it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache

from gateway.modbus.requests import Table
from gateway.profiles.command import Write
from gateway.profiles.point import Kind
from gateway.profiles.profile import Profile
from gateway.simulator.encoding import Encoder

Bank = tuple[int, Table]  # a unit offset and a table
Span = tuple[int, int]


@dataclass(frozen=True)
class Layout:
    offsets: frozenset[int]
    readable: Mapping[Bank, list[Span]]
    writable: Mapping[Bank, list[Span]]
    pairs: Mapping[Bank, set[int]]  # the address of each momentary pair's state bit
    flags: Mapping[Bank, list[tuple[int, int, int]]]  # what clears on read: address, mask, and those bits at rest
    encoders: Mapping[str, Encoder]


@lru_cache(maxsize=64)
def layout_of(profile: Profile, shared_tables: tuple[tuple[Table, Table], ...]) -> Layout:
    def bank(unit_offset: int, table: Table) -> Bank:
        return unit_offset, dict(shared_tables).get(table, table)

    encoders = {name: Encoder(point) for name, point in profile.points.items()}
    named: dict[Bank, set[int]] = defaultdict(set)
    pairs: dict[Bank, set[int]] = defaultdict(set)
    flags: dict[Bank, list[tuple[int, int, int]]] = defaultdict(list)
    for point in profile.points.values():
        if point.table is None or point.address is None:
            continue
        where, addresses = bank(point.unit_offset, point.table), range(point.address, point.address + point.length)
        named[where].update(addresses)
        if point.kind is Kind.MOMENTARY_PAIR:
            pairs[where].add(point.address)
        elif point.kind is Kind.CLEAR_ON_READ:
            for address, mask in zip(addresses, encoders[point.name].masks, strict=True):
                flags[where].append((address, mask, mask if point.invert else 0))

    written = defaultdict(set, {where: set(addresses) for where, addresses in named.items()})
    for command in profile.commands.values():
        for step in (*command.steps, *command.cleanup):
            if (read := step.read or step.wait) and read.address is not None:
                named[bank(read.unit_offset, read.table)].update(range(read.address, read.address + read.count))
            if write := step.write:
                end = write.address + len(constant_words(write, profile))
                written[write.unit_offset, write.table].update(range(write.address, end))

    readable: dict[Bank, list[Span]] = defaultdict(list)
    for offset, module in profile.modules.items():
        for table, spans in module.readable.items():
            readable[bank(offset, table)] += spans
    for where, known in named.items():
        readable[where] += _runs(at for at in known if not any(a <= at <= b for a, b in readable[where]))
    offsets = frozenset({0, *profile.modules, *(offset for offset, _ in named)})
    writable = {where: _runs(known) for where, known in written.items()}
    return Layout(offsets, dict(readable), writable, dict(pairs), dict(flags), encoders)


def constant_words(write: Write, profile: Profile) -> list[int | None]:
    """What a step writes, with None for each word that depends on an argument, a password, the time or a read."""
    words: list[int | None] = []
    for expression in write.values:
        result = expression(lambda name: "" if name in profile.header.passwords else None)
        for word in result if isinstance(result, list) else [result]:
            if expression.names or not isinstance(word, int):
                words.append(None)
            else:
                words.append(int(word != 0) if write.table.holds_bits else word & 0xFFFF)
    return words


def _runs(addresses: Iterable[int]) -> list[Span]:
    runs: list[Span] = []
    for address in sorted(addresses):
        if runs and runs[-1][1] == address - 1:
            runs[-1] = runs[-1][0], address
        else:
            runs.append((address, address))
    return runs
