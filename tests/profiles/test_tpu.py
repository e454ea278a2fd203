"""Expected values are from TG 7.11.1.7-61. Images use the manual's numbers."""

from datetime import UTC
from functools import cache

import pytest

from gateway.polling.sweep import Sweeper
from gateway.profiles.loader import load_profile
from tests.support.readings import planner_for, readings, reply, run_sweep

TPU, TWO, THREE = "abb-tpu2000", "abb-tpu2000r", "abb-tpu2000r-3w"
PRODUCT_ID = 0x0E << 10
profile = cache(load_profile)


def image_of(numbered):
    tables = {"coil": {}, "discrete": {}, "holding": {}}
    for number, words in ({40171: PRODUCT_ID} | numbered).items():
        table, first = ("holding", 40001) if number > 40000 else ("discrete", 10001) if number > 10000 else ("coil", 1)
        tables[table].update(enumerate(words if isinstance(words, list) else [words], number - first))
    return {0: tables}


def read(name, numbered, **options):
    return readings(name, image_of(numbered), options)


def assert_reads(name, numbered, expected, **options):
    values = read(name, numbered, **options)
    assert {point: values[point] for point in expected} == expected


def set_by(name, numbered):
    idle = read(name, {})
    return {point for point, value in read(name, numbered).items() if value != idle[point]}


def blocks_read(name, points):
    """Once the relay has been identified."""
    sweeper = Sweeper(planner_for(name), UTC)
    run_sweep(sweeper, ["product_id"], lambda block: reply(image_of({}), block))
    blocks = run_sweep(sweeper, points, lambda block: reply(image_of({}), block))
    return [(block.table, block.address, block.end - 1) for block in blocks]


@pytest.mark.parametrize(
    ("number", "points"),
    [
        (513, {"differential_output"}),
        (515, {"self_check_ok"}),
        (517, {"trip_differential"}),
        (545, {"w2_trip_neutral_time_overcurrent"}),
        (575, {"w1_neutral_instantaneous_disabled"}),
        (593, {"target_l2", "tripped"}),
        (625, {"trip_differential_sealed_in", "tripped"}),
        (631, {"restraint_5th_harmonic_sealed_in"}),
        (641, {"w1_trip_instantaneous_2_sealed_in", "tripped"}),
        (681, {"user_output_9"}),
        (695, {"w2_alarm_low_level"}),
        (793, {"w3_instantaneous_2_disabled"}),
        (827, {"trip_ground_instantaneous_2_sealed_in", "tripped"}),
        (835, {"w3_alarm_overcurrent"}),
        (1043, {"output_6"}),
        (1055, {"trip_contact"}),
        (10264, {"input_9"}),
        (10531, {"w2_neutral_instantaneous_enabled"}),
        (10577, {"user_input_9"}),
        (10643, {"w3_neutral_time_overcurrent_enabled"}),
        (11041, {"input_8"}),
        (11055, {"input_1"}),
        (518, set()),
        (626, set()),
    ],
)
def test_a_bit_sets_only_its_own_point(number, points):
    assert set_by(THREE, {number: 1}) == points


@pytest.mark.parametrize(
    ("name", "table", "numbers"),
    [
        (TPU, "coil", [*range(265, 273), *range(513, 710, 2)]),
        (TWO, "coil", [*range(513, 710, 2), *range(1043, 1056, 2)]),
        (THREE, "coil", [*range(513, 710, 2), *range(769, 840, 2), *range(1043, 1056, 2)]),
        (TWO, "discrete", [10264, *range(10513, 10580, 2), *range(11041, 11056, 2)]),
        (THREE, "discrete", [10264, *range(10513, 10580, 2), *range(10641, 10662, 2), *range(11041, 11056, 2)]),
    ],
)
def test_every_documented_bit_is_published_once(name, table, numbers):
    assert sorted(point.manual_number for point in profile(name).published if point.table == table) == numbers


@pytest.mark.parametrize(("name", "third_winding"), [(TPU, []), (THREE, range(149, 159))])
def test_tripped_is_any_target_or_trip_seal_in(name, third_winding):
    candidates = [*range(1, 100), *range(129, 165)]
    tripping = [n for n in candidates if read(name, {511 + 2 * n: 1})["tripped"]]
    assert tripping == [40, 41, 42, 57, 58, *range(62, 76), *third_winding]


def test_sudden_pressure_can_count_as_a_trip():
    assert read(TWO, {663: 1}, sudden_pressure_trips=True)["tripped"] is True


def test_the_tpu2000_has_seven_single_output_contacts():
    assert set_by(TPU, {265: 1, 272: 1}) == {"output_7", "trip_contact"}
    assert read(TWO, {265: 1, 1041: 1})["output_7"] is None


