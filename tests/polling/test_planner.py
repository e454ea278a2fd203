import math
from datetime import UTC
from functools import cache

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from gateway.documents.errors import DocumentError
from gateway.modbus.requests import Table
from gateway.modbus.timing import LineTiming
from gateway.points.blocks import Layout
from gateway.points.decoding import Quality
from gateway.polling.planner import Planner, Refusals
from gateway.polling.sweep import Failed, Sweeper
from gateway.profiles.point_list import PointList
from tests.support.readings import profile_of, reply, run_sweep

KINDS = {
    "input": [{}, {}, {"type": "u32"}, {"kind": "clear_on_read", "bit": 0}, {"read_if": "true"}],
    "coil": [{}, {}, {"kind": "momentary_pair"}, {"kind": "clear_on_read"}, {"read_if": "true"}],
}
SPANS = [[], [[0, 41]], [[0, 19], [20, 41]], [[0, 24], [15, 41]], [[5, 30]]]


def span(address, length):
    return frozenset(range(address, address + length))


@settings(max_examples=250)
@given(
    st.sampled_from(list(KINDS)),
    st.lists(st.tuples(st.integers(0, 40), st.integers(0, 4), st.integers(0, 3)), min_size=3, max_size=9),
    st.sampled_from(SPANS),
    st.integers(0, 60),
    st.sampled_from([4, 12, 125]),
    st.sampled_from([0, 0.008, 0.1]),
)
def test_no_plan_takes_less_line_time(table, entries, spans, banned, longest, turnaround):
    points = {f"p{i}": {"table": table, "address": a, **KINDS[table][kind]} for i, (a, kind, _) in enumerate(entries)}
    header = {"readable": {table: spans}, "never_read": {table: [[banned, banned]]}}
    try:
        profile = profile_of(points, link={"max_registers": longest, "max_bits": longest}, **header)
    except DocumentError:
        assume(False)
    cells = {name: span(point.address, point.length) for name, point in profile.points.items()}
    wanted = frozenset(f"p{i}" for i, entry in enumerate(entries) if entry[2])
    flags = [cells[name] for name, point in profile.points.items() if point.clears_on_read]
    needed = set().union(*(cells[name] for name in wanted))
    assume(all(a == b or a.isdisjoint(b) for a in flags for b in flags))
    needed = needed.union(*(flag for flag in flags if flag & needed))
    barred = {banned}.union(*flags, *(cells[name] for name, point in profile.points.items() if point.read_if)) - needed
    areas, timing = [span(low, high - low + 1) for low, high in spans], LineTiming(turnaround=turnaround)

    def is_allowed(read):
        is_outside = read <= set().union(*cells.values()) and not any(read & area for area in areas)
        is_whole = all(flag <= read for flag in flags if flag & read)
        return len(read) <= longest and not read & barred and is_whole and (is_outside or any(read <= a for a in areas))

    reads = [read for low in needed for high in needed if low <= high and is_allowed(read := span(low, high - low + 1))]

    @cache
    def least(left):
        if not left:
            return 0
        options = (
            (read, frozenset(n for n in left if not cells[n] <= read)) for read in reads if cells[min(left)] <= read
        )
        return min((timing.read(Table(table), len(read)) + least(rest) for read, rest in options), default=math.inf)

    assume(least(wanted) < math.inf)
    plan = Planner(Layout(PointList(profile)), timing).plan(wanted, Refusals())
    assert all(is_allowed(span(read.block.address, read.block.length)) for read in plan)
    assert frozenset().union(*(read.wanted for read in plan)) == wanted
    assert sum(timing.read(read.block.table, read.block.length) for read in plan) == pytest.approx(least(wanted))


SCATTERED = {f"p{a}": {"address": a, "type": "u32" if a % 2 else "u16"} for a in range(0, 60, 3)}
PLANNER = Planner(Layout(PointList(profile_of(SCATTERED, readable={"input": [[0, 60]]}))), LineTiming())


@given(st.sets(st.integers(0, 60), max_size=5), st.integers(2, 70))
def test_narrowing_loses_only_what_is_refused_stops_asking_and_starts_afresh(illegal, longest):
    sweeper = Sweeper(PLANNER, UTC)

    def is_refused(block):
        return block.length > longest or bool(span(block.address, block.length) & illegal)

    def sweep():
        return run_sweep(sweeper, SCATTERED, lambda b: Failed.BAD_ADDRESS if is_refused(b) else reply({}, b))

    sweep()
    lost = {name for name, place in PLANNER.layout.places.items() if is_refused(place)}
    assert {name for name in SCATTERED if sweeper.table.value(name) is None} == lost
    assert all(sweeper.table.quality(name) == "unsupported" for name in lost)
    assert not any(map(is_refused, [sweep() for _ in range(4)][-1]))
    sweeper.lose_module(0, Quality.OFFLINE)
    sweeper.regain_module(0)
    assert len(run_sweep(sweeper, SCATTERED, lambda block: reply({}, block))) == 1
    assert all(sweeper.table.value(name) == 0 for name in SCATTERED)
