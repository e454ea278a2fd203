"""Registers, commands and results are those of bulletin 0613IB1201, section 3 and tables 125 to 128."""

import threading
from dataclasses import dataclass, field
from datetime import UTC, datetime
from random import Random
from types import SimpleNamespace

import pytest

from gateway.profiles.loader import load_profile
from gateway.simulator.families import simulate
from tests.support.plant import Plant
from tests.support.waiting import until
from tests.support.wire import Device

BREAKER, CRADLE, PROTECTION, METER = 0, 50, 100, 200
OPEN, CLOSED, DISCHARGED, TRIPPED, NOT_AVAILABLE = 0x78, 0x51, 0x50, 0x4C, 0x8000
FLAG, CONTROL_WORD = 77, 23100
ENABLE, DISABLE, SET_CLOCK = 58771, 58772, 61541
RELEASE = (7720, [59492, 3, 4, FLAG])
SPEC = {"functions": [3, 16], "legal": {"holding": [[0, 9999]]}}


@dataclass
class Case:
    """`ends` is the status, or the reason of a rejection. `results` is register 7719 by command; None never ends."""

    command: str
    writes: list = field(default_factory=list)
    ends: str = "succeeded"
    says: str = ""
    breaker: dict = field(default_factory=dict)
    cradle: int | None = 0x200
    results: dict = field(default_factory=dict)
    variant: str = "p"
    moves: bool = True
    args: dict = field(default_factory=dict)
    rules: dict = field(default_factory=dict)
    options: dict = field(default_factory=dict)


def registers(words):
    return {"holding": {register - 1: word for register, word in words.items()}}


class Breaker:
    """Four modules that carry out each command with the result that the case gives it."""

    def __init__(self, case):
        self.case, self.writes = case, []
        status = {515: 15139, 553: CONTROL_WORD, 577: 2005, 661: CLOSED, 670: 1, 7715: FLAG, 7716: FLAG} | case.breaker
        images = {
            BREAKER: status,
            PROTECTION: {8716: {"a": 15131, "p": 15133}[case.variant], 8857: 0b01, 9843: 2},
            METER: {3314: 41},
        } | ({} if case.cradle is None else {CRADLE: {661: case.cradle}})
        self.modules = {offset: Device(SPEC, registers(image)) for offset, image in images.items()}
        for module in self.modules.values():
            module.on_request = lambda request, module=module: request.values and self._run(module, request)

    def _run(self, module, request):
        number, *parameters = request.values
        self.writes.append((request.address + 1, request.values))
        result = self.case.results.get(number, 0)
        if number == 57400:
            module.set(registers({802 + parameters[2]: result or 1}))
        elif request.address + 1 == 7720:
            module.set(registers({7717: number} if result is None else {7717: 0, 7718: number, 7719: result}))
        if result != 0 or not self.case.moves:
            return
        if number in (57400, 58769, 58770):
            module.set(registers({661: CLOSED if number == 58770 or parameters[2:3] == [1] else OPEN}))
        elif number in (50579, 50580):
            self.modules[PROTECTION].set(registers({8857: 0b11 if number == 50580 else 0}))
        elif number == SET_CLOCK:
            month_day, year_hour, minute_second = parameters[-3:]
            module.set(registers({679: month_day | 0x4000, 680: year_hour - (100 << 8), 681: minute_second}))


def simplified(order, password=0):
    return [(7700, [57400, 4, 4, order, password])]


def protected(*commands):
    return [*((7720, words) for words in commands), RELEASE]


def coil(number, parameter):
    return [number, 4, 4, CONTROL_WORD, parameter]


