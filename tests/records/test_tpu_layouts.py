"""The TPU2000's logs, with words laid out from tables 5-33 to 5-39 of TG 7.11.1.7-61."""

import pytest

from tests.support.logging_relays import Buffered
from tests.support.records import Bench, forwarded, has, in_skipped_time

TIME = "2026-03-02T10:15:04.120Z"
TPU_STAMP = [26, 3, 2, 10, 15, 4, 12]


def at_registers(first, last, words):
    """Keyed by the manual's register numbers."""
    cells = {register + i: word for register, run in words.items() for i, word in enumerate(run)}
    return [cells.get(register, 0) for register in range(first, last + 1)]


DIFFERENTIAL = {41667: [0, 2, 17, *TPU_STAMP, 45], 41680: [2400], 41688: [400], 41693: [9], 41712: [240]}
DIFFERENTIAL |= {41713: [8000, 80, 160, 400, 4000, 0, 0, 800], 41726: [181], 41735: [16], 41742: [120, 400, 60, 200]}


@in_skipped_time
async def test_tpu_differential():
    words = at_registers(41666, 41745, DIFFERENTIAL)
    entry = await forwarded("abb-tpu2000", "differential", Buffered(41025, 32, {41665: 80}), words)
    assert (entry["trip"], entry["device_time"]) == (True, TIME)
    has(entry, cause="differential", settings_group="alternate_1", number=17, clear_time=0.045, event="absent")
    has(entry, current_l1=1200, current_n=30, w2_current_l1=2000, w2_current_n=200, w2_current_l1_angle=181)
    has(entry, differential_current_l1=3, w2_restraint_current_l3=0.5, w2_restraint_current_l3_angle=240)
    has(entry, w1_current_harmonic_5_l2=4.5, w2_current_negative_sequence=8)


@pytest.mark.parametrize("newest_first", [False, True])
@in_skipped_time
async def test_tpu_third_winding_is_joined_by_number(newest_first):
    relay = Buffered(41025, 32, {41665: 80, 42305: 47}, newest_first)
    bench = await Bench("abb-tpu2000r-3w", relay, ["differential"]).start()
    for number in (1, 2, 3):
        third = {42307: [0, 2, number, *TPU_STAMP], 42321: [800], 42330: [7], 42334: [800 * number, 0, 0, 80, 160]}
        third |= {42343: [90], 42346: [8], 42350: [100, 50, 20]}
        relay.add(at_registers(41666, 41745, DIFFERENTIAL | {41669: [number]}), at_registers(42306, 42352, third))
    entries = await bench.look()
    assert [entry["fields"]["w3_current_l1"] for entry in entries] == [100, 200, 300]
    has(entries[0], w3_current_n=5, current_ground=4, current_ground_angle=90, w3_current_negative_sequence=1)
    has(entries[0], w3_restraint_current_l3=1, w3_current_harmonics_l3=3.5)


@pytest.mark.parametrize(
    ("element", "fields"),
    [
        (10, {"cause": "w2_neutral_time_overcurrent", "current_l1": 2000}),
        (18, {"event": "through_fault", "current_l1": 1200}),
    ],
)
@in_skipped_time
async def test_tpu_through_fault(element, fields):
    main = {41795: [element, 1, 5, *TPU_STAMP, 60, 1, 4464, 8000], 41812: [4000], 41837: [120, 400, 60, 200]}
    third = {42435: [element, 1, 5, *TPU_STAMP], 42448: [80], 42452: [800], 42464: [100, 50, 20]}
    parts = at_registers(41794, 41840, main), at_registers(42434, 42466, third)
    entry = await forwarded("abb-tpu2000r-3w", "through_fault", Buffered(41026, 32, {41793: 47, 42433: 33}), *parts)
    assert entry.get("trip", False) == ("cause" in fields)
    has(entry, clear_time=0.06, relay_time=70, w3_current_l1=10, current_ground=20, **fields)


@in_skipped_time
async def test_tpu_through_fault_in_the_shorter_buffer_has_no_scales():
    relay = Buffered(41026, 32, {41793: 37})
    bench = await Bench("abb-tpu2000", relay, ["through_fault"]).start()
    bench.fault = lambda pdu: 5 if pdu[0] == 3 and pdu[4] > 37 else None
    relay.add(at_registers(41794, 41830, {41795: [2, 1, 5, *TPU_STAMP, 60, 0, 0, 8000]}))
    [entry] = await bench.look()
    assert len(entry["raw"]) == 37
    has(entry, cause="w1_time_overcurrent", current_l1=None)


@in_skipped_time
async def test_tpu_harmonic_restraint():
    main = {41923: [19, 1, 9, *TPU_STAMP], 41935: [1600], 41944: [61], 41961: [5], 41967: [33], 41970: [80], 41978: [8]}
    third = {42563: [19, 1, 9, *TPU_STAMP], 42574: [400], 42577: [21], 42588: [12]}
    parts = at_registers(41922, 42009, main), at_registers(42562, 42604, third)
    entry = await forwarded(
        "abb-tpu2000r-3w", "harmonic_restraint", Buffered(41027, 32, {41921: 88, 42561: 43}), *parts
    )
    assert (entry["device_time"], "trip" in entry) == (TIME, False)
    has(entry, event="harmonic_restraint", differential_current_l1=2, w1_current_harmonic_2_l1=30.5)
    has(entry, w2_current_harmonics_l3=2.5, w2_restraint_current_l3_angle=33, differential_current_l1_at_end=0.1)
    has(entry, w2_restraint_current_l3_at_end=0.01, w3_restraint_current_l1=0.5, w3_current_harmonic_2_l1=10.5)


@pytest.mark.parametrize(
    ("code", "event"),
    [
        (0, "trip_differential"),
        (34, "manual_trip"),
        (123, "w2_time_overcurrent_disabled"),
        (179, "user_input_9_opened"),
    ],
)
@in_skipped_time
async def test_tpu_operations(code, event):
    entry = await forwarded("abb-tpu2000r", "operations", Buffered(41028, 128, {42049: 10}), [*TPU_STAMP, code, 0, 88])
    assert (entry["device_time"], entry["fields"]) == (TIME, {"event": event, "code": code, "value": 0, "number": 88})
