from typing import NamedTuple

import pytest

from gateway.cli import main
from gateway.profiles.loader import load_profile


class Outcome(NamedTuple):
    status: int
    report: str
    points: dict
    path: object


@pytest.fixture
def imported(tmp_path, capsys):
    """Runs `import` on text, bytes or a workbook, and loads what it wrote."""

    def run(content, *flags):
        source, output = tmp_path / "list", tmp_path / f"profile-{len(list(tmp_path.iterdir()))}.yaml"
        if hasattr(content, "save"):
            content.save(source)
        else:
            source.write_bytes(content.encode() if isinstance(content, str) else content)
        status = main(["import", str(source), "-o", str(output), *flags])
        points = dict(load_profile(str(output)).points) if output.exists() else {}
        return Outcome(status, capsys.readouterr().err, points, output)

    return run