IS_OPEN, OLD = {661: OPEN}, {577: 1999}
OLD_OPEN = protected(coil(ENABLE, 10), coil(58769, 1), coil(DISABLE, 10))
OLD_CLOSE = protected(coil(ENABLE, 12), coil(58770, 2), coil(DISABLE, 12))
RESET_ENERGY = protected([53760, 3, 8, 1])
SECRET = {"passwords": {"remote_access_password": "0042"}}
CASES = {
    "open": Case("open", simplified(0)),
    "open-already": Case("open", breaker=IS_OPEN),
    "open-password": Case("open", simplified(0, 1234), rules={"password": "1234"}),
    "open-bcd": Case("open", simplified(0, 0x1234), rules={"password": "1234"}, options={"password_coding": "bcd"}),
    "open-wrong-password": Case("open", simplified(0), "failed", "refused the password", results={57400: 4}),
    "open-after-an-old-error": Case("open", simplified(0), breaker={802: 4}),
    "open-without-a-coil": Case("open", simplified(0), "unconfirmed", "MX coil", moves=False),
    "open-in-manu": Case("open", ends="local_mode", breaker={670: 0}),
    "open-an-a-in-manu": Case("open", ends="local_mode", breaker={670: 0}, variant="a"),
    "open-an-a-without-mode": Case("open", simplified(0), breaker={670: NOT_AVAILABLE}, variant="a"),
    "open-an-a-that-refuses": Case(
        "open", simplified(0), "failed", "Manu", {670: NOT_AVAILABLE}, results={57400: 5}, variant="a"
    ),
    "open-unknown-firmware": Case("open", ends="not_ready", says="firmware", breaker={577: NOT_AVAILABLE}),
    "close": Case("close", simplified(1), breaker=IS_OPEN),
    "close-already": Case("close"),
    "close-fixed": Case("close", simplified(1), breaker=IS_OPEN, cradle=None),
    "close-in-test": Case("close", simplified(1), breaker=IS_OPEN, cradle=0x400),
    "close-withdrawn": Case("close", ends="not_ready", says="rack it", breaker=IS_OPEN, cradle=0x100),
    "close-between-positions": Case("close", ends="not_ready", says="rack it", breaker=IS_OPEN, cradle=0),
    "close-on-a-trip": Case("close", ends="not_ready", says="unreset trip", breaker={661: TRIPPED}),
    "close-with-an-old-cause": Case("close", simplified(1), breaker=IS_OPEN | {650: 1}),
    "close-discharged": Case("close", simplified(1), "unconfirmed", "spring", {661: DISCHARGED}, moves=False),
    "old-open": Case("open", OLD_OPEN, breaker=OLD),
    "old-close": Case("close", OLD_CLOSE, breaker=OLD | IS_OPEN),
    "old-flag-taken": Case("open", ends="busy", breaker=OLD | {7715: 0}),
    "old-flag-lost": Case("open", ends="busy", breaker=OLD | {7716: FLAG + 1}),
    "old-coil-refused": Case("open", [OLD_OPEN[0], *OLD_OPEN[2:]], "failed", "not fitted", OLD, results={ENABLE: 10}),
    "old-close-refused": Case("close", OLD_CLOSE, "failed", "result 82", OLD | IS_OPEN, results={58770: 82}),
    "old-open-never-ends": Case("open", OLD_OPEN, "unconfirmed", breaker=OLD, results={58769: None}),
    "old-disabling-never-ends": Case("open", OLD_OPEN, breaker=OLD, results={DISABLE: None}),
    "reset": Case("reset", ends="unknown_command", breaker={661: TRIPPED}),
    "reset-energy": Case("reset_energy", RESET_ENERGY, breaker={670: 0}),
    "reset-energy-in-use": Case("reset_energy", RESET_ENERGY, "failed", "result 11", results={53760: 11}),
    "reset-min-max": Case("reset_min_max", protected([61952, 4, 8, 0x68DB, 0x68DB])),
    "reset-current-demand": Case("reset_current_demand", protected([53762, 3, 8, 0x1E])),
    "reset-power-demand": Case("reset_power_demand", protected([53763, 3, 8, 0x1110])),
    "energise": Case("energise_output_contact", protected([50580, 4, 2, 42, 2]), args={"contact": 2}, rules=SECRET),
    "energise-already": Case("energise_output_contact", args={"contact": 1}),
    "energise-not-fitted": Case("energise_output_contact", ends="not_ready", says="has 2", args={"contact": 3}),
    "release": Case("release_output_contact", protected([50579, 4, 2, 0, 1]), args={"contact": 1}),
    "release-wrong-password": Case(
        "release_output_contact",
        protected([50579, 4, 2, 0, 1]),
        "failed",
        "remote_access_password",
        results={50579: 202},
        args={"contact": 1},
    ),
}
CLOCKS = {
    "clock": Case("sync_clock", [SET_CLOCK, 5, 4], breaker={670: 0}),
    "clock-ignored": Case("sync_clock", [SET_CLOCK, 5, 4], "unconfirmed", moves=False),
    "cradle-clock": Case("sync_cradle_clock", [SET_CLOCK]),
}


def entry(name, unit, case):
    rules = {"allow": [] if case.ends == "unknown_command" else [case.command], "confirm": []}
    return {
        "name": name,
        "profile": f"schneider-micrologic-{case.variant}",
        "unit": unit,
        "timezone": "UTC",
        "timeout": "5s",
        "options": case.options,
        "poll": dict.fromkeys(("status", "metering", "counters"), "10min"),
        "records": {"enabled": False},
        "commands": rules | ({"timeout": "200ms"} if case.ends == "unconfirmed" else {}) | case.rules,
    }