def test_forces():
    assert set_by(TWO, {41171: [0x100, 0x001, 0x01, 0x40, 0x8000, 0x0001, 0x0001, 0x8000]}) == {
        *("input_9_forced", "input_1_forced_state", "trip_contact_forced", "output_6_forced_state"),
        *("logical_input_17_forced", "logical_input_16_forced"),
        *("logical_input_32_forced_state", "logical_input_1_forced_state"),
    }


def test_status_and_diagnostic_words():
    assert set_by(TWO, {40129: [0x0144, 0x0808]}) == {
        *("settings_changed", "new_fault_record", "new_operations_record", "error_cpu_eeprom", "error_dsp_adc")
    }
    assert read(TWO, {40129: 8})["remote_edit_disabled"] is True
    assert read(TWO, {40129: 8}, remote_edit_bit="enabled")["remote_edit_disabled"] is False


def test_differential_metering():
    assert_reads(
        THREE,
        {40257: [200, 40, 1000, 880], 40268: 400, 40272: 180, 40278: 0x1F04, 40282: 0x0A51, 40291: [0x0328, 0x2C2E]},
        {
            "differential_current_l1": 0.25,
            "differential_current_l3": 1.25,
            "w1_restraint_current_l1": 1.1,
            "w3_restraint_current_l3": 0.5,
            "w2_restraint_current_l1_angle": 180,
            "w1_current_harmonic_2_l1": 15.5,
            "w1_current_harmonic_2_l2": 2,
            "w1_current_harmonics_l3": 5,
            "w2_current_harmonic_2_l1": 40.5,
            "w3_current_harmonics_l3": 1.5,
            "w1_tap": 4,
            "w2_tap": 4.4,
            "w3_tap": 4.6,
        },
    )


def test_load_currents_are_primary_and_winding_3_is_null_on_two_windings():
    image = {
        40158: 240,
        40385: [1, 4464],
        40399: [0, 9],
        40401: [0, 310],
        40413: 150,
        40437: [0, 7],
        40448: [0, 12, 33],
    }
    shared = {"w1_current_l1": 70000, "w2_current_n": 9, "w2_current_l1_angle": 150}
    third = {"w3_current_l1": 310, "w3_current_negative_sequence": 7, "current_ground": 12}
    assert_reads(THREE, image, shared | third)
    assert_reads(TWO, image, shared | dict.fromkeys(third))


def test_power_and_energy_are_signed():
    assert_reads(
        TWO,
        {40536: [0xFFFF, 0xFE66], 40552: [0, 4800, 0xFFFF, 0xFB50, 18, 54919], 40562: [5998, 0, 0, 0xFF9F, 1]},
        {
            "power_reactive_l2": -410,
            "power_active": 4800,
            "power_reactive": -1200,
            "energy_active": 1234567,
            "frequency": 59.98,
            "power_factor": -0.97,
            "power_factor_lagging": True,
        },
    )


@pytest.mark.parametrize(
    ("configuration", "option", "to_neutral", "between_lines"),
    [
        (0, "as_configured", 11884, None),
        (4, "as_configured", None, 11884),
        (16, "as_configured", None, 11884),
        (16, "line_to_neutral", 11884, None),
        (0, "line_to_line", None, 11884),
    ],
)
def test_the_configuration_names_the_voltages(configuration, option, to_neutral, between_lines):
    expected = {"voltage_l3_n": to_neutral, "voltage_l3_l1": between_lines}
    assert_reads(TWO, {40132: configuration, 40517: [0, 11884]}, expected, voltages=option)


def test_megawatt_hours_are_published_as_kilowatt_hours():
    image = {40132: 8, 40546: [0xFFFF, 0xFFFE], 40556: [0, 52]}
    assert_reads(TWO, image, {"energy_active": 52000, "energy_reactive_l1": -2000})
    assert_reads(TWO, image, {"energy_active": 52}, energy_unit="kwh")


def test_demand_with_its_times():
    assert_reads(
        TWO,
        {40661: [0xFFFF, 0xFFF6], 40804: [0, 2600, 0x1807, 0x0F0D, 0x2D00], 40912: [0, 3, 0x630C, 0x1F17, 0x3B00]},
        {
            "power_active_demand": -10,
            "power_active_demand_max": 2600,
            "power_active_demand_max_time": "2024-07-15T13:45:00.000Z",
            "current_demand_n_min": 3,
            "current_demand_n_min_time": "1999-12-31T23:59:00.000Z",
            "current_demand_l1_max_time": None,
        },
    )


