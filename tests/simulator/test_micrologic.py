"""The simulated MicroLogic on the wire, by the register numbers and tables of bulletin 0613IB1201."""

import struct
from datetime import UTC
from functools import cache
from random import Random

import pytest

from gateway.profiles.loader import load_profile
from gateway.simulator.families import simulate

BREAKER, CRADLE, PROTECTION, METER = 0, 50, 100, 200
NOT_AVAILABLE = 0x8000
STARTED = [0x4302, 26 << 8 | 10, 15 << 8 | 4]
profile_of = cache(load_profile)


class Master:
    def __init__(self, variant):
        self.now = 1_772_446_504.0  # 2026-03-02 10:15:04 UTC
        self.relay = simulate(profile_of(f"schneider-micrologic-{variant}"), lambda: self.now, Random(1), UTC)

    def ask(self, request, module=BREAKER):
        return self.relay.answer(module, bytes.fromhex(request)).hex()

    def read(self, register, count=1, module=BREAKER):
        reply = self.relay.answer(module, struct.pack(">BHH", 3, register - 1, count))
        words = list(struct.unpack(f">{count}H", reply[2:]))
        return words if count > 1 else words[0]

    def write(self, register, *words, module=BREAKER):
        request = struct.pack(f">BHHB{len(words)}H", 16, register - 1, len(words), 2 * len(words), *words)
        assert self.relay.answer(module, request) == request[:5]
        self.now += 0.25

    def protected(self, *words):
        self.write(7720, *words)
        running, finished, result = self.read(7717, 3)
        assert (running, finished) == (0, words[0])
        return result

    def record(self, module, file, number):
        reply = self.relay.answer(module, struct.pack(">BBBHHH", 20, 7, 6, file, number, 9))
        assert reply[:4].hex() == "14141306"
        return list(struct.unpack(">9H", reply[4:]))

    def energy(self):
        return sum(word * 10000**place for place, word in enumerate(self.read(2008, 4, METER)))


@pytest.fixture
def master():
    return Master("h")


@pytest.mark.parametrize(("variant", "code"), [("a", 15131), ("p", 15133), ("h", 15135)])
def test_it_starts_closed_in_auto_at_four_addresses(variant, code):
    master = Master(variant)
    assert (master.read(661) & 0x4F, master.read(670), master.read(661, module=CRADLE)) == (0x49, 1, 0x200)
    assert master.read(8716, module=PROTECTION) == code
    assert 200 < master.read(1016, module=METER) < 900
    assert (master.read(1000, module=METER) == NOT_AVAILABLE) == (variant == "a")
    assert master.read(12001) == NOT_AVAILABLE
    master.relay.trip("overload")
    assert (master.read(661) & 0x0F, master.read(650), master.read(665)) == (0x0C, 1, 1)


def test_loads_drift_energy_counts_and_extremes_follow(master):
    energy, currents = master.energy(), []
    for _ in range(20):
        master.now += 180
        currents.append(master.read(1016, module=METER))
    assert len(set(currents)) > 5
    assert master.read(1055, module=METER) == 1000
    assert 150 < master.energy() - energy < 600
    assert master.read(1316, module=METER) <= min(currents) < max(currents) <= master.read(1616, module=METER)
    assert min(currents) - 50 < master.read(2200, module=METER) <= master.read(2204, module=METER)


@pytest.mark.parametrize(
    ("module", "frame", "reply"),
    [
        (BREAKER, "01 0000 0001", "8101"),
        (BREAKER, "03 0240 0002", "8302"),  # 577 is the end of its block
        (BREAKER, "03 03f7 0001", "8302"),  # currents are at +200
        (METER, "03 03e7 007e", "8303"),
        (BREAKER, "14 07 06 001e 0001 0005", "9401"),
        (PROTECTION, "14 07 06 0014 0002 0009", "9402"),
        (PROTECTION, "14 07 06 000a 0001 0009", "9402"),
        (METER, "08 0000 1234", "8801"),
        (PROTECTION, "06 2233 0352", "8602"),
        (METER, "06 1e13 e038", "8602"),
    ],
)
def test_refusals(master, module, frame, reply):
    assert master.ask(frame, module) == reply


def test_functions_3_and_4_read_the_same_memory(master):
    assert master.ask("04 0202 0001") == f"0402{15139:04x}"


def test_any_read_over_7715_takes_the_flag_for_two_minutes(master):
    assert master.read(7716) == 0
    flag = master.read(7710, 10)[5]
    assert flag != 0
    master.now += 119
    assert master.read(7715, 2) == [0, flag]
    master.now += 2
    assert master.read(7716) == 0


def test_a_protected_command_needs_the_flag_and_takes_time(master):
    assert master.protected(53760, 3, 8, 1) == 200
    flag = master.read(7715)
    master.ask("10 1e27 0004 08 d200 0003 0008 0001")
    assert master.read(7717, 3) == [53760, 53760, 200]
    master.now += 0.25
    assert (master.read(7717, 3), master.energy()) == ([0, 53760, 0], 0)
    assert (master.protected(1234, 2, 4), master.protected(53760, 4, 8, 1)) == (81, 82)
    assert (master.protected(59492, 3, 4, flag), master.read(7716)) == (0, 0)


