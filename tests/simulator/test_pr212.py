"""The simulated PR212/D-M on the wire, against RH0303.001."""

from random import Random

import pytest

from gateway.modbus import requests
from gateway.modbus.requests import Table, words_of
from gateway.profiles.loader import load_profile
from gateway.simulator.families import simulate
from gateway.simulator.load import Fault

OPEN, CLOSE, CB_RESET, START, ABORT, STOP, TRIP_RESET = range(0, 14, 2)
ACCEPTED, BUSY = b"", 6


class Bench:
    def __init__(self, **options):
        self.now = 1_800_000_000.0
        self.relay = simulate(load_profile("abb-pr212", options), lambda: self.now, Random(1))

    def ask(self, request):
        """The reply's data, or the exception code."""
        reply = self.relay.answer(0, request.pdu)
        assert request.is_answered_by(reply)
        return reply[1] if reply[0] & 0x80 else reply[len(request.reply_head) :]

    def words(self, address, count=1, table=Table.INPUT):
        return list(words_of(self.ask(requests.read(table, address, count))))

    def reports(self, first=0):
        bits = int.from_bytes(self.ask(requests.read(Table.DISCRETE, first, 29)), "little")
        return {bit for bit in range(29) if bits >> bit & 1}

    def command(self, address):
        reply = self.ask(requests.write(6, address, [1]))
        self.now += 1
        return reply


@pytest.fixture
def bench():
    return Bench()


def test_starts_healthy_under_a_drifting_load(bench):
    assert (bench.reports(), bench.words(300, 2), bench.words(330)) == ({3, 4, 15}, [22, 1], [400])
    assert (bench.words(314, 2), bench.words(340, 2)) == ([1000, 12], [100, 120])
    assert bench.relay.answer(0, b"\x11") == bytes([17, 2, 22, 0xFF])
    before = bench.words(100, 6)
    bench.now += 30
    assert all(100 < word < 400 for word in before[::2])
    assert before[1::2] == [0, 0, 0]
    assert bench.words(100, 6) != before


@pytest.mark.parametrize(
    ("request_", "code"),
    [
        (requests.read(Table.INPUT, 14, 1), 2),
        (requests.read(Table.INPUT, 100, 11), 3),
        (requests.read(Table.HOLDING, 0, 5), 3),
        (requests.read(Table.COIL, 0, 1), 2),
        (requests.read(Table.INPUT, 30101, 1), 2),
        (requests.write(6, OPEN, [2]), 3),
        (requests.write(16, OPEN, [1, 0]), 3),
        (requests.read_file_record(1, 1, 1), 1),
        *((requests.write(6, command, [1]), BUSY) for command in (CLOSE, CB_RESET, TRIP_RESET, ABORT, STOP)),
    ],
)
def test_refusals_are_counted(bench, request_, code):
    assert bench.ask(request_) == code
    assert bench.words(0, 5) == [1, 0, 1, code == BUSY, 1]


def test_abb_sace_addressing():
    bench = Bench(addressing="abb")
    assert (bench.words(30311), bench.ask(requests.read(Table.INPUT, 310, 1))) == ([1], 2)
    assert (bench.command(40001), bench.reports(10001)) == (ACCEPTED, {4, 14, 15})


def test_a_command_is_pending_and_then_flagged_once(bench):
    assert bench.ask(requests.write(16, OPEN, [1])) == ACCEPTED
    assert (bench.words(OPEN, table=Table.HOLDING), bench.command(OPEN)) == ([1], BUSY)
    assert (bench.reports(), bench.reports()) == ({4, 14, 15}, {4, 15})
    assert (bench.words(OPEN, table=Table.HOLDING), bench.words(100, 10)) == ([0], [0] * 10)


@pytest.mark.parametrize(("bit", "value", "opening"), [(9, 1, BUSY), (4, 0, BUSY), (8, 1, ACCEPTED), (10, 1, ACCEPTED)])
def test_inhibitions_of_table_8(bench, bit, value, opening):
    bench.relay.store(Table.DISCRETE, bit, [value])
    assert bench.command(OPEN) == opening
    bench.relay.move(closed=False)
    assert bench.command(CLOSE) == BUSY


def test_selector_on_manual_blocks_commands_until_a_hand_operation(bench):
    bench.relay.selector_on_manual = True
    assert (bench.command(OPEN), bench.words(OPEN, table=Table.HOLDING)) == (ACCEPTED, [1])
    bench.relay.selector_on_manual = False
    assert (bench.command(OPEN), 3 in bench.reports()) == (BUSY, True)
    bench.relay.move(closed=False)
    assert (bench.command(CLOSE), 3 in bench.reports()) == (ACCEPTED, True)


@pytest.mark.parametrize(("cause", "bit", "counter"), [("overload", 25, 10), ("ground", 28, 13)])
def test_trip_data_follows_350_ms_later(bench, cause, bit, counter):
    fault = bench.relay.trip(cause)
    assert (bench.reports(), bench.words(200, 10)) == ({1, 2, 4, bit}, [0] * 10)
    bench.now += 0.4
    assert bench.reports() == {1, 2, 4, 15, bit}
    assert {1, bit} <= bench.reports(200)
    assert bench.words(200, 10)[::2] == [*map(round, fault.currents), 0, round(fault.ground_current)]
    assert bench.words(7) == bench.words(counter) == [1]


def test_heavy_faults_saturate(bench):
    bench.relay.show_trip(Fault("short_circuit", (9000, 5, 100), 1600))
    bench.now += 1
    assert 27 in bench.reports()
    assert bench.words(200, 10) == [4800, 0, 0, 0, 100, 0, 0, 0, 0xFFFF, 0xFFFF]


def test_only_cb_reset_rearms_the_mechanism(bench):
    [operations] = bench.words(5)
    bench.relay.trip("overload")
    assert (bench.command(TRIP_RESET), bench.reports(), bench.command(CLOSE)) == (ACCEPTED, {2, 4, 15}, BUSY)
    assert bench.words(5) == [operations]
    assert (bench.command(CB_RESET), bench.reports(), bench.words(5)) == (ACCEPTED, {4, 14, 15}, [operations + 1])
    assert (bench.command(CLOSE), bench.reports()) == (ACCEPTED, {3, 4, 14, 15})


def test_restart_is_busy_and_keeps_only_what_is_stored(bench):
    bench.relay.trip("overload")
    bench.relay.store(Table.DISCRETE, 9, [1])
    bench.relay.restart()
    assert bench.ask(requests.read(Table.DISCRETE, 0, 29)) == BUSY
    bench.now += 5
    assert (bench.reports(), 25 in bench.reports(200), bench.words(7)) == ({2, 4, 15}, True, [1])


def test_currents_go_stale_with_the_internal_bus_down(bench):
    before = bench.words(100, 10)
    bench.relay.store(Table.DISCRETE, 8, [1])
    bench.now += 30
    assert bench.words(100, 10) == before


@pytest.mark.parametrize(
    ("pickup", "bits", "code", "kept"),
    [(35, {11, 13}, 0, 35), (40, set(), 0, 40), (10, {12}, 31, 40), (90, {12}, 32, 40), (101, {12}, 1042, 40)],
)
def test_programming_the_short_time_pickup(bench, pickup, bits, code, kept):
    assert (bench.command(START), bench.reports()) == (ACCEPTED, {3, 4, 11, 12, 15})
    bench.ask(requests.write(6, 345, [pickup]))
    assert (bench.command(STOP), bench.reports() - {3, 4, 15}) == (ACCEPTED, bits)
    assert (bench.words(50), bench.words(345)) == ([code], [kept])
