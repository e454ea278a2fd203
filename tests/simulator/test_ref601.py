"""The simulated REF601 on the wire, against 1MDU07222-YN rev. B."""

from datetime import UTC, datetime
from random import Random

import pytest

from gateway.modbus import requests
from gateway.modbus.requests import Table, words_of
from gateway.profiles.loader import load_profile
from gateway.simulator.families import simulate

OPEN, CLOSE, RESET, REMOTE_TRIP = range(4)
OPENED, CLOSED = 0b01, 0b10


class Bench:
    def __init__(self):
        self.now = datetime(2026, 3, 31, 10, 15, 4, 500_000, UTC).timestamp()
        self.relay = simulate(load_profile("abb-ref601"), lambda: self.now, Random(1), UTC)

    def ask(self, request):
        """The reply's data, or the exception code."""
        reply = self.relay.answer(0, request.pdu)
        assert request.is_answered_by(reply)
        return reply[1] if reply[0] & 0x80 else reply[len(request.reply_head) :]

    def words(self, table, address, count=1):
        return list(words_of(self.ask(requests.read(table, address, count))))

    def bits(self, table, address, count):
        return int.from_bytes(self.ask(requests.read(table, address, count)), "little")

    def command(self, coil):
        assert self.ask(requests.write(5, coil, [1])) == b""
        self.now += 1
        return self.bits(Table.DISCRETE, 0, 2)

    def event_codes(self, count):
        return self.words(Table.INPUT, 768, 8 * count)[::8]


@pytest.fixture
def bench():
    return Bench()


def test_starts_healthy_under_a_drifting_load(bench):
    assert (bench.words(Table.INPUT, 288, 2), bench.bits(Table.DISCRETE, 0, 2)) == ([4, 1], CLOSED)
    assert bench.bits(Table.COIL, 0, 11) == 0b1000  # BO4 is "unit ready"
    assert (bench.words(Table.HOLDING, 4884, 2), bench.words(Table.HOLDING, 7987, 4)) == (
        [1, 400],
        [1100, 1100, 100, 120],
    )
    before = bench.words(Table.INPUT, 512, 3)
    bench.now += 30
    assert all(250 < word < 1000 for word in before)
    assert bench.words(Table.INPUT, 512, 3) != before


@pytest.mark.parametrize(
    ("request_", "code"),
    [
        (requests.read(Table.HOLDING, 4865, 1), 2),
        (requests.read(Table.HOLDING, 4861, 10), 2),
        (requests.read(Table.INPUT, 512, 8), 2),
        (requests.write(5, 1, [0]), 3),
        (requests.write(5, 4, [1]), 2),
        (requests.write(6, 4883, [0]), 2),
        (requests.write(6, 4878, [2]), 3),  # 31 February
        (requests.write(6, 4879, [10]), 3),
        (requests.write(16, 4098, [1500]), 1),
    ],
)
def test_refusals(bench, request_, code):
    assert bench.ask(request_) == code


def test_the_sensor_variant_answers_for_its_range(bench):
    bench.relay.store(Table.HOLDING, 4884, [0, 250])
    assert bench.words(Table.HOLDING, 4865) == [0]


@pytest.mark.parametrize(("coil", "event"), [(OPEN, 1), (REMOTE_TRIP, 4)])
def test_opening_and_closing(bench, coil, event):
    [operations] = bench.words(Table.INPUT, 516)
    assert bench.command(coil) == OPENED
    assert bench.words(Table.INPUT, 512, 5) == [0, 0, 0, 0, operations + 1]
    assert bench.event_codes(3) == [17, 70, event]
    assert bench.command(CLOSE) == CLOSED


@pytest.mark.parametrize(
    "changes",
    [[(Table.INPUT, 289, 0)], [(Table.HOLDING, 6433, 0)], [(Table.HOLDING, 5657, 1), (Table.DISCRETE, 3, 1)]],
    ids=["local", "no output", "blocked"],
)
def test_a_command_that_is_ignored_is_still_echoed(bench, changes):
    for table, address, word in changes:
        bench.relay.store(table, address, [word])
    assert bench.command(OPEN) == CLOSED


@pytest.mark.parametrize(
    ("cause", "status", "counts", "stages"),
    [("overload", 5, [1, 0], {3}), ("short_circuit", 5, [1, 0], {1, 2}), ("ground", 6, [0, 1], {5})],
)
def test_trip_latches_until_the_reset(bench, cause, status, counts, stages):
    bench.relay.trip(cause)
    assert bench.bits(Table.COIL, 0, 6) == 0b11011
    trip, start = bench.event_codes(4)[2:]
    assert (trip & 0xFF, start & 0xFF, trip >> 8 in stages) == (66, 64, True)
    assert (bench.words(Table.INPUT, 288), bench.words(Table.HOLDING, 4869, 2)) == ([status], counts)
    assert bench.command(CLOSE) == bench.command(RESET) == OPENED
    assert (bench.words(Table.INPUT, 288), bench.bits(Table.COIL, 0, 11)) == ([4], 0b1000)
    assert bench.command(CLOSE) == CLOSED


def test_fault_record_is_complete_200_ms_after_the_trip(bench):
    load = bench.words(Table.INPUT, 512, 4)
    fault = bench.relay.trip("overload")
    assert bench.words(Table.INPUT, 0, 28) == [0] * 28
    bench.now += 0.25
    during = [round(current * 1000 / 400) for current in fault.currents] + [0]
    started, tripped = [0x1F03, 0x1A0A, 0x0F03, 500], [0x1F03, 0x1A0A, 0x0F04, 500]  # t> is 1 s
    record = load + during + started + during + tripped + [0] * 8
    assert bench.words(Table.INPUT, 0, 28) == record
    bench.relay.trip("ground")
    bench.now += 1
    assert bench.words(Table.INPUT, 28, 28) == record


def test_event_log_keeps_the_last_hundred(bench):
    for _ in range(100):
        bench.ask(requests.write(6, 4098, [1500]))
    bench.ask(requests.write(6, 7960, [2]))
    assert bench.words(Table.INPUT, 768, 8) == [43 << 8 | 8, 0x1F03, 0x1A0A, 0x0F04, 500, 0, 0, 0]
    assert (bench.words(Table.INPUT, 1560), bench.words(Table.HOLDING, 4098)) == ([0x0108], [1500])


def test_the_steps_of_sync_clock_cross_a_short_month(bench):
    wanted = {"now_year": 2031, "now_month": 2, "now_day": 28, "now_hour": 23, "now_minute": 58, "now_second": 40}
    for step in bench.relay.profile.commands["sync_clock"].steps:
        if write := step.write:
            assert bench.ask(requests.write(write.function_code, write.address, [write.values[0](wanted.get)])) == b""
    bench.now += 90
    assert bench.words(Table.HOLDING, 4877, 7) == [1, 3, 31, 0, 0, 10, 500]
