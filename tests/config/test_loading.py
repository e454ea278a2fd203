import re
from pathlib import Path
from random import Random
from zoneinfo import ZoneInfo

import pytest
import yaml

from gateway.config.loader import load_site
from gateway.documents.errors import DocumentError

ROOT = Path(__file__).parents[2]
SITE = """\
id: plant
mqtt: {host: broker, username: gateway, password: 0042}
buses:
  - name: switchboard
    serial: {port: /dev/ttyUSB0, parity: even}
    devices:
      - name: feeder-1
        title: Küche
        profile: abb-ref601
        unit: 010
        poll: {status: 0s, detail: off, counters: "off"}
      - name: incomer
        profile: schneider-micrologic-a
        unit: 0x1F
        commands:
          allow: [open, close]
          password: 0042
          interlocks:
            close:
              - {device: feeder-1, point: breaker_position, is: open}
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_file_means_the_same_however_it_was_saved(load, encoding, newline):
    site = load(SITE.replace("\n", newline), encoding)
    feeder, incomer = site.devices.values()
    assert (feeder.title, feeder.unit, incomer.unit) == ("Küche", 10, 31)
    assert feeder.periods == {"status": 0, "metering": 2, "settings": 600}
    assert site.mqtt.password.get_secret_value() == incomer.rules.passwords["password"].get_secret_value() == "0042"


@pytest.mark.parametrize(
    ("typed", "line"),
    [
        ("parity: E", ("even", 1, 8, 11)),
        ("parity: Even", ("even", 1, 8, 11)),
        ("parity: N", ("none", 2, 8, 11)),
        ("parity: none, stop_bits: 1", ("none", 1, 8, 10)),
        ("parity: O, framing: ASCII", ("odd", 1, 7, 10)),
    ],
)
def test_line_settings(load, typed, line):
    [bus] = load(SITE.replace("parity: even", typed)).buses
    assert (bus.port.parity, bus.port.stop_bits, bus.port.data_bits, bus.timing.character_bits) == line


def test_line_keeps_the_longest_silence_that_any_device_needs(load):
    # 1SDH000556R0001 asks for four characters.
    assert load(SITE).buses[0].timing.silent_characters == 3.5
    assert load(SITE.replace("abb-ref601", "abb-pr123")).buses[0].timing.silent_characters == 4


def test_timeout_of_the_device_wins_over_that_of_the_bus(load):
    text = SITE.replace("    devices:", "    timeout: 200ms\n    devices:").replace("title: Küche", "timeout: 2s")
    assert [device.timeout for device in load(text).devices.values()] == [2, 0.2]


def test_time_zone_in_any_case(load):
    assert load(SITE.replace("title: Küche", "timezone: europe/berlin")).devices["feeder-1"].zone == ZoneInfo(
        "Europe/Berlin"
    )


SECOND_BUS = "  - {name: other, serial: {port: /dev/ttyUSB1}, devices: []}\n"


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("unit: 010", "unti: 1", 10, "unti: unknown key; did you mean 'unit'?"),
        ("title: Küche", "unit: 2", 10, "is given twice (first on line 8)"),
        ("abb-ref601", "abb-ref610", 9, "did you mean 'abb-ref601'?"),
        ("abb-ref601", "mine.yaml", 9, "there is no file"),
        ("name: incomer", "name: feeder-1", 12, "another device is called 'feeder-1' (line 7)"),
        ("name: incomer", "name: in/comer", 12, "would break a topic"),
        ("id: plant", "id: pl#nt", 1, "would break a topic"),
        ("unit: 010", "unit: 31", 14, "unit 31 is taken"),
        ("unit: 010", "unit: 131", 14, "also answers at 131"),
        ("unit: 010", "unit: 0", 10, "must be from 1 to 247"),
        ("0x1F", "48", 14, "must be from 1 to 47"),
        ("status: 0s", "status: 250", 11, "write a number and its unit"),
        ("status: 0s", "states: 1s", 11, "'status'"),
        ("parity: even", "parity: mark", 5, "'even'"),
        ("parity: even", "data_bits: 7", 5, "RTU needs 8 data bits"),
        ("title: Küche", "timezone: Berlin", 8, "is not a time zone"),
        ("title: Küche", "timezone: ../../etc/passwd", 8, "is not a time zone"),
        ("title: Küche", "options: {colour: red}", 8, "has no option 'colour'"),
        ("title: Küche", "points: {exclude: [curent_l1]}", 8, "did you mean 'current_l1'?"),
        ("title: Küche", "points: {rename: {current_l1: current_l2}}", 8, "another point is called 'current_l2'"),
        ("title: Küche", "records: {exclude: [trip]}", 8, "did you mean 'trips'?"),
        ("[open, close]", "[open, reset]", 16, "has no command 'reset'"),
        ("device: feeder-1", "device: feeder-2", 20, "did you mean 'feeder-1'?"),
        ("point: breaker_position", "point: position", 20, "has no point 'position'"),
        ("is: open", "is: opened", 20, "did you mean 'open'?"),
        ("          password: 0042", "          password: 42", 17, "is not a password of this device"),
        ("username: gateway, ", "", 2, "has a password but no 'username'"),
        ("password: 0042}", "password_file: nowhere}", 2, "cannot be read"),
        ("password: 0042}", "tls: {ca_file: nowhere}}", 2, "cannot be read"),
        ("buses:\n", "buses:\n" + SECOND_BUS.replace("USB1", "USB0"), 6, "another bus uses /dev/ttyUSB0"),
        ("buses:\n", "buses:\n" + SECOND_BUS.replace("other", "switchboard"), 5, "another bus is called"),
        ("    serial: {port: /dev/ttyUSB0, parity: even}\n", "", 4, "exactly one of 'serial' and 'tcp'"),
        ("serial: {port: /dev/ttyUSB0, parity: even}", "tcp: {host: '192.0.2.1:502'}", 5, "give the port under 'port'"),
    ],
)
def test_mistake_is_named_with_its_line_and_remedy(load, old, new, line, words):
    assert old in SITE
    with pytest.raises(DocumentError) as caught:
        load(SITE.replace(old, new))
    assert f"site.yaml:{line}: " in str(caught.value)
    assert words in str(caught.value)
    assert "0042" not in str(caught.value).partition("site.yaml")[2]


def test_environment_overrides_the_file_and_stays_text(load, monkeypatch):
    monkeypatch.setenv("RELAY_GATEWAY_MQTT__PASSWORD", "1e3")
    monkeypatch.setenv("RELAY_GATEWAY_WEB__PORT", "9000")
    monkeypatch.setenv("RELAY_GATEWAY_BUSES__0__DEVICES__INCOMER__COMMANDS__PASSWORD", "0007")
    site = load(SITE)
    assert (site.mqtt.host, site.mqtt.password.get_secret_value(), site.settings.web.port) == ("broker", "1e3", 9000)
    assert site.devices["incomer"].rules.passwords["password"].get_secret_value() == "0007"


def test_environment_keeps_a_section_that_the_file_switched_off_in_short(load, monkeypatch):
    monkeypatch.setenv("RELAY_GATEWAY_WEB__PORT", "9000")
    assert not load(SITE + "web: false\n").settings.web.enabled


@pytest.mark.parametrize("variable", ["MQTT__PORT", "BUSES__7__TIMEOUT", "MQTT__PASWORD"])
def test_mistake_in_the_environment_names_the_variable(load, monkeypatch, variable):
    monkeypatch.setenv(f"RELAY_GATEWAY_{variable}", "hunter2")
    with pytest.raises(DocumentError, match=f"environment variable RELAY_GATEWAY_{variable[:8]}") as caught:
        load(SITE)
    assert "hunter2" not in str(caught.value)


def test_password_file_is_relative_to_the_configuration(load, tmp_path):
    (tmp_path / "secret").write_bytes(b"two words\r\n")
    site = load(SITE.replace("password: 0042}", "password_file: secret}"))
    assert site.mqtt.password.get_secret_value() == "two words"
    assert "two words" not in repr(site.mqtt)


def test_rules_for_commands_do_not_make_a_bus_different(load):
    assert load(SITE).buses == load(SITE.replace("is: open", "is: closed")).buses
    assert load(SITE).buses != load(SITE.replace("title: Küche", "points: {exclude: [current_l1]}")).buses


def test_example_and_the_page_s_samples_load(load):
    assert len(load_site(ROOT / "config" / "gateway.yaml").devices) == 4
    least, points = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs" / "configuration.md").read_text(), re.DOTALL)
    settings = yaml.safe_load(least)
    settings["buses"][0]["devices"][0] |= {"profile": "abb-pr123", **yaml.safe_load(points)}
    chosen = load(yaml.safe_dump(settings)).devices["feeder-1"].point_list
    assert (chosen.labels["current_n"], chosen.moved["energy_active"]) == ("current_pen", "metering")
    assert chosen.deadbands["current_l3"] == 2


ODDITIES = [
    None,
    "",
    " ",
    "\0",
    -1,
    2**70,
    1e400,
    "nan",
    True,
    [],
    [[]],
    [None],
    {},
    {"a": {}},
    {1: 2},
    "~x/y",
    "*",
    "[",
]


def places(node):
    for key, value in list(node.items() if isinstance(node, dict) else enumerate(node)):
        yield node, key
        if isinstance(value, dict | list):
            yield from places(value)


@pytest.mark.parametrize("seed", range(4))
def test_any_value_anywhere_gives_a_site_or_a_clear_error(load, tmp_path, seed):
    relay = {"name": "r", "points": {"on": {"table": "coil", "address": 0}, "amps": {"table": "input", "address": 1}}}
    relay["commands"] = {"reset": {"steps": [{"write": {"address": 0, "values": [1]}}]}}
    (tmp_path / "r.yaml").write_text(yaml.safe_dump(relay))
    rules = {"allow": ["reset"], "password_file": "r.yaml", "passwords": {}, "sync_clock_every": "off"}
    rules["interlocks"] = {"reset": [{"device": "a", "point": "amps", "is": 0}]}
    points = {"exclude": ["on"], "rename": {"amps": "i"}, "groups": {"amps": "status"}, "deadbands": {"a*": 1}}
    device = {"name": "a", "profile": "r.yaml", "unit": 1, "timezone": "UTC", "options": {}, "poll": {"status": "1s"}}
    device |= {"points": points, "commands": rules, "records": {"exclude": []}}
    buses = [
        {"name": "b", "serial": {"port": "tty", "baud": 9600, "parity": "E"}, "timeout": "1s", "devices": [device]},
        {"name": "c", "tcp": {"host": "h", "port": 502, "framing": "rtu"}, "devices": []},
    ]
    mqtt = {"prefix": "p", "username": "u", "password_file": "r.yaml", "tls": {"ca_file": "r.yaml"}}
    clean = yaml.safe_dump({"id": "x", "state_dir": "s", "mqtt": mqtt, "web": {"allowed_hosts": ["h"]}, "buses": buses})
    assert load(clean).devices.keys() == {"a"}
    random, refused = Random(seed), 0
    for _ in range(200):
        settings = yaml.safe_load(clean)
        node, key = random.choice(list(places(settings)))
        node[key] = random.choice(ODDITIES)
        try:
            load(yaml.safe_dump(settings))
        except DocumentError:
            refused += 1
    assert 100 < refused < 200
