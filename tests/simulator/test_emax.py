"""The simulated trip unit on the wire, against 1SDH000556R0001."""

import struct
from datetime import UTC, datetime
from functools import cache
from random import Random

import pytest

from gateway.profiles.loader import load_profile
from gateway.simulator.families import simulate
from gateway.simulator.load import Fault

START = datetime(2024, 3, 15, 10, 30, 15, tzinfo=UTC).timestamp()
START_WORDS = [8841, 10 << 8 | 30, 15, 0]
HEALTHY = 0b10_1001_1000  # 4.4: remote, springs charged, closed, connected
CLOSED, SPRINGS, SESSION = 1 << 4, 1 << 7, 1 << 15


@cache
def profile_of(name, addressing):
    return load_profile(name, {"addressing": addressing})


class Unit:
    """Reads give a list of words, and writes None; either gives an exception as its code."""

    def __init__(self, name="abb-pr123", addressing="standard"):
        self.time = START
        self.relay = simulate(profile_of(name, addressing), lambda: self.time, Random(1), UTC)

    def read(self, address, count=1, function=4):
        reply = self.relay.answer(0, struct.pack(">BHH", function, address, count))
        return reply[1] if reply[0] & 0x80 else list(struct.unpack(f">{count}H", reply[2:]))

    def word(self, address):
        return self.read(address)[0]

    def long(self, address):
        low, high = self.read(address, 2)
        return high << 16 | low

    def write(self, address, *words):
        reply = self.relay.answer(
            0, struct.pack(f">BHHB{len(words)}H", 16, address, len(words), 2 * len(words), *words)
        )
        return reply[1] if reply[0] & 0x80 else None

    def command(self, code):
        refusal = self.write(0, code, 0)
        self.time += 0.1
        return refusal

    def events(self, count):
        return self.read(3300, 6 * count)[1::6]

    def trip(self, cause, currents, ground=0):
        self.relay.load.fault = lambda _: Fault(cause, currents, ground)
        self.relay.trip(cause)
        assert self.read(2000) == 6, "the memory is busy at first"


@pytest.fixture
def unit():
    return Unit()


@pytest.mark.parametrize(
    ("name", "slave_id", "breaker"),
    [("abb-pr122", 0x51, 25), ("abb-pr123", 0x52, 25), ("abb-pr332", 0x55, 55), ("abb-pr333", 0x56, 55)],
)
def test_each_model_starts_healthy_and_identifies_itself(name, slave_id, breaker):
    unit = Unit(name)
    assert unit.read(700, 6) == [slave_id, 0x0205, 0, 1, 1600, breaker]
    assert unit.read(100, 2) == [0, HEALTHY]
    assert unit.read(103, 6) == [0] * 6
    reply = unit.relay.answer(0, b"\x11")
    assert reply[:6] == bytes([0x11, 0x16, slave_id, 0xFF, 2, 5])
    assert reply[8:] == struct.pack(">8H", *unit.read(1001, 8))


def test_the_load_drifts_and_energy_counts(unit):
    current, energy, power = unit.long(203), unit.long(252), unit.long(228) / 10
    unit.time += 3600
    assert 400 < unit.long(203) != current
    assert unit.long(252) - energy == pytest.approx(power, abs=2)
    assert unit.long(200) == max(unit.long(at) for at in (203, 205, 207))
    assert unit.long(213) == 0xFFFFFFFF


@pytest.mark.parametrize(
    ("request_", "code"),
    [
        ("01 0000 0001", 1),
        ("04 000c 0001", 2),
        ("04 0064 000a", 3),
        ("04 07d0 007e", 3),
        ("06 0064 0001", 2),
        ("06 0000 0008", 3),
        ("06 041b 000f", 6),
        ("08 0001 0000", 3),
        ("10 0000 0002 04 0063 0000", 3),
        ("10 0000 0002 04 0006 0000", 6),
        ("10 0000 0002 04 0009 0000", 6),
        ("10 0064 0004 08 0001 0000 0000 0000", 6),
        ("11 00", 3),
    ],
)
def test_refusals_of_2_5_6(unit, request_, code):
    pdu = bytes.fromhex(request_)
    assert unit.relay.answer(0, pdu) == bytes([pdu[0] | 0x80, code])
    assert unit.read(0, 5) == [1, 0, 1, code == 6, 1]


def test_open_and_close(unit):
    total, manual = unit.read(7, 2)
    assert unit.command(8) is None
    assert unit.word(101) == HEALTHY - CLOSED
    assert (unit.long(203), unit.word(202), unit.long(228), unit.word(246)) == (0, 0, 0x7FFFFFFF, 0x7FFF)
    assert unit.read(7, 2) == [total + 1, manual + 1]
    assert unit.command(9) is None
    assert unit.word(101) == HEALTHY - SPRINGS
    unit.time += 2
    assert unit.word(101) == HEALTHY
    assert unit.events(3) == [5, 4, 129]


def test_close_with_discharged_springs_is_accepted_and_does_nothing(unit):
    unit.command(8)
    unit.relay.set("springs_charged", False)
    assert unit.command(9) is None
    assert not unit.word(101) & CLOSED