@pytest.mark.parametrize(
    ("options", "image", "expected"),
    [
        ({"power_word_order": "low_first"}, {40552: [4800, 0]}, {"power_active": 4800}),
        (
            {"harmonics_register": 40279},
            {40279: 0x1400, 40293: 0x2C00},
            {"w1_current_harmonic_2_l1": 10, "w2_tap": 4.4},
        ),
        ({"demand_totals": "last"}, {40819: [0, 77]}, {"power_active_demand_max": 77}),
        ({"vt_ratio_register": 40159}, {40159: [120, 80]}, {"vt_ratio": 120, "ct_ratio_neutral": 80}),
        (
            {"demand_hour_byte": "high"},
            {40771: [0x1807, 0x0D0F, 0x2D00]},
            {"current_demand_l1_max_time": "2024-07-15T13:45:00.000Z"},
        ),
    ],
)
def test_the_other_reading_of_the_manual(options, image, expected):
    assert_reads(TWO, image, expected, **options)


def test_identity_counters_and_last_error():
    assert_reads(
        TWO,
        {
            40132: [1, 0x3538, 0x3743, 0x3034, 0x3132, 0x3631, 0x3131],
            40143: [410, 21, 15, 18, 1, 57920],
            40161: [2001, 12, 3, 4, 5, 6, 78],
            40175: [7, 1, 2],
            41028: [5, 17, 0, 140],
            41036: [1, 0, 3, 2],
            41409: 0x20,
        },
        {
            "metered_winding": 2,
            "catalogue_number": "587C04126111",
            "firmware_version": 4.1,
            "communication_firmware_version": 1.8,
            "serial_number": 123456,
            "power_fail_time": "2001-12-03T04:05:06.780Z",
            "last_error_code": 7,
            "last_error_reason": "settings_locked",
            "last_error_mask_1": 0x10002,
            "unreported_operations_records": 5,
            "through_fault_count": 17,
            "through_fault_current_sum_l1": 140,
            "through_fault_cycles": 65536,
            "differential_trip_count": 2,
            "password_waived_pulse_outputs": True,
            "password_waived_resets": False,
        },
    )


@pytest.mark.parametrize(
    ("word", "catalogue", "matches"),
    [
        (0b001110 << 10, b"", True),
        (0b010011 << 10, b"587C", True),
        (0, b"488R", True),
        (0x0400, b"588T", True),
        (0x0400, b"587C", False),
        (0, b"", False),
    ],
)
def test_the_product_id_or_the_catalogue_number_shows_a_tpu(word, catalogue, matches):
    image = {40171: word, 40133: [int.from_bytes(catalogue[:2]), int.from_bytes(catalogue[2:])], 40562: 5000}
    assert read(TWO, image)["frequency"] == (50 if matches else None)
    assert read(TWO, image, check_identity=False)["frequency"] == 50


@pytest.mark.parametrize(("name", "last"), [(TPU, 709), (TWO, 709), (THREE, 839)])
def test_the_usual_status_poll_reads_the_flags_the_heartbeat_and_every_logical_output(name, last):
    blocks = blocks_read(name, profile(name).header.summary.points)
    assert sorted(blocks) == [("coil", 512, last), ("holding", 128, 130)]


def test_an_element_has_the_same_name_in_points_and_records():
    logs, points = profile(THREE).logs, profile(THREE).points
    causes, events = logs["through_fault"].fields["cause"].enum, logs["operations"].fields["event"].enum
    for code in range(16):
        assert events[code].replace("trip_", "") == causes[code]
        assert {events[code], f"{events[code]}_sealed_in", events[40 + code], events[120 + code]} <= points.keys()
    assert {events[code] for code in (31, 64, 65, 66, *range(70, 86), *range(93, 97))} <= points.keys()


@pytest.mark.parametrize("name", [TPU, TWO])
def test_two_windings_never_read_the_ranges_of_three(name):
    absent = [("coil", 99, 175), ("coil", 710, 839), ("discrete", 34, 79), ("discrete", 580, 671)]
    absent += [("holding", 447, 449), ("holding", 1178, 1181), *([("coil", 1024, 1055)] if name == TPU else [])]
    for table, first, last in blocks_read(name, list(profile(name).points)):
        assert not any(table == other and first <= high and low <= last for other, low, high in absent)


def test_exception_codes_are_the_relays_own():
    meanings = {code: profile(TWO).exception(code).means for code in (1, 4, 5, 6, 34, 0x34, 36, 0x36)}
    assert list(meanings.values()) == ["failure", "address", "address", "failure", *["function"] * 2, *["failure"] * 2]
