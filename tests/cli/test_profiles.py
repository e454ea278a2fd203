import io
import json
import subprocess
import sys

import pytest

from gateway.cli import main
from gateway.profiles.loader import shipped_names

LONG_NAME = "setting_" + "very_" * 15 + "long"
PROFILE = f"""
name: meter
numbering: {{holding: 40001}}
options:
  ratio: {{default: 1, min: 1, max: 500, description: CT ratio}}
  neutral: {{default: false}}
points:
  current_l1: {{table: holding, register: 40011, type: u32, unit: A, description: "[bold]Phase[/nothing] \\e[2J"}}
  current_n: {{table: holding, address: 12, when: neutral}}
  alarm: {{table: holding, address: 0, bit: 3, group: status}}
  mode: {{table: holding, address: 0, bits: [4, 5], group: status}}
  pickup: {{table: coil, address: 512, kind: momentary_pair, group: status}}
  helper: {{table: holding, address: 1, hidden: true}}
  doubled: {{value: helper * 2}}
  {LONG_NAME}: {{table: input, address: 7, group: settings}}
commands:
  wink: {{description: Flash the display, steps: [{{write: {{address: 9, values: 1}}}}]}}
"""


@pytest.fixture
def profile(tmp_path):
    path = tmp_path / "meter.yaml"
    path.write_text(PROFILE)
    return str(path)


def points(capsys, *words):
    assert main(["profiles", *words, "--json"]) == 0
    return {point["name"]: point for point in json.loads(capsys.readouterr().out)}


def test_json_gives_each_published_point_with_its_place(profile, capsys):
    listed = points(capsys, profile)
    assert list(listed) == ["current_l1", "alarm", "mode", "pickup", "doubled", LONG_NAME]
    assert listed["current_l1"] == {
        "name": "current_l1",
        "group": "metering",
        "unit": "A",
        "unit_offset": 0,
        "table": "holding",
        "address": 10,
        "count": 2,
        "bit": None,
        "register": 40011,
        "description": "[bold]Phase[/nothing] \x1b[2J",
        "kind": "level",
    }
    assert [listed[name]["bit"] for name in ("alarm", "mode", "pickup")] == [3, None, None]
    assert listed["pickup"]["count"] == 2
    assert (listed["doubled"]["table"], listed["doubled"]["address"]) == (None, None)


def test_an_option_changes_the_list(profile, capsys):
    assert "current_n" in points(capsys, profile, "--option", "neutral=true", "--option", "ratio=200")


def test_without_a_name_the_shipped_profiles_are_listed(capsys):
    assert list(points(capsys)) == shipped_names()


def test_piped_tables_keep_names_whole_and_text_as_text(profile, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "40")
    assert main(["profiles", profile]) == 0
    text = capsys.readouterr().out
    lines = [" ".join(line.split()) for line in text.splitlines()]
    assert "current_l1 A holding 40011 10 u32 [bold]Phase[/nothing] ?[2J" in lines
    assert f"{LONG_NAME} input 7 7 u16" in lines
    assert "ratio 1 from 1 to 500 CT ratio" in lines
    assert "wink Flash the display" in lines
    assert "helper" not in text


@pytest.mark.parametrize(
    ("option", "cause"), [("ratio", "KEY=VALUE"), ("ration=2", "did you mean 'ratio'"), ("ratio=0", "from 1")]
)
def test_a_wrong_option_is_explained(profile, capsys, option, cause):
    assert main(["profiles", profile, "--option", option]) == 2
    assert cause in capsys.readouterr().err


def test_a_terminal_without_accents_gets_question_marks(tmp_path, monkeypatch):
    path = tmp_path / "warm.yaml"
    path.write_text("name: warm\npoints: {a: {table: input, address: 1, unit: °C}}", encoding="utf-8")
    monkeypatch.setattr(sys, "stdout", terminal := io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert main(["profiles", str(path)]) == 0
    assert b"?C" in terminal.buffer.getvalue()


def test_an_unknown_profile_is_explained(capsys):
    assert main(["profiles", "nothing-like-it"]) == 2
    assert "no profile is called 'nothing-like-it'" in capsys.readouterr().err


def test_json_does_not_load_the_table_library(profile):
    script = "import sys; from gateway.cli import main; sys.exit(main(sys.argv[1:]) or 'rich' in sys.modules)"
    subprocess.run([sys.executable, "-c", script, "profiles", profile, "--json"], check=True, capture_output=True)