def connect(plant, cases):
    breakers = {name: Breaker(case) for name, case in cases.items()}
    units = {
        unit + offset: module
        for unit, breaker in enumerate(breakers.values(), 1)
        for offset, module in breaker.modules.items()
    }
    plant.tcp([units], [[entry(name, unit, case) for unit, (name, case) in enumerate(cases.items(), 1)]])
    return breakers


def await_contact(plant, name):
    until(lambda: plant.mqtt.values(name).get("product_code"), f"the settings of {name}", 60)


@pytest.fixture(scope="module")
def board(tmp_path_factory):
    relay, lock = simulate(load_profile("schneider-micrologic-p"), random=Random(1), zone=UTC), threading.Lock()

    def module(offset):
        def answer(request, pdu):
            with lock:
                return relay.answer(offset, pdu)

        return SimpleNamespace(answer=answer)

    rules = {"allow": ["open", "close"], "confirm": [], "min_interval": "0s"}
    simulated = {"name": "simulated", "profile": relay.profile.name, "unit": 1, "timeout": "5s", "commands": rules}
    with Plant(tmp_path_factory.mktemp("micrologic")) as plant:
        breakers = connect(plant, CASES | CLOCKS)
        plant.tcp([{1 + offset: module(offset) for offset in (BREAKER, CRADLE, PROTECTION, METER)}], [[simulated]])
        plant.start()
        yield SimpleNamespace(plant=plant, breakers=breakers, relay=relay, lock=lock)


def ask(plant, name, command, **fields):
    await_contact(plant, name)
    result = plant.mqtt.ask(name, command, **fields)
    return result["reason"] if result["status"] == "rejected" else result["status"], result["detail"]


@pytest.mark.parametrize("name", CASES)
def test_command(board, name):
    case = CASES[name]
    end, detail = ask(board.plant, name, case.command, args=case.args)
    assert (end, board.breakers[name].writes) == (case.ends, case.writes), detail
    assert case.says in detail


@pytest.mark.parametrize("name", CLOCKS)
def test_a_clock_is_set_from_1900_and_read_back(board, name):
    case, before = CLOCKS[name], datetime.now(UTC).replace(microsecond=0)
    end, detail = ask(board.plant, name, case.command)
    [write] = board.breakers[name].modules[CRADLE if name == "cradle-clock" else BREAKER].writes
    assert (end, write.address + 1, write.values[:-3]) == (case.ends, 7700, case.writes), detail
    month, day, year, hour, minute, second = (part for word in write.values[-3:] for part in divmod(word, 256))
    assert before <= datetime(1900 + year, month, day, hour, minute, second, tzinfo=UTC) <= datetime.now(UTC)


def test_a_round_with_the_simulator(board):
    plant = board.plant
    assert ask(plant, "simulated", "open")[0] == "succeeded"
    assert ask(plant, "simulated", "close")[0] == "succeeded"
    with board.lock:
        board.relay.trip("overload")
    plant.expect("simulated", tripped=True, trip_long_time=True, breaker_position="open")
    assert ask(plant, "simulated", "close")[0] == "not_ready"
    with board.lock:
        board.relay.reset()
    plant.expect("simulated", tripped=False, ready_to_close=True)
    assert ask(plant, "simulated", "close")[0] == "succeeded"
    plant.expect("simulated", breaker_position="closed", trip_long_time=False)


def test_the_coil_and_the_flag_are_given_back_at_shutdown(plant):
    case = Case("open", ends="unconfirmed", breaker=OLD, results={58769: None})
    [breaker] = connect(plant, {"a": case}).values()
    plant.start()
    await_contact(plant, "a")
    plant.mqtt.send("a", "open")
    until(lambda: len(breaker.writes) >= 2, "the order")
    plant.process.terminate()
    assert (plant.process.wait(30), breaker.writes) == (0, OLD_OPEN)


def test_a_cradle_that_has_fallen_silent_is_not_taken_for_a_fixed_breaker(plant):
    [breaker] = connect(plant, {"a": Case("close", breaker=IS_OPEN, cradle=0x100)}).values()
    plant.start()
    plant.expect("a", racking_position="withdrawn")
    breaker.modules[CRADLE].silent = True
    assert [ask(plant, "a", "close")[0] for _ in range(3)] == ["offline"] * 3
    assert breaker.writes == []
