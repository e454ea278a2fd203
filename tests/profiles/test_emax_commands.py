"""Writes and states are those of 1SDH000556R0001, sections 4.4 and 4.5 and tables 7 and 20."""

from datetime import UTC, datetime, timedelta
from unittest.mock import ANY

import pytest

from tests.support.command_cases import Case, switchboard_of

INPUTS = [[0, 11], [50, 50], [100, 108], [200, 265], [700, 728], [800, 826], [1000, 1008], [1020, 1032], [1050, 1098],
          [1100, 1181], [1200, 1281]]  # fmt: skip
SPEC = {
    "functions": [3, 4, 6, 16],
    "legal": {
        "input": INPUTS + [[30001 + at for at in span] for span in INPUTS],
        "holding": [[100, 103], [40101, 40104]],
    },
    "clear_on_read": {"input": [100]},
}
TRIP, CONNECTED, SHUT, UNDEFINED, CHARGED, REMOTE = (1 << bit for bit in (1, 3, 4, 5, 7, 9))
TEST_UNIT, MEASURING, WAITING, TRIGGERED, STOPPED, WINKING = (1 << bit for bit in (1, 5, 7, 8, 9, 11))
OPEN = CONNECTED | CHARGED | REMOTE
CLOSED = OPEN | SHUT
BASE = {"input": {101: CLOSED, 102: MEASURING, 264: 900, 700: 0x52, 1000: 2, 1079: 1}}
ABB = {"options": {"addressing": "abb"}}


def state(word, more=None):
    return {"input": {101: word} | (more or {})}


def inputs(words):
    return {"input": words}


def code(number):
    return [(16, 0, [number, 0])]


def model(number, slave_id):
    return {"image": state(OPEN, {700: slave_id}), "device": {"profile": f"abb-pr{number}"}}


