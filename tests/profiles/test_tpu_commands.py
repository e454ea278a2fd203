"""Writes are those of TG 7.11.1.7-61, tables 5-42, 5-51 and 5-52, and exception codes those of table 5-84."""

import pytest

from tests.support.command_cases import Case, switchboard_of
from tests.support.wire import WRITES, Device

SPEC = {
    "functions": [1, 2, 3, 16],
    "legal": {
        "coil": [[256, 271], [512, 839], [1024, 1055]],
        "discrete": [[256, 271], [512, 671], [1024, 1055]],
        "holding": [
            [128, 178],
            [256, 291],
            [384, 449],
            [512, 565],
            [640, 663],
            [1024, 1038],
            [1152, 1181],
            [1408, 1456],
        ],
    },
    "clear_on_read": {"coil": [1055]},
    "heartbeat": {"holding": [130]},
}
BASE = {"holding": {170: 0x0E << 10}}
SPACES = [0x2020, 0x2020]
TARGET_A, SEALED_87T, SEALED_2HROA, SEALED_51P_3, TRIP_MOMENTARY, SINGLE_TRIP = 591, 625, 629, 809, 1056, 272


def coils(*numbers, state=1):
    return {"coil": {number - 1: state for number in numbers}}


def group(execute, masks, password=SPACES):
    """The block, and then its execute register."""
    return [(16, execute + 1 - 40001, [*password, 0, *masks]), (16, execute - 40001, [1])]


def to_reset(third_word=0):
    return group(41410, [0x100, 0x100]) + group(41440, [0xFFFF, 0xF000, third_word, 0, 0, 0, 0, 0])


TO_OPEN = group(41452, [1, 1])
TRIPPED, CLEARED = coils(TARGET_A, SEALED_87T), coils(TARGET_A, SEALED_87T, state=0)
THREE_WINDINGS, TPU2000 = {"profile": "abb-tpu2000r-3w"}, {"profile": "abb-tpu2000"}
CASES = {
    "open": Case("open", {}, TO_OPEN, coils(TRIP_MOMENTARY), "unconfirmed", "was seen to pulse"),
    "open-while-tripped": Case("open", TRIPPED, TO_OPEN, coils(TRIP_MOMENTARY), "unconfirmed", "was seen to pulse"),
    "open-without-a-pulse": Case("open", {}, TO_OPEN, {}, "unconfirmed", "no pulse"),
    "open-forced": Case("open", {"holding": {1172: 1}}, TO_OPEN, {}, "unconfirmed", "is forced"),
    "open-tpu2000": Case("open", {}, TO_OPEN, coils(SINGLE_TRIP), "unconfirmed", "was seen to pulse", device=TPU2000),
    "close": Case("close", ends="unknown_command"),
    "reset": Case("reset", TRIPPED, to_reset(), CLEARED),
    "reset-already": Case("reset"),
    "reset-of-a-restraint": Case("reset", coils(SEALED_2HROA), to_reset(), coils(SEALED_2HROA, state=0)),
    "reset-while-faulted": Case("reset", TRIPPED, to_reset(), coils(TARGET_A, state=0), "unconfirmed", "still set"),
    "reset-of-winding-3": Case(
        "reset", coils(SEALED_51P_3), to_reset(0xFFC0), coils(SEALED_51P_3, state=0), device=THREE_WINDINGS
    ),
    "reset-refused-halfway": Case("reset", TRIPPED, to_reset()[:3], refuses=2, ends="failed", says="invalid data"),
    **{
        f"reset-{what}": Case(f"reset_{what}", {}, group(41410, [1 << bit] * 2))
        for bit, what in enumerate(("targets", "alarms", "demand", "status", "energy"), 8)
    },
}
# The exception code, the write that draws it, and what the result says.
REFUSALS = [
    (1, 0, "invalid password"),
    (1, 1, "invalid password"),
    (4, 0, "invalid register address"),
    (5, 1, "invalid range"),
    (6, 1, "invalid data"),
    (34, 0, "invalid function"),
    (36, 0, "switch the relay to remote"),
    (0x36, 1, "switch the relay to remote"),
]
REFUSED = {
    f"code-{code}-at-{at}": Case("open", {}, TO_OPEN[: at + 1], {}, "failed", says) for code, at, says in REFUSALS
}
LOST = {
    "block-unanswered": Case("open", {}, TO_OPEN[:1], {}, "unconfirmed", "preparation", device={"timeout": "1s"}),
    "execute-unanswered": Case("open", {}, TO_OPEN, {}, "unconfirmed", device={"timeout": "1s"}),
}


@pytest.fixture(scope="module")
def switchboard(tmp_path_factory):
    with switchboard_of(tmp_path_factory.mktemp("tpu"), "abb-tpu2000r", SPEC, BASE, CASES | REFUSED | LOST) as board:
        yield board


def answer_write(device, index, reply):
    usual = device.answer

    def answer(request, pdu):
        given = usual(request, pdu)
        return reply if request.function in WRITES and len(device.attempts) == index + 1 else given

    device.answer = answer


@pytest.mark.parametrize("name", CASES)
def test_command(switchboard, name):
    switchboard.check(name)


@pytest.mark.parametrize(("code", "at"), [refusal[:2] for refusal in REFUSALS])
def test_every_exception_is_final(switchboard, code, at):
    name = f"code-{code}-at-{at}"
    answer_write(switchboard.devices[name], at, bytes([0x90, code]))
    switchboard.check(name)


@pytest.mark.parametrize(("at", "name"), list(enumerate(LOST)))
def test_a_write_without_a_reply_is_not_sent_again(switchboard, at, name):
    answer_write(switchboard.devices[name], at, None)
    switchboard.check(name)


def test_a_round_with_the_simulator(switchboard):
    switchboard.check_round(
        {"tripped": False},
        ("open", "unconfirmed"),
        {"w1_current_l1": 0},
        "trip",
        {"tripped": True},
        ("reset", "succeeded"),
        {"tripped": False},
        ("close", "unknown_command"),
    )


def test_a_password_is_ascii_padded_with_spaces(plant):
    passwords = {"1234": [0x3132, 0x3334], "Ab": [0x4162, 0x2020]}
    devices = {unit: Device(SPEC, BASE) for unit in (1, 2)}
    entries = [
        {"name": f"t{unit}", "profile": "abb-tpu2000", "unit": unit, "timeout": "5s"}
        | {"commands": {"allow": ["reset_alarms"], "password": password}}
        for unit, password in enumerate(passwords, 1)
    ]
    plant.tcp([devices], [entries])
    plant.start()
    for unit, words in enumerate(passwords.values(), 1):
        plant.expect(f"t{unit}", 60, tripped=False)
        assert plant.mqtt.ask(f"t{unit}", "reset_alarms")["status"] == "succeeded"
        assert [(w.function, w.address, w.values) for w in devices[unit].writes] == group(41410, [0x200] * 2, words)
