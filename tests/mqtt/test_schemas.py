import json
from functools import cache
from pathlib import Path

import pytest
import yaml
from jsonschema import Draft202012Validator

from gateway.documents.tree import read_yaml
from gateway.profiles.loader import SHIPPED
from gateway.schemas import generated
from tests.support.waiting import eventually

ROOT = Path(__file__).parents[2]
EXAMPLE = """
id: plant
state_dir: /var/lib/relay-gateway
mqtt: {host: localhost, port: 1883, tls: yes, protocol: 5, username: gateway, password: 0042}
home_assistant: {enabled: true}
web: false
buses:
  - name: switchboard
    serial: {port: /dev/ttyUSB0, baud: 19200, parity: Even, stop_bits: 1}
    timeout: 300ms
    devices:
      - name: feeder-1
        profile: abb-ref601
        unit: "0x1F"
        timezone: Europe/Berlin
        poll: {status: 250ms, metering: 2s, counters: off, settings: 10min, detail: "off"}
        points:
        commands:
          allow: [open, close, reset]
          confirm: close
          select_window: 15s
          password: "0000"
          interlocks:
            close:
              - {device: feeder-2, point: breaker_position, is: open}
"""
REQUEST = {"id": "c-17", "command": "close", "step": "select", "source": "scada", "time": "2026-03-02T10:15:04Z"}


@cache
def validator(name):
    return Draft202012Validator(json.loads((ROOT / "schemas" / f"{name}.schema.json").read_text()))


def check(name, document):
    validator(name).validate(json.loads(json.dumps(document)))


def test_the_files_are_current_and_are_schemas():
    on_disk = {path.name: path.read_text() for path in (ROOT / "schemas").glob("*.json")}
    assert on_disk == generated(), "run: python -m gateway.schemas"
    for text in on_disk.values():
        Draft202012Validator.check_schema(json.loads(text))


@pytest.mark.parametrize("path", sorted([*SHIPPED.rglob("*.yaml"), *ROOT.glob("config/*.yaml")]), ids=lambda p: p.name)
def test_every_shipped_file_is_accepted(path):
    tree = read_yaml(path)
    check("configuration" if "buses" in tree else "profile", tree)


def test_a_configuration_is_accepted_as_people_type_it():
    check("configuration", yaml.safe_load(EXAMPLE))


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("baud:", "boud:"),
        ("Even", "mark"),
        ("300ms", "300"),
        ("10min", "10 fortnights"),
        ("metering:", "metring:"),
        ("port: 1883", "port: 70000"),
        ("name: feeder-1", "name: feeder/1"),
        ("profile: abb-ref601", "title: Feeder"),
        ('"0x1F"', "one"),
    ],
)
def test_a_mistake_in_a_configuration_is_refused(right, wrong):
    assert not validator("configuration").is_valid(yaml.safe_load(EXAMPLE.replace(right, wrong)))


@pytest.mark.parametrize(
    "mistake", [{"adress": 1}, {"address": 70000}, {"table": "register"}, {"group": "fast"}, {"scale": "0,1"}]
)
def test_a_mistake_in_a_profile_is_refused(mistake):
    point = {"table": "input", "address": 203, "type": "u32", "word_order": "low_first", "scale": 0.1}
    check("profile", {"name": "mine", "readable": {"input": [[200, 265]]}, "points": {"current_l1": point}})
    assert not validator("profile").is_valid({"name": "mine", "blocks": [{"points": {"current_l1": point | mistake}}]})


@pytest.mark.parametrize("mistake", [{"id": None}, {"time": "10:15"}, {"step": "arm"}, {"source": None}, {"args": [1]}])
def test_a_mistake_in_a_request_is_refused(mistake):
    check("request", REQUEST)
    assert not validator("request").is_valid(REQUEST | mistake)


async def test_what_the_gateway_publishes_is_accepted(site):
    relay, mqtt = await site.add("feeder", "abb-pr123"), site.plant.mqtt
    await site.start()
    await eventually(lambda: mqtt.values("feeder").get("breaker_position") and mqtt.status(), "the first read")
    await eventually(lambda: site.gateway.store.recall("feeder", "logs").get("trips"), "the place in the log")
    relay.trip()
    await eventually(lambda: any(event.get("trip") for event in mqtt.events("feeder")), "the record")
    mqtt.send("feeder", "reset")
    mqtt.client.publish("relays/plant/feeder/command", "{")
    await eventually(lambda: len(mqtt.results("feeder")) == 2, "the results")
    site.gateway.store.on_damage()
    await eventually(lambda: any(event["type"] == "gap" for event in mqtt.events("feeder")), "a gap")

    assert {event["type"] for event in mqtt.events("feeder")} >= {"online", "changed", "latched", "record", "gap"}
    for name, topic in (("state", "state"), ("event", "event"), ("result", "command/result")):
        for message in mqtt.under(f"feeder/{topic}"):
            check(name, message.json())
            assert not validator(name).is_valid(message.json() | {"time": 1772446504})
