"""Writes and states are those of RH0303.001, section 9.4 and tables 7, 8 and 16."""

import pytest

from tests.support.command_cases import Case, switchboard_of

STANDARD = {
    "discrete": [[0, 28], [200, 228]],
    "input": [[0, 13], [50, 50], [100, 109], [200, 209], [300, 351]],
    "holding": [[at, at] for at in range(0, 13, 2)],
}
FIRST = {"discrete": 10001, "input": 30001, "holding": 40001}
SPEC = {
    "functions": [2, 3, 4, 6, 16],
    "legal": {
        table: spans + [[at + FIRST[table] for at in span] for span in spans] for table, spans in STANDARD.items()
    },
    "clear_on_read": {"discrete": [13, 14, 18]},
}
ANY_TRIP, MECHANISM, CLOSED, CONNECTED, FAILED, OTHER, BUS_FAULT, LOCAL, TEST_UNIT = 1, 2, 3, 4, 5, 6, 8, 9, 10
BASE = {"input": {300: 22, 301: 1}}
TO_OPEN, TO_CLOSE, TO_REARM, TO_RESET = ([(6, address, [1])] for address in (0, 2, 4, 12))


def bits(*raised, pending=None, connected=True):
    reports = {bit: int(bit in raised) for bit in range(11)} | {CONNECTED: int(connected)}
    return {"discrete": reports, "holding": {address: int(address == pending) for address in (0, 2, 4, 12)}}


CASES = {
    "open": Case("open", bits(CLOSED), TO_OPEN, bits()),
    "open-already": Case("open", bits()),
    "open-already-tripped": Case("open", bits(ANY_TRIP, MECHANISM)),
    "open-in-local": Case("open", bits(CLOSED, LOCAL), ends="local_mode"),
    "open-on-bus-fault": Case("open", bits(CLOSED, BUS_FAULT), TO_OPEN, bits(BUS_FAULT)),
    "open-with-test-unit": Case("open", bits(CLOSED, TEST_UNIT), TO_OPEN, bits(TEST_UNIT)),
    "open-withdrawn": Case("open", bits(CLOSED, connected=False), TO_OPEN, refuses=0, ends="failed", says="inhibited"),
    "open-on-manual": Case("open", bits(CLOSED), TO_OPEN, bits(CLOSED, pending=0), "unconfirmed", "MANUAL"),
    "open-abb-sace": Case(
        "open",
        {"discrete": {10004: 1}, "input": {30301: 22}},
        [(6, 40001, [1])],
        {"discrete": {10004: 0}},
        device={"options": {"addressing": "abb"}},
    ),
    "close": Case("close", bits(), TO_CLOSE, bits(CLOSED)),
    "close-already": Case("close", bits(CLOSED)),
    "close-whatever-the-racking": Case("close", bits(connected=False), TO_CLOSE, bits(CLOSED)),
    "close-in-local": Case("close", bits(LOCAL), ends="local_mode"),
    "close-on-bus-fault": Case("close", bits(BUS_FAULT), ends="not_ready", says="internal bus"),
    "close-with-test-unit": Case("close", bits(TEST_UNIT), ends="not_ready", says="test unit"),
    "close-on-trip": Case("close", bits(ANY_TRIP), ends="not_ready", says="trip"),
    "close-from-tripped": Case("close", bits(MECHANISM), ends="not_ready"),
    "close-after-failed-trip": Case("close", bits(FAILED), ends="not_ready", says="send reset_breaker"),
    "close-while-pending": Case("close", bits(pending=4), ends="not_ready", says="MANUAL"),
    "close-on-manual": Case("close", bits(), TO_CLOSE, bits(pending=2), "unconfirmed", "MANUAL"),
    "reset": Case("reset", bits(ANY_TRIP, MECHANISM), TO_RESET, bits(MECHANISM)),
    "reset-after-failed-trip": Case("reset", bits(ANY_TRIP, FAILED), TO_RESET, bits()),
    "reset-already": Case("reset", bits(CLOSED)),
    "reset-of-other-trip": Case("reset", bits(OTHER, MECHANISM), ends="not_ready", says="send reset_breaker"),
    "reset-in-local": Case("reset", bits(ANY_TRIP, LOCAL), ends="local_mode"),
    "reset-on-bus-fault": Case("reset", bits(ANY_TRIP, BUS_FAULT), ends="not_ready", says="internal bus"),
    "reset-with-test-unit": Case("reset", bits(ANY_TRIP, TEST_UNIT), ends="not_ready", says="test unit"),
    "reset-ignored": Case("reset", bits(ANY_TRIP), TO_RESET, {}, "unconfirmed"),
    "rearm": Case("reset_breaker", bits(ANY_TRIP, MECHANISM), TO_REARM, bits()),
    "rearm-after-other-trip": Case("reset_breaker", bits(OTHER, MECHANISM), TO_REARM, bits()),
    "rearm-after-failed-trip": Case("reset_breaker", bits(ANY_TRIP, FAILED), TO_REARM, bits()),
    "rearm-on-bus-fault": Case("reset_breaker", bits(MECHANISM, BUS_FAULT), TO_REARM, bits(BUS_FAULT)),
    "rearm-already": Case("reset_breaker", bits()),
    "rearm-while-closed": Case("reset_breaker", bits(ANY_TRIP, FAILED, CLOSED), ends="not_ready"),
    "rearm-in-local": Case("reset_breaker", bits(MECHANISM, LOCAL), ends="local_mode"),
    "rearm-with-test-unit": Case("reset_breaker", bits(MECHANISM, TEST_UNIT), ends="not_ready", says="test unit"),
    "rearm-on-manual": Case("reset_breaker", bits(MECHANISM), TO_REARM, {}, "unconfirmed", "MANUAL"),
}


@pytest.fixture(scope="module")
def switchboard(tmp_path_factory):
    with switchboard_of(tmp_path_factory.mktemp("pr212"), "abb-pr212", SPEC, BASE, CASES) as switchboard:
        yield switchboard


@pytest.mark.parametrize("name", CASES)
def test_command(switchboard, name):
    switchboard.check(name)


def test_a_round_against_the_simulator(switchboard):
    switchboard.check_round(
        ("open", "succeeded"),
        ("close", "succeeded"),
        "trip",
        {"tripped": True, "breaker_position": "open"},
        ("reset", "succeeded"),
        ("close", "not_ready"),
        ("reset_breaker", "succeeded"),
        ("close", "succeeded"),
        {"tripped": False, "breaker_position": "closed"},
    )