def test_simplified_open_and_close(master):
    closings = master.read(662)
    master.write(7700, 57400, 4, 4, 0, 0)
    assert (master.read(802), master.read(661) & 0x6F, master.read(674), master.read(662)) == (1, 0x68, 1, closings)
    assert master.read(1016, module=METER) == 0
    master.write(7700, 57400, 4, 4, 1, 0)
    assert (master.read(803), master.read(661) & 0x6F, master.read(678), master.read(662)) == (1, 0x41, 1, closings + 1)
    master.now += 5
    assert master.read(661) & 0x6F == 0x49


@pytest.mark.parametrize(
    ("words", "mode", "status"),
    [((5, 4, 0, 0), "remote", 2), ((4, 4, 2, 0), "remote", 3), ((4, 4, 0, 1), "remote", 4), ((4, 4, 0, 0), "local", 5)],
)
def test_a_refused_simplified_command_is_acknowledged(master, words, mode, status):
    master.relay.set("control_mode", mode)
    master.write(7700, 57400, *words)
    assert (master.read(802), master.read(661) & 1) == (status, 1)


def test_old_firmware_opens_only_through_an_enabled_coil(master):
    master.relay.set("breaker_module_firmware", 1500)
    master.write(7700, 57400, 4, 4, 0, 0)
    assert (master.read(661) & 1, master.ask("03 0321 0001")) == (1, "8302")
    master.read(7715)
    word = master.read(553)
    assert (master.protected(58769, 4, 4, word, 1), master.protected(58771, 4, 4, word ^ 1, 10)) == (10, 82)
    assert (master.protected(58771, 4, 4, word, 10), master.read(669)) == (0, 10)
    assert (master.protected(58769, 4, 4, word, 1), master.read(661) & 1) == (0, 0)
    assert (master.protected(58772, 4, 4, word, 10), master.read(669)) == (0, 0)


def test_it_stays_open_until_reset_and_keeps_the_cause_until_closed(master):
    master.relay.trip("ground")
    master.write(7700, 57400, 4, 4, 1, 0)
    assert master.read(661) & 0x07 == 0x04
    master.relay.reset()
    assert (master.read(661) & 0x07, master.read(650)) == (0, 0x08)
    master.write(7700, 57400, 4, 4, 1, 0)
    assert (master.read(661) & 0x07, master.read(650)) == (1, 0)


def test_setting_the_clock_reaches_the_trip_unit_and_not_the_cradle(master):
    master.write(7700, 61541, 5, 4, 0x0C1F, 102 << 8 | 23, 0x3B3A)
    expected = [0x4C1F, 2 << 8 | 23, 0x3B3A, 250]
    assert master.read(679, 4) == master.read(9000, 4, PROTECTION) == master.read(3000, 4, METER) == expected
    assert master.read(679, 3, CRADLE) == STARTED
    master.write(7700, 61541, 0x0C1F, 102 << 8 | 23, 0x3B3A, module=CRADLE)
    assert master.read(679, 4, CRADLE) == expected


def test_resets_and_output_contacts(master):
    master.relay.move(closed=False)
    master.read(7715)
    assert master.protected(61952, 4, 8, 0, 9) == 0
    assert (master.read(1616, module=METER), master.read(3032, module=METER)) == (0, NOT_AVAILABLE)
    assert master.read(1637, module=METER) > 0
    assert (master.protected(50580, 4, 2, 1, 4), master.protected(50580, 4, 2, 0, 5)) == (202, 0)
    assert (master.protected(50579, 4, 2, 0, 1), master.read(8857, module=PROTECTION)) == (0, 4)


def test_a_trip_is_written_to_the_histories_and_all_three_files(master):
    fault = master.relay.trip("ground")
    tenths, amperes = [*(round(current / 100) for current in fault.currents), 0], round(fault.ground_current)
    wear = max(master.read(9094, 4, PROTECTION))
    trip = [*STARTED, 0, 1003, 300, 0, 200, *tenths, wear, *[NOT_AVAILABLE] * 7]
    assert master.read(9098, 22, PROTECTION) == [1, 0, *trip]
    assert master.read(9300, 17, PROTECTION) == [1, 0, *STARTED, 0, 1014, 200, 0, 10, *tenths, *[NOT_AVAILABLE] * 3]

    assert (master.read(9919, 3, PROTECTION), master.read(623, 2)) == ([3, 1, 3], [1, 3])
    assert master.record(PROTECTION, 20, 3) == [*STARTED, 0, 1003, amperes, 0x1101, 0, 1]
    assert master.record(METER, 10, master.read(7185, module=METER)) == [*STARTED, 0, 5, amperes, 0x1100, 0, 0]

    assert master.read(737, 3) == [3, 1, 3]
    master.read(7715)
    for number, event in ((1, 1), (2, 7), (3, 4)):
        assert (master.protected(63178, 4, 4, 30, number), master.read(7730, 5)) == (0, [*STARTED, 0, event])
    assert (master.protected(63178, 4, 4, 30, 4), master.protected(63178, 4, 4, 20, 1)) == (107, 42)


def test_the_history_keeps_ten_and_a_file_a_hundred_with_numbers_that_wrap():
    master = Master("p")
    master.relay.files[20].records.clear()
    master.relay.files[20].last = 7950
    for _ in range(103):
        master.relay.trip("short_circuit")
    assert master.read(9098, 2, PROTECTION) == [10, 2]
    assert master.read(9919, 3, PROTECTION) == [100, 7954, 53]
    assert master.record(PROTECTION, 20, 8000)[4] in (1001, 1002)
