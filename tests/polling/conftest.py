import pytest

from tests.support.virtual_line import VirtualLine


@pytest.fixture
def line(monkeypatch):
    line = VirtualLine(monkeypatch)
    yield line
    line.close()
