"""The simulated TPU2000 as a master meets it. Numbers and layouts are those of TG 7.11.1.7-61."""

import struct
from datetime import UTC, datetime
from functools import cache
from random import Random

import pytest

from gateway.modbus import requests
from gateway.modbus.errors import RefusedError
from gateway.modbus.requests import Table
from gateway.profiles.loader import load_profile
from gateway.simulator.families import simulate

SPACES = [0x2020, 0x2020]
STAMP = [24, 7, 15, 13, 45, 30, 25]
profile = cache(load_profile)


class Master:
    def __init__(self, name="abb-tpu2000r"):
        self.now = datetime(2024, 7, 15, 13, 45, 30, 250_000, UTC).timestamp()
        self.relay = simulate(profile(name), lambda: self.now, Random(1), UTC)

    def ask(self, pdu):
        reply = self.relay.answer(0, pdu)
        if reply[0] & 0x80:
            raise RefusedError(reply[1])
        return reply

    def words(self, number, count=1):
        return list(requests.words_of(self.ask(requests.read(Table.HOLDING, number - 40001, count).pdu)[2:]))

    def long(self, number):
        high, low = self.words(number, 2)
        return high << 16 | low

    def bits(self, number, count=2):
        table, first = (Table.DISCRETE, 10001) if number > 10000 else (Table.COIL, 1)
        packed = int.from_bytes(self.ask(requests.read(table, number - first, count).pdu)[2:], "little")
        return [packed >> i & 1 for i in range(count)]

    def write(self, number, *values):
        self.ask(requests.write(16, number - 40001, values).pdu)

    def control(self, execute, *masks, password=SPACES):
        self.write(execute + 1, *password, 0, *masks)
        self.write(execute, 1)

    def record(self, control, code, size):
        """By function 23; the result is keyed by the manual's numbers."""
        reply = self.ask(struct.pack(">BHHHHBH", 23, control - 40000, size, control - 40001, 1, 2, code))
        return dict(enumerate(requests.words_of(reply[2:]), control + 1))


def span(record, first, last):
    return [record[number] for number in range(first, last + 1)]


def refusal(action, *arguments, **keywords):
    with pytest.raises(RefusedError) as caught:
        action(*arguments, **keywords)
    return caught.value.code


@pytest.fixture
def master():
    return Master()


@pytest.mark.parametrize(
    ("name", "prefix"), [("abb-tpu2000", b"488R"), ("abb-tpu2000r", b"588R"), ("abb-tpu2000r-3w", b"588T")]
)
def test_a_healthy_relay(name, prefix):
    master = Master(name)
    assert struct.pack(">2H", *master.words(40133, 2)) == prefix
    assert master.words(40129, 2) == [0, 0]
    assert master.words(41153, 9) == [0x4000, 0, 0, 0x0800, 0, 0, 0, 0, 0xFFFF]
    assert master.bits(1, 3) == [0, 1, 0]
    assert 100 < master.long(40385) < 400 < master.long(40393) * 2
    assert max(master.words(40257, 3)) < 0.05 * 800 < min(master.words(40260, 6))
    assert master.long(40513) == pytest.approx(13800 / 3**0.5, rel=0.03)


def test_load_drifts_and_energy_counts(master):
    current, energy, power = master.long(40385), master.long(40556), master.long(40552)
    master.now += 3600
    assert master.long(40385) != current
    assert master.long(40556) - energy == pytest.approx(power, abs=2)
    assert master.words(40129)[0] & 0x0600


def test_the_heartbeat_counts_seconds_until_the_card_is_cut_off(master):
    first = master.words(40131)[0]
    master.now += 1
    assert (master.words(40131)[0] - first) % 0x10000 == 0x100
    master.control(41410, 0x2000, 0x2000)
    master.now += 3
    assert (master.words(40131)[0] - first) % 0x10000 == 0x100