def test_no_command_is_taken_while_the_breaker_moves(unit):
    assert (unit.write(0, 8, 0), unit.write(0, 8, 0)) == (None, 6)


@pytest.mark.parametrize(
    ("point", "value", "event", "opening", "winking"),
    [
        ("control_mode", "local", 11, 6, 6),
        ("test_unit_connected", True, 16, None, 6),
        ("racking_position", "withdrawn", 2, 6, None),
    ],
)
def test_conditions_of_6_7(unit, point, value, event, opening, winking):
    unit.relay.set(point, value)
    assert unit.events(1) == [event]
    assert (unit.command(8), unit.command(11)) == (opening, winking)


@pytest.mark.parametrize(("code", "bit"), [(0, 6), (1, 4), (2, 3), (10, 5), (13, 7)])
def test_a_command_raises_its_flag_for_one_read(unit, code, bit):
    unit.command(code)
    assert [unit.word(100), unit.word(100)] == [1 << bit, 0]


def test_resets_and_toggles(unit):
    unit.command(13)
    assert unit.read(252, 14) == [0] * 14
    unit.command(12)
    assert (unit.word(2500), unit.events(2)) == (0x5555, [132, 133])
    unit.command(4)
    assert unit.word(3300) == 0x5555
    for code, bits in [(11, {7, 11}), (11, {7}), (15, {8, 9}), (14, {7})]:
        unit.command(code)
        assert {bit for bit in range(7, 16) if unit.word(102) >> bit & 1} == bits


@pytest.mark.parametrize(
    ("cause", "amperes", "bit", "kind", "details", "events"),
    [
        ("overload", 3000, 0, 1, [512, 1, 0], [4, 27, 109, 28]),
        ("short_circuit", 9000, 1, 2, [4 * 512, 200, 1], [4, 29, 110, 30]),
        ("short_circuit", 70000, 3, 7, [0, 8 * 512, 1], [4, 112]),
        ("ground", 1700, 5, 8, [900, 0, 154], [4, 33, 114, 34]),
    ],
)
def test_a_trip_is_latched_counted_and_recorded(unit, cause, amperes, bit, kind, details, events):
    wear, _, total, manual = unit.read(5, 4)
    unit.trip(cause, (amperes, 800, 810), 900)
    assert (unit.word(101), unit.word(107)) == (HEALTHY - CLOSED + 0b110, 1 << bit)
    assert unit.read(6, 4) == [1, total + 1, manual, 1]
    assert unit.word(5) > wear
    currents = [amperes & 0xFFFF, amperes >> 16, 800, 0, 810, 0, 0, 0]
    assert unit.read(2000, 20) == [0, kind, 1, *START_WORDS, *currents, unit.word(5), *details, 0x5555]
    assert unit.events(len(events)) == events
    assert unit.read(3300, 6) == [0, 4, *START_WORDS]
    unit.command(1)
    assert (unit.word(101), unit.word(107), unit.events(1)) == (HEALTHY - CLOSED, 0, [130])


def test_the_trip_history_keeps_the_newest_twenty(unit):
    for _ in range(22):
        unit.trip("overload", (3000, 3000, 3000))
    assert (unit.word(2002), unit.word(2361 + 2)) == (22, 3)
    assert unit.word(7) == unit.word(8) + 22


def test_a_measurement_record_follows_each_period(unit):
    current, voltage, power = unit.long(200), unit.word(219), unit.long(228)
    unit.time += 3600
    record = unit.read(2500, 26)
    assert record[:5] == [0, 0, 60, 8841, 11 << 8 | 30]
    assert (record[5], record[10]) == (pytest.approx(power, abs=1), current)
    assert record[15] <= voltage <= record[13]
    assert record[24:] == [0, 1], "the record of the power-up"
    assert unit.word(100) == 0b10


def test_the_clock_runs_and_its_setting_survives_an_abort(unit):
    assert unit.read(100, 4, function=3) == START_WORDS
    assert unit.write(0, 5, 0) is None
    assert unit.write(0, 5, 0) == 6
    assert unit.write(100, 1, 24 << 8, 0, 0) == 3
    assert unit.write(100, 1, 23 << 8 | 59, 59, 0) is None
    assert unit.write(0, 6, 0) is None
    unit.time += 2
    assert unit.read(100, 4, function=3) == [2, 0, 1, 0]


@pytest.mark.parametrize(("ending", "interval", "flags"), [(7, 15, 1), (6, 60, 0)])
def test_new_settings_count_only_once_committed(unit, ending, interval, flags):
    unit.command(5)
    unit.write(1051, 15)
    assert unit.word(1051) == 60
    unit.command(ending)
    assert (unit.word(1051), unit.word(100), unit.word(1103)) == (interval, flags, 1200)


def test_a_programming_session_lapses_after_five_minutes(unit):
    unit.command(5)
    unit.time += 299
    assert unit.word(101) & SESSION
    unit.time += 2
    assert not unit.word(101) & SESSION


def test_abb_addressing():
    unit = Unit(addressing="abb")
    assert unit.read(101) == 2
    assert unit.write(40001, 8, 0) is None
    unit.time += 1
    assert (unit.word(30102), unit.word(33302), unit.word(31030)) == (HEALTHY - CLOSED, 4, 1)
