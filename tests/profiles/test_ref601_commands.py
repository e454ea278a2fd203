"""Writes and states are those of 1MDU07222-YN rev. B, tables 23 and 24."""

from datetime import UTC, datetime
from unittest.mock import ANY

import pytest

from tests.support.command_cases import Case, switchboard_of

SPEC = {
    "functions": [1, 2, 3, 4, 5, 6],
    "legal": {
        "coil": [[0, 10]],
        "discrete": [[0, 6]],
        "input": [[288, 289], [512, 518]],
        "holding": [[4096, 4150], [4861, 4864], [4866, 4901], [5632, 5635], [5652, 5679], [6400, 6405], [6420, 6450],
                    [7168, 7172], [7188, 7215], [7936, 7990]],
    },
}  # fmt: skip
BASE = {
    "discrete": {1: 1},
    "input": {288: 4, 289: 1},
    "holding": {4861: 4, 4884: 1, 4885: 400, 5659: 4, 5660: 8, 6432: 4, 6433: 3},
}
OPEN, CLOSED, NEITHER, BOTH = ({"discrete": {0: a, 1: b}} for a, b in [(1, 0), (0, 1), (0, 0), (1, 1)])
FAULTY, READY, PHASE_TRIP, GROUND_TRIP = ({"input": {288: code}} for code in (0, 4, 5, 6))
LOCAL, REJ = {"input": {289: 0}}, {"holding": {4866: 1}}
UNROUTED = NEITHER | {"holding": {5659: 0, 5660: 0}}
TO_OPEN, TO_CLOSE, TO_RESET, TO_TRIP = ([(5, coil, [1])] for coil in range(4))
TO_SET_CLOCK = (
    [(6, at, ANY) for at in (4882, 4881, 4880)] + [(6, 4877, [1])] + [(6, at, ANY) for at in (4879, 4878, 4877)]
)

CASES = {
    "open": Case("open", {}, TO_OPEN, OPEN),
    "open-already": Case("open", OPEN),
    "open-in-local": Case("open", LOCAL, ends="local_mode"),
    "open-on-internal-fault": Case("open", FAULTY, TO_OPEN, OPEN),
    "open-after-failed-trip": Case("open", PHASE_TRIP, TO_OPEN, OPEN),
    "open-from-no-position": Case("open", NEITHER, TO_OPEN, OPEN),
    "open-rej": Case("open", REJ, ends="not_ready", says="REJ601"),
    "open-rej-with-control": Case("open", REJ, TO_OPEN, OPEN, device={"options": {"rej601_breaker_control": True}}),
    "open-busy": Case("open", {}, TO_OPEN, refuses=0, ends="failed"),
    "open-to-both-contacts": Case("open", {}, TO_OPEN, BOTH, "unconfirmed"),
    "open-unrouted": Case("open", UNROUTED, TO_OPEN, {}, "unconfirmed", "no binary input"),
    "open-without-output": Case("open", {"holding": {6433: 0}}, TO_OPEN, {}, "unconfirmed", "no binary output"),
    "open-blocked": Case("open", {"holding": {5657: 1}, "discrete": {3: 1}}, TO_OPEN, {}, "unconfirmed", "BI1"),
    "close": Case("close", OPEN, TO_CLOSE, CLOSED),
    "close-already": Case("close"),
    "close-in-local": Case("close", OPEN | LOCAL, ends="local_mode"),
    "close-on-phase-trip": Case("close", OPEN | PHASE_TRIP, ends="not_ready", says="trip"),
    "close-on-ground-trip": Case("close", OPEN | GROUND_TRIP, ends="not_ready", says="trip"),
    "close-on-internal-fault": Case("close", OPEN | FAULTY, ends="not_ready", says="internal fault"),
    "close-rej": Case("close", OPEN | REJ, ends="not_ready", says="REJ601"),
    "close-from-no-position": Case("close", NEITHER, ends="not_ready", says="intermediate"),
    "close-from-both-contacts": Case("close", BOTH, ends="not_ready", says="invalid"),
    "close-unrouted": Case("close", UNROUTED, ends="not_ready", says="unknown"),
    "close-ignored": Case("close", OPEN, TO_CLOSE, {}, "unconfirmed"),
    "remote-trip": Case("remote_trip", {}, TO_TRIP, OPEN),
    "remote-trip-already": Case("remote_trip", OPEN),
    "remote-trip-in-local": Case("remote_trip", LOCAL, ends="local_mode"),
    "remote-trip-rej": Case("remote_trip", REJ, ends="not_ready"),
    "reset": Case("reset", GROUND_TRIP, TO_RESET, READY),
    "reset-rej": Case("reset", PHASE_TRIP | REJ, TO_RESET, READY),
    "reset-already": Case("reset"),
    "reset-in-local": Case("reset", {"input": {288: 5, 289: 0}}, ends="local_mode"),
    "reset-ignored": Case("reset", PHASE_TRIP, TO_RESET, {}, "unconfirmed", "still shows the trip"),
    "reset-on-internal-fault": Case("reset", FAULTY, TO_RESET, {}, "unconfirmed", "internal fault"),
    "clock-refused": Case("sync_clock", {}, TO_SET_CLOCK[:2], refuses=1, ends="failed"),
    "clock-ignored": Case("sync_clock", {}, TO_SET_CLOCK, {"holding": {4879: 14}}, "unconfirmed", "COM Admin Level"),
    "clock-in-local": Case("sync_clock", LOCAL, TO_SET_CLOCK),
}


@pytest.fixture(scope="module")
def switchboard(tmp_path_factory):
    with switchboard_of(tmp_path_factory.mktemp("ref601"), "abb-ref601", SPEC, BASE, CASES) as switchboard:
        yield switchboard


@pytest.mark.parametrize("name", [name for name in CASES if name != "clock-in-local"])
def test_command(switchboard, name):
    switchboard.check(name)


def test_the_clock_is_written_a_field_at_a_time(switchboard):
    before = datetime.now(UTC).replace(microsecond=0)
    switchboard.check("clock-in-local")
    second, minute, hour, _, year, month, day = (word for *_, [word] in switchboard.devices["clock-in-local"].attempts)
    assert before <= datetime(2000 + year, month, day, hour, minute, second, tzinfo=UTC) <= datetime.now(UTC)


def test_a_round_against_the_simulator(switchboard):
    switchboard.check_round(
        ("open", "succeeded"),
        ("close", "succeeded"),
        "trip",
        {"tripped": True, "breaker_position": "open"},
        ("close", "not_ready"),
        ("reset", "succeeded"),
        ("close", "succeeded"),
        {"tripped": False, "breaker_position": "closed"},
        ("remote_trip", "succeeded"),
    )