TO_SET_CLOCK = [*code(5), (16, 100, ANY), *code(6)]
# Each command but open, from a state in which it has work to do.
ORDINARY = {
    "close": Case("close", state(OPEN), code(9), state(CLOSED)),
    "reset": Case("reset", state(OPEN | TRIP, {107: 1}), code(1), state(OPEN, {107: 0})),
    "reset-signals": Case("reset_signals", {}, code(2), inputs({100: 1 << 3})),
    "reset-statistics": Case("reset_communication_statistics", {}, code(3)),
    "reset-event-log": Case("reset_event_log", {}, code(4)),
    "reset-history": Case("reset_measurement_history", {}, code(12)),
    "reset-energy": Case("reset_energy", {}, code(13), inputs({100: 1 << 7})),
    "wink": Case("wink", {}, code(11), inputs({102: WINKING})),
    "dummy": Case("dummy", {}, code(0), inputs({100: 1 << 6})),
    "restart-logger": Case("restart_data_logger", inputs({102: TRIGGERED | STOPPED}), code(14), inputs({102: WAITING})),
    "stop-logger": Case("stop_data_logger", inputs({102: WAITING}), code(15), inputs({102: TRIGGERED})),
    "clock-without-s-or-g": Case("sync_clock", inputs({1000: 0}), TO_SET_CLOCK),
}
CASES = {
    **ORDINARY,
    **{
        f"{name}-in-local": Case(case.command, state(OPEN - REMOTE), ends="local_mode")
        for name, case in ORDINARY.items()
    },
    **{
        f"{name}-with-test-unit": Case(case.command, state(OPEN, {102: TEST_UNIT}), ends="not_ready", says="test unit")
        for name, case in ORDINARY.items()
    },
    "open": Case("open", {}, code(8), state(OPEN)),
    "open-already": Case("open", state(OPEN)),
    "open-in-local": Case("open", state(CLOSED - REMOTE), ends="local_mode"),
    "open-with-test-unit": Case("open", inputs({102: TEST_UNIT}), code(8), state(OPEN)),
    "open-from-undefined": Case("open", state(OPEN | UNDEFINED), code(8), state(OPEN)),
    "open-withdrawn": Case("open", state(CLOSED - CONNECTED), ends="not_ready", says="racked"),
    "open-fixed": Case(
        "open", state(SHUT | REMOTE), code(8), state(REMOTE), device={"options": {"fixed_breaker": True}}
    ),
    "open-refused": Case("open", {}, code(8), refuses=0, ends="failed"),
    "open-ignored": Case("open", {}, code(8), {}, "unconfirmed", "opening coil"),
    "open-to-undefined": Case("open", {}, code(8), state(OPEN | UNDEFINED), "unconfirmed", "contradict"),
    "open-with-current": Case("open", {}, code(8), state(OPEN, {105: 1 << 14}), "unconfirmed", "current still flows"),
    "close-pr122": Case("close", writes=code(9), then=state(CLOSED), **model(122, 0x51)),
    "close-pr332": Case("close", writes=code(9), then=state(CLOSED), **model(332, 0x55)),
    "close-pr333": Case("close", writes=code(9), then=state(CLOSED), **model(333, 0x56)),
    "close-already": Case("close"),
    "close-on-trip": Case("close", state(OPEN | TRIP), ends="not_ready", says="trip"),
    "close-withdrawn": Case("close", state(OPEN - CONNECTED), ends="not_ready", says="racked"),
    "close-from-undefined": Case("close", state(OPEN | UNDEFINED), ends="not_ready", says="position"),
    "close-discharged": Case("close", state(OPEN - CHARGED), code(9), {}, "unconfirmed", "springs"),
    "close-onto-a-fault": Case(
        "close", state(OPEN), code(9), state(OPEN | TRIP), "unconfirmed", "tripped as it closed"
    ),
    "reset-already": Case("reset"),
    "reset-withdrawn": Case("reset", state(REMOTE | TRIP), code(1), state(REMOTE)),
    "reset-energy-flag-lost": Case("reset_energy", {}, code(13), inputs({264: 0})),
    "reset-energy-ignored": Case("reset_energy", {}, code(13), {}, "unconfirmed"),
    "wink-off": Case("wink", inputs({102: WINKING}), code(11), inputs({102: 0})),
    "wink-ignored": Case("wink", {}, code(11), {}, "unconfirmed"),
    "restart-logger-off": Case("restart_data_logger", inputs({1079: 0}), ends="not_ready", says="switched off"),
    "restart-logger-recording": Case("restart_data_logger", inputs({102: TRIGGERED}), ends="not_ready"),
    "clock": Case("sync_clock", {}, TO_SET_CLOCK),
    "clock-refused": Case("sync_clock", {}, TO_SET_CLOCK, refuses=1, ends="failed"),
    "clock-session-refused": Case("sync_clock", {}, [*code(5), *code(6)], refuses=0, ends="failed"),
    "clock-while-timing": Case("sync_clock", inputs({103: 1 << 7}), ends="not_ready", says="timing"),
    "clock-while-programmed": Case("sync_clock", state(CLOSED | 1 << 15), ends="not_ready", says="programmed"),
    "clock-abb": Case(
        "sync_clock",
        inputs({30102: CLOSED, 30701: 0x52}),
        [(16, 40001, [5, 0]), (16, 40101, ANY), (16, 40001, [6, 0])],
        device=ABB,
    ),
}


@pytest.fixture(scope="module")
def switchboard(tmp_path_factory):
    with switchboard_of(tmp_path_factory.mktemp("emax"), "abb-pr123", SPEC, BASE, CASES) as switchboard:
        yield switchboard


@pytest.mark.parametrize("name", [name for name in CASES if name != "clock"])
def test_command(switchboard, name):
    switchboard.check(name)


def test_the_clock_is_written_whole(switchboard):
    before = datetime.now(UTC).replace(microsecond=0)
    switchboard.check("clock")
    days, time, seconds, milliseconds = switchboard.devices["clock"].attempts[1][2]
    since = timedelta(days, seconds, milliseconds=milliseconds, hours=time >> 8, minutes=time & 0xFF)
    assert before <= datetime(1999, 12, 31, tzinfo=UTC) + since <= datetime.now(UTC)


def test_a_round_against_the_simulator(switchboard):
    switchboard.check_round(
        ("open", "succeeded"),
        ("close", "succeeded"),
        "trip",
        {"tripped": True, "breaker_position": "open", "springs_charged": True},
        ("close", "not_ready"),
        ("reset", "succeeded"),
        ("close", "succeeded"),
        ("sync_clock", "succeeded"),
        {"tripped": False, "breaker_position": "closed", "programming_on_system_bus": False},
    )
