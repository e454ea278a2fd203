import re
from pathlib import Path

import pytest
import yaml

from gateway.profiles.loader import load_profile
from tests.support.readings import readings

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "config" / "my-relay.yaml"
GUIDE = (ROOT / "docs" / "writing-a-profile.md").read_text(encoding="utf-8")
*STEPS, EXTENSION = re.findall(r"```yaml\n(.*?)```", GUIDE, re.DOTALL)


def assembled(steps):
    whole = {}
    for step in steps:
        for key, value in yaml.safe_load(step).items():
            if key in whole:
                value = whole[key] + value if isinstance(value, list) else whole[key] | value
            whole[key] = value
    return whole


@pytest.mark.parametrize("count", range(1, len(STEPS) + 1))
def test_the_profile_loads_after_every_step(tmp_path, count):
    path = tmp_path / "so-far.yaml"
    path.write_text(yaml.safe_dump(assembled(STEPS[:count])))
    assert readings(path, {0: {"holding": {9: 4998}}})["frequency"] == 49.98


def test_the_steps_add_up_to_the_example():
    assert assembled(STEPS) == yaml.safe_load(EXAMPLE.read_text(encoding="utf-8"))


def test_the_example_reads_as_the_guide_says():
    words = {0: 0b0101, 1: 0b10, 9: 5000, 10: 0x8000, 11: 0xFA24, 12: 0xFFFF, 19: 1000, 20: 512, 21: 3, 99: 400}
    assert readings(EXAMPLE, {0: {"holding": words}}) == {
        "frequency": 50,
        "temperature": None,
        "power_active": -1.5,
        "rated_current": 400,
        "current_l1": 400,
        "current_l2": 204.8,
        "current_l3": 1.2,
        "breaker_position": "open",
        "control_mode": "remote",
        "springs_charged": False,
        "trip_overcurrent": False,
        "trip_ground": True,
        "tripped": True,
    }


def test_the_example_s_commands_write_to_the_wire_address():
    commands = load_profile(str(EXAMPLE)).commands
    writes = {command.moves: command.steps[0].write for command in commands.values()}
    assert {moves: (write.address, write.values[0]({}.get)) for moves, write in writes.items()} == {
        "open": (199, 1),
        "close": (199, 2),
    }


def test_the_extension_changes_only_what_it_names(tmp_path):
    (tmp_path / "ours.yaml").write_text(EXTENSION)
    ours, shipped = load_profile("ours.yaml", folder=tmp_path), load_profile("abb-ref601")
    assert ours.points["current_l1"].model_dump() == shipped.points["current_l1"].model_dump() | {"deadband": 2}
    assert ours.points["current_highest"].value({"current_l1": 5, "current_l3": 7}.get) == 7
    assert ours.points.keys() - shipped.points.keys() == {"current_highest"}
    assert shipped.commands.keys() - ours.commands.keys() == {"close"}
