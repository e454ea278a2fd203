import json
import signal
import subprocess

import pytest
import yaml

from tests.support.plant import GATEWAY


def points(result):
    return {point["name"]: point for point in json.loads(result.out)["points"]}


def read(cli, bus, profile, *words):
    return cli("read", bus.path, "--profile", profile, "--unit", 1, *words)


def test_a_value_is_shown_with_where_it_came_from(cli, serial, relays):
    bus = serial({1: relays.emax()})
    result = read(cli, bus, "abb-pr123", "--group", "metering")
    assert result.status == 0
    assert "current_l1 812 A good 30204 input 203 032C 0000" in " ".join(result.out.split())
    assert "breaker_position" not in result.out
    assert points(read(cli, bus, "abb-pr123", "--point", "CURRENT_L1", "--json")) == {
        "current_l1": {
            "name": "current_l1",
            "group": "metering",
            "value": 812,
            "unit": "A",
            "quality": "good",
            "register": 30204,
            "unit_offset": 0,
            "table": "input",
            "address": 203,
            "bit": None,
            "raw": [812, 0],
        }
    }


def test_a_configured_device_has_its_own_names_and_options(cli, serial, relays, tmp_path):
    bus = serial({7: relays.pr212(abb=True)})
    device = {"name": "feeder", "profile": "abb-pr212", "unit": 7, "options": {"addressing": "abb"}}
    device["points"] = {"rename": {"current_l2": "load"}, "exclude": ["current_l3"]}
    file = tmp_path / "site.yaml"
    file.write_text(yaml.safe_dump({"buses": [{"name": "line", **bus.config(), "devices": [device]}]}))
    shown = points(cli("read", "-c", file, "feeder", "--json"))
    assert (shown["load"]["value"], shown["load"]["address"], "current_l3" in shown) == (175, 30103, False)
    unknown = cli("read", "-c", file, "feder")
    assert (unknown.status, "did you mean 'feeder'" in unknown.err) == (2, True)


@pytest.mark.parametrize(
    ("family", "profile", "table", "address", "spared", "live"),
    [
        ("emax", "abb-pr123", "input", 100, "settings_changed", "breaker_position"),
        ("pr212", "abb-pr212", "discrete", 13, "electronic_settings_changed", "tripped"),
        ("tpu", "abb-tpu2000r", "coil", 517, "tripped", "w1_current_l1"),
        ("tpu", "abb-tpu2000r", "holding", 128, "new_fault_record", "serial_number"),
    ],
)
def test_flags_are_left_alone_unless_asked_for(cli, serial, relays, family, profile, table, address, spared, live):
    device = getattr(relays, family)()
    bus = serial({1: device})
    result = read(cli, bus, profile, "--group", "all", "--json")
    assert (points(result)[spared]["quality"], points(result)[live]["quality"]) == ("left_alone", "good")
    assert "--read-flags" in result.err
    flags = device.spec["clear_on_read"]
    assert not [r for r in bus.requests for name, each in flags.items() for at in each if r.covers(name, at)]

    result = read(cli, bus, profile, "--group", "status", "--json", "--read-flags")
    assert points(result)[spared]["value"] is (spared != "tripped")
    assert json.loads(result.out)["pulses"]
    assert (device.memory[table][address], device.writes) == (0, [])


def test_a_point_that_shares_a_register_with_a_flag_is_left_alone_too(cli, serial, relays, tmp_path):
    word = {"table": "input", "address": 5, "group": "status"}
    own = {"flag": word | {"bit": 0, "kind": "clear_on_read"}, "beside": word | {"bit": 1}}
    own["derived"] = {"value": "not beside", "group": "status"}
    (tmp_path / "own.yaml").write_text(yaml.safe_dump({"name": "own", "points": own}))
    bus = serial({1: relays.stranger()})
    result = read(cli, bus, tmp_path / "own.yaml", "--json")
    assert {point["quality"] for point in points(result).values()} == {"left_alone"}
    assert not any(request.covers("input", 5) for request in bus.requests)
    assert "does not answer" not in result.err


def test_the_wrong_profile_gives_no_value(cli, serial, relays):
    result = read(cli, serial({1: relays.emax(0x51)}), "abb-pr123", "--json")
    assert result.status == 1
    assert "wrong profile: unit 1 does not match" in result.err
    assert {point["value"] for point in points(result).values()} == {None}


def test_silence_says_what_to_check(cli, serial):
    result = read(cli, serial({}), "abb-pr212", "--timeout", "20ms")
    assert (result.status, result.out) == (1, "")
    assert "unit 1 is offline" in result.err
    assert "swap them" in result.err


def test_a_read_that_keeps_failing_is_no_success(cli, serial, relays):
    bus = serial({1: relays.ref601()})
    bus.tamper = lambda request, frame: b"" if request.covers("input", 512) else frame
    result = read(cli, bus, "abb-ref601", "-p", "current_l1", "--timeout", "200ms", "--json")
    assert (result.status, points(result)["current_l1"]["value"]) == (1, None)
    assert "no usable reply" in result.err


@pytest.mark.parametrize(("offsets", "status", "current"), [([0, 100, 200], 0, 555), ([0, 50, 100], 1, None)])
def test_only_a_module_that_must_be_there_is_missed(cli, serial, relays, offsets, status, current):
    bus = serial(relays.micrologic(1, offsets=offsets))
    result = read(cli, bus, "schneider-micrologic-p", "-p", "current_l1", "-p", "*_position", "--json")
    shown = points(result)
    assert (result.status, shown["current_l1"]["value"]) == (status, current)
    assert shown["breaker_position"]["value"] == "closed"


def test_frames_are_traced_apart_from_the_values(cli, serial, relays):
    result = read(cli, serial({1: relays.ref601()}), "abb-ref601", "-p", "current_l1", "--trace", "--json")
    assert points(result)["current_l1"]["value"] == 500
    assert "sent  01 04 02 00 00 01" in result.err
    assert "heard 01 04 02 04 E2" in result.err


def test_watching_follows_settings_and_outlasts_an_unplugged_adapter(serial, relays):
    device = relays.ref601()
    bus = serial({1: device})
    words = [
        "read",
        bus.path,
        "--profile",
        "abb-ref601",
        "--unit",
        "1",
        "-p",
        "current_l1",
        "--json",
        "--every",
        "50ms",
    ]
    with subprocess.Popen([*GATEWAY, *words], stdout=subprocess.PIPE, text=True) as watch:
        try:

            def shows(value):
                return any(json.loads(watch.stdout.readline())["points"][0]["value"] == value for _ in range(100))

            assert shows(500)
            device.set({"holding": {4885: 800}})
            assert shows(1000)
            bus.close()
            assert shows(None)
            bus.plug()
            assert shows(1000)
        finally:
            watch.send_signal(signal.SIGTERM)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([], "--profile and --unit"),
        (["-c", "site.yaml", "--unit", "1"], "leave out either -c or --unit"),
        (["--profile", "abb-ref610", "--unit", "1"], "did you mean 'abb-ref601'"),
        (["--profile", "abb-ref601", "--unit", "0"], "from 1 to 247"),
        (["--profile", "abb-ref601", "--unit", "1", "-p", "curent_l1"], "did you mean 'current_l1'"),
        (["--profile", "abb-ref601", "--unit", "1", "-g", "meter"], "did you mean 'metering'"),
        (["--profile", "abb-ref601", "--unit", "1", "--timezone", "Mars"], "not a time zone"),
    ],
)
def test_a_mistake_is_named(cli, tmp_path, words, cause):
    result = cli("read", tmp_path / "tty", *words)
    assert result.status == 2
    assert cause in result.err
