"""Relays of the five families with just enough in them to be known, from the manuals' tables."""

import logging
from contextlib import ExitStack, closing
from types import SimpleNamespace

import pytest
import structlog

from gateway.cli import main
from tests.support.wire import Device, SerialBus

TPU_PAIRS = [*range(513, 840, 2), *range(1025, 1056, 2)]


def text(address, characters):
    data = characters.encode("latin-1") + b"\0" * (len(characters) % 2)
    return {address + i // 2: data[i] << 8 | data[i + 1] for i in range(0, len(data), 2)}


def shifted(spec, image, shifts):
    def moved(table, cells):
        return {address + shifts[table]: value for address, value in cells.items()}

    legal = {table: [[a + shifts[table] for a in span] for span in spans] for table, spans in spec["legal"].items()}
    flags = {table: [a + shifts[table] for a in each] for table, each in spec["clear_on_read"].items()}
    return Device(spec | {"legal": legal, "clear_on_read": flags}, {t: moved(t, cells) for t, cells in image.items()})


def shifts(abb):
    return {"discrete": 10001 * abb, "input": 30001 * abb, "holding": 40001 * abb}


def ref601():
    legal = {"coil": [[0, 10]], "discrete": [[0, 6]], "input": [[0, 139], [288, 289], [512, 518], [768, 1567]]}
    legal["holding"] = [[4096, 4150], [4861, 4864], [4866, 4901], [5632, 5635], [5652, 5679], [7936, 7990]]
    image = {"input": {288: 4, 289: 1, 512: 1250}, "holding": {4861: 4, 4862: 220, 4884: 1, 4885: 400}}
    return Device({"functions": [1, 2, 3, 4, 5, 6, 8], "legal": legal}, image)


def emax(slave_id=0x52, *, abb=False, tag=""):
    blocks = [[0, 11], [50, 50], [100, 108], [200, 265], [700, 728], [1000, 1008], [1020, 1032], [1050, 1098]]
    legal = {"input": [*blocks, [1100, 1181], [1200, 1281]], "holding": [[0, 1], [100, 103]]}
    words = {100: 1, 101: 0x0298, 203: 812, 700: slave_id, 704: 1600, 1029: int(abb), 1030: 1} | text(1084, tag)
    spec = {"functions": [3, 4, 6, 8, 16], "legal": legal, "clear_on_read": {"input": [100]}}
    return shifted(spec, {"input": words}, shifts(abb))


def pr212(*, abb=False, high_first=False):
    legal = {"discrete": [[0, 28], [200, 228]], "input": [[0, 13], [50, 50], [100, 109], [200, 209], [300, 351]]}
    image = {"discrete": {3: 1, 13: 1}, "input": {102 + high_first: 175, 300: 22, 310: int(abb), 311: 19200, 330: 250}}
    spec = {"functions": [1, 2, 3, 4, 6, 8, 16], "legal": legal, "clear_on_read": {"discrete": [13, 14, 18]}}
    return shifted(spec, image, shifts(abb))


def tpu(catalogue="588R0412", *, windings=2, third_current=0):
    blocks = [[0, 31], [128, 178], [256, 291], [384, 449], [512, 565], [640, 663], [768, 827], [896, 955], [1024, 1038]]
    legal = {"holding": [*blocks, [1152, 1181 if windings == 3 else 1177], [1408, 1456], [1664, 2058]]}
    legal |= dict.fromkeys(("coil", "discrete"), ((0, 79), (256, 271), (512, 839), (1024, 1055)))
    words = {128: 0x40, 142: 410, 157: 100, 170: 14 << 10, 385: 120, 401: third_current} | text(132, catalogue)
    flags = {"holding": [128], "coil": TPU_PAIRS, "discrete": TPU_PAIRS}
    spec = {"functions": [1, 2, 3, 8, 16], "legal": legal, "clear_on_read": flags, "heartbeat": {"holding": [130]}}
    return Device(spec, {"holding": words, "coil": {517: 1}})


def micrologic(unit, product=15133, offsets=(0, 50, 100, 200)):
    def module(spans, words):
        legal = dict.fromkeys(("input", "holding"), spans)
        spec = {"functions": [3, 4, 6, 16], "legal": legal, "same_table": [["input", "holding"]]}
        return Device(spec, {"holding": words})

    modules = {
        0: module([[514, 576], [602, 623], [649, 714], [799, 802], [7699, 7828]], {514: 15139, 660: 0x59}),
        50: module([[514, 576], [660, 663], [678, 714], [7699, 7728]], {514: 15140, 660: 0x200}),
        100: module([[8699, 8803], [8832, 8891], [8999, 9923]], {8715: product, 8749: 1000}),
        200: module([[999, 1898], [1999, 2298], [2999, 3998], [4099, 6898]], {1015: 555, 3313: 41}),
    }
    return {unit + offset: modules[offset] for offset in offsets}


def stranger(words=None):
    """It answers any read."""
    legal = dict.fromkeys(("coil", "discrete", "input", "holding"), ((0, 0xFFFF),))
    return Device({"functions": [1, 2, 3, 4], "legal": legal}, words or {})


@pytest.fixture
def relays():
    return SimpleNamespace(ref601=ref601, emax=emax, pr212=pr212, tpu=tpu, micrologic=micrologic, stranger=stranger)


@pytest.fixture
def serial(tmp_path):
    with ExitStack() as stack:
        yield lambda units, name="tty": stack.enter_context(closing(SerialBus(tmp_path / name, units)))


@pytest.fixture
def cli(capsys, monkeypatch):
    """Runs a subcommand in this process, and undoes what it does to logging."""
    monkeypatch.delenv("RELAY_GATEWAY_CONFIG", raising=False)
    monkeypatch.setattr(logging.root, "handlers", [])
    before = structlog.get_config()

    def run(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as refusal:
            status = refusal.code
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    yield run
    structlog.configure(**before)
