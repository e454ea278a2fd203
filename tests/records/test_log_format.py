"""Logs in a user's own profile."""

import re
from pathlib import Path

import pytest

from gateway.documents.errors import DocumentError
from gateway.profiles.loader import load_profile
from tests.support.logging_relays import Shifting
from tests.support.records import Bench, in_skipped_time

PAGE = Path(__file__).parents[2] / "docs" / "records.md"
HEAD = """name: mine
points:
  rating: {table: input, address: 1}
  notice: {table: input, address: 50, bit: 0, group: status, kind: clear_on_read}
"""
SHIFTING = "size: 4, shifting: {table: input, address: 100, length: 3}"
EVENT = "fields: {event: {word: 0}}"
NUMBERED = "size: 4, index: {address: 0}, " + EVENT + ", numbered: {length: 2, held: 1, newest: 1, wrap: 9"


def load(tmp_path, text):
    (tmp_path / "mine.yaml").write_text(HEAD + text)
    return load_profile("mine.yaml", folder=tmp_path)


@in_skipped_time
async def test_the_example_on_the_records_page_works(tmp_path):
    [example] = re.findall(r"```yaml\n(logs:.*?)```", PAGE.read_text(), re.DOTALL)
    relay = Shifting(400, 16, [0] * 8)
    bench = await Bench(load(tmp_path, example), relay).start()
    relay.add([2, 0x1A03, 0x020A, 0x0F04, 120, 4125, 10, 20])
    [entry] = await bench.look()
    assert (entry["device_time"], entry["trip"]) == ("2026-03-02T10:15:04.120Z", True)
    assert entry["fields"] == {"cause": "short_circuit", "current_l1": 412.5, "current_l2": 1, "current_l3": 2}


@pytest.mark.parametrize(
    ("log", "problem"),
    [
        (EVENT, "exactly one of shifting"),
        (f"{SHIFTING}, index: {{address: 0}}, {EVENT}", "'index'"),
        (f"{SHIFTING}, fields: {{event: {{word: 3}}}}", "past word 2"),
        (f"{SHIFTING}, fields: {{event: {{value: ratin}}}}", "did you mean 'rating'"),
        (f"{SHIFTING}, fields: {{event: {{value: later}}, later: {{word: 1}}}}", "no point or earlier field"),
        (f"{SHIFTING}, fields: {{event: {{unit: A}}}}", "needs 'word'"),
        (f"{SHIFTING}, fields: {{event: {{word: 0, each: [a]}}}}", "the '*'"),
        (f"{SHIFTING}, fields: {{code: {{word: 0}}}}", "called 'event'"),
        (f"{SHIFTING}, fields: 7", "must be a section"),
        (f"{SHIFTING}, trip: true, {EVENT}", "called 'cause'"),
        (f"{SHIFTING}, key: [1, 3], {EVENT}", "'key' is"),
        (f"{SHIFTING}, empty: raw == 0, {EVENT}", "use only 'w'"),
        (f"{SHIFTING}, unit_offset: 9, {EVENT}", "is no module"),
        (f"{SHIFTING}, trip: true, cause_from: {{log: x, field: y, within: 1s}}, {EVENT}", "'cause_from' must"),
        (f"size: 4, shifting: {{table: input, address: 45, length: 3}}, {EVENT}", "would clear 'notice'"),
        (f"size: 4, shifting: {{address: 65530, length: 3}}, {EVENT}", "past address 65535"),
        (NUMBERED + "}", "either 'file' or 'handshake'"),
        (NUMBERED + ", handshake: {steps: [read: {address: 0, as: r}], record: x}}", "no variable called 'x'"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, log, problem):
    with pytest.raises(DocumentError, match=rf"mine.yaml:6: .*{re.escape(problem)}"):
        load(tmp_path, f"logs:\n  events: {{{log}}}\n")


@in_skipped_time
async def test_a_new_record_can_have_a_group_read_again(tmp_path):
    profile = load(tmp_path, f"logs: {{events: {{{SHIFTING}, {EVENT}, rereads: {{settings: event == 8}}}}}}")
    relay = Shifting(100, 4, [0] * 3)
    relay.add([8, 0, 1])
    bench = await Bench(profile, relay).start()
    relay.add([7, 0, 2])
    await bench.look()
    assert bench.rereads == []
    relay.add([8, 0, 3])
    await bench.look()
    assert bench.rereads == ["settings"]
