"""The systemd unit, as systemd reads it."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from gateway.service.process import LONGEST_CHANGE, LONGEST_LOAD
from tests.support.plant import GATEWAY
from tests.support.programs import needs

ROOT = Path(__file__).parents[2]
UNIT = ROOT / "systemd/relay-gateway.service"
PROGRAM = "/opt/relay-gateway/bin/relay-gateway"


def values(key):
    return re.findall(rf"^{key}=(.*)$", UNIT.read_text(), re.MULTILINE)


def analyze(*arguments):
    return subprocess.run(["systemd-analyze", *arguments], capture_output=True, text=True)


@needs("systemd-analyze")
def test_the_exposure_is_at_most_two():
    report = analyze("security", "--offline=true", UNIT)
    assert float(re.search(r"Overall exposure level for \S+ ([\d.]+)", report.stdout + report.stderr)[1]) <= 2.0


@needs("systemd-analyze")
def test_systemd_understands_every_line(tmp_path):
    installed = tmp_path / UNIT.name
    installed.write_text(UNIT.read_text().replace(PROGRAM, sys.executable).replace("=kill ", "=true "))
    report = analyze("verify", installed)
    assert UNIT.name not in report.stdout + report.stderr
    assert report.returncode == 0


def test_systemd_outwaits_the_gateway():
    assert float(*values("TimeoutStopSec")) > LONGEST_CHANGE
    assert float(*values("TimeoutStartSec")) > LONGEST_LOAD + LONGEST_CHANGE


@pytest.mark.parametrize("key", ["ExecStart", "ExecReload"])
def test_a_bad_file_fails_the_command_and_is_not_tried_again(key, tmp_path, monkeypatch):
    variable, _ = values("Environment")[0].split("=")
    (tmp_path / "gateway.yaml").write_text("busses: []")
    monkeypatch.setenv(variable, str(tmp_path / "gateway.yaml"))
    program, *arguments = shlex.split(values(key)[0])
    outcome = subprocess.run([*GATEWAY, *arguments], capture_output=True, text=True, timeout=60)

    assert program == PROGRAM
    assert [str(outcome.returncode)] == values("RestartPreventExitStatus")
    assert "did you mean 'buses'?" in outcome.stderr