def test_refusals(master):
    assert refusal(master.ask, requests.write(6, 1409, [1]).pdu) == 34
    assert refusal(master.ask, requests.read(Table.INPUT, 128, 1).pdu) == 34
    assert refusal(master.words, 40179, 2) == 5
    assert refusal(master.bits, 514) == 5
    assert refusal(master.bits, 769) == 4
    assert refusal(master.write, 40158, 1) == 4
    assert refusal(master.write, 42305, 1) == 4
    assert refusal(master.write, 42049, 4) == 6
    assert refusal(master.record, 41921, 1, 125) == 5
    assert refusal(master.words, 40180) == 4
    assert master.words(40173, 3) == [3, 179, 4]
    assert refusal(Master("abb-tpu2000").bits, 1055) == 4


def test_a_trip_between_two_reads_leaves_momentary_bits_seal_ins_and_flags(master):
    master.relay.trip("differential")
    master.now += 1
    assert (master.bits(517), master.bits(1055), master.bits(625)) == ([0, 1], [0, 1], [1, 0])
    assert (master.bits(517), master.bits(1055), master.bits(625)) == ([0, 0], [0, 0], [1, 0])
    assert sum(master.bits(591, 6)) >= 2
    assert (master.words(40129), master.words(40129)) == ([0x0140], [0])
    assert (master.words(40170), master.words(40170)) == ([0x0205], [0x0005])
    assert master.words(41025, 4) == [1, 0, 0, 2]
    assert master.words(41038, 2) == [0, 1]
    assert master.long(40385) == 0


def test_differential_record():
    master = Master("abb-tpu2000r-3w")
    fault = master.relay.trip("differential")
    record, third = master.record(41665, 1, 80), master.record(42305, 1, 47)
    assert span(record, 41666, 41677) == span(third, 42306, 42317) == [0, 0, 1, 1, *STAMP, 85]
    assert max(span(record, 41680, 41682)) > 4 * 800
    assert [raw * record[41742] / 800 for raw in span(record, 41713, 41715)] == pytest.approx(fault.currents, abs=0.1)
    assert span(record, 41722, 41724) == [334, 214, 94]
    assert span(record, 41742, 41745) == [100, 300, 100, 300]
    assert span(third, 42339, 42341) == [154, 34, 274]
    assert span(third, 42350, 42352) == [500] * 3


@pytest.mark.parametrize(
    ("cause", "element", "seal_in"), [("overload", 2, 635), ("ground", 3, 647), ("short_circuit", 4, 639)]
)
def test_through_fault_record(cause, element, seal_in):
    master = Master("abb-tpu2000r-3w")
    fault = master.relay.trip(cause)
    record, third = master.record(41793, 3, 47), master.record(42433, 3, 33)
    assert span(record, 41795, 41804) == span(third, 42435, 42444) == [element, 1, 1, *STAMP]
    assert record[41805] - record[41807] == 60
    assert [raw * record[41837] / 800 for raw in span(record, 41808, 41810)] == pytest.approx(fault.currents, abs=0.1)
    assert span(record, 41837, 41840) == [100, 300, 100, 300]
    assert span(third, 42464, 42466) == [500] * 3
    assert master.bits(seal_in) == [1, 0]
    assert (master.words(41029), master.words(41038, 2)) == ([1], [1, 0])


def test_energising_writes_a_harmonic_restraint_record():
    master = Master("abb-tpu2000r-3w")
    master.relay.trip()
    master.relay.restore()
    master.now += 1
    record, third = master.record(41921, 1, 88), master.record(42561, 1, 43)
    assert record[41923] == third[42563] == 19
    assert record[41933] == record[41968] == 40
    assert span(record, 41944, 41946) == span(record, 41979, 41981) == [76, 13, 88]
    assert span(record, 41993, 41995) == [13, 88, 0]
    assert span(record, 42004, 42006) == [334, 214, 94]
    assert third[42573] == third[42589] == 46
    assert (master.bits(629), master.relay.get("tripped")) == ([1, 0], False)


def test_first_next_and_oldest_unreported(master):
    for message in (40, 41, 42):
        master.relay.log_operation(message)

    def messages(*codes):
        return [master.record(42049, code, 10)[42057] for code in codes]

    assert list(master.record(42049, 1, 10).values()) == [*STAMP, 40, 0, 1]
    assert (messages(2, 2, 2, 2), master.words(41028)) == ([41, 42, 0, 0], [3])
    assert (messages(3, 3), master.words(41028)) == ([40, 41], [1])
    assert messages(3, 3, 1) == [42, 0, 40]
    master.relay.first_is_newest = True
    assert messages(1, 2, 2, 2, 2) == [42, 41, 40, 0, 0]


def test_a_log_overwrites_its_oldest_and_numbers_roll_over(master):
    for _ in range(1000):
        master.relay.log_operation(107)
    assert master.words(41028) == [128]
    assert [master.record(42049, 3, 10)[42059] for _ in range(129)] == [*range(873, 1000), 1, 0]


def test_a_buffer_is_kept_for_ten_seconds_and_reading_zeroes_its_control(master):
    master.relay.log_operation(107)
    master.write(42049, 1)
    assert (master.words(42049, 2), master.words(42049, 2)) == ([1, 24], [0, 24])
    master.now += 11
    assert master.words(42050, 10) == [0] * 10


def test_open_pulses_the_trip_contact(master):
    master.control(41452, 1, 1)
    assert master.bits(272, 1) == [1]
    master.now += 1
    assert (master.bits(1055), master.long(40385), master.relay.get("tripped")) == ([0, 1], 0, False)
    assert master.record(42049, 1, 10)[42057] == 34


def test_control_needs_the_password_remote_mode_and_a_timely_execute(master):
    master.relay.password = "1234"
    assert refusal(master.control, 41452, 1, 1) == 1
    master.write(41453, 0x3132, 0x3334, 0, 1, 1)
    master.now += 16
    assert refusal(master.write, 41452, 1) == 1
    assert refusal(master.control, 41410, 0x100, 0x200, password=[0x3132, 0x3334]) == 6
    master.relay.is_local = True
    assert refusal(master.control, 41452, 1, 1, password=[0x3132, 0x3334]) == 36
    assert master.bits(1055) == [0, 0]
    master.relay.is_local = False
    master.relay.set("password_waived_pulse_outputs", True)
    master.control(41452, 1, 1)
    assert master.bits(1055) == [1, 0]


def test_targets_and_seal_ins_clear_separately(master):
    master.control(41440, 0x8000, 0x0800, 0, 0, 0x8000, 0x0800, 0, 0)
    assert (master.bits(625), master.bits(665)) == ([0, 0], [1, 0])
    master.relay.trip("differential")
    master.control(41410, 0x100, 0x100)
    assert (master.bits(591, 6)[::2], master.bits(625), master.relay.is_tripped) == ([0, 0, 0], [1, 0], True)
    master.control(41440, 0xFFFF, 0xF000, 0, 0, 0, 0, 0, 0)
    assert (master.bits(625), master.bits(665), master.relay.is_tripped) == ([0, 0], [1, 0], False)


def test_energy_and_demand_resets(master):
    master.now += 3600
    master.control(41410, 0x1400, 0x1400)
    assert master.words(40556, 4) == [0] * 4
    assert master.words(40769, 5) == master.words(40897, 5) == [*master.words(40641, 2), 0x1807, 0x0F0E, 0x2D00]


def test_forces_show_and_can_block_trip(master):
    master.control(41416, 0x2, 0x2, 0x2)
    master.control(41423, 0x1, 0x1, 0x0)
    master.control(41430, 0, 0x1, 0, 0x1, 0, 0x1)
    assert master.words(41170, 9) == [2, 2, 2, 1, 0, 0, 0x8000, 0, 0x8000]
    master.control(41452, 1, 1)
    master.now += 1
    assert (master.bits(1055), master.relay.is_closed) == ([0, 0], True)
