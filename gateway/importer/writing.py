"""The profile's text, a line for each point."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from typing import Any

from gateway.importer.model import Draft, Remark, printable

_KEYWORD_VALUES = ("table", "type", "word_order", "byte_order", "group")


def profile_text(name: str, source: str, drafts: Mapping[str, Draft], failed: Iterable[Remark]) -> str:
    numbering: dict[str, int] = {}
    for draft in drafts.values():
        if draft.first:
            numbering.setdefault(draft.keys["table"], draft.first)
    lines = [f"# Imported from {printable(source)}. Compare its readings with the device's display.", ""]
    lines.append(f"name: {_value(printable(name))}")
    if numbering:
        lines.append(f"numbering: {_value(numbering)}")
    lines += ["", "points:"]
    for point, draft in drafts.items():
        keys = dict(draft.keys)
        as_listed = numbering.get(keys["table"]) == draft.first
        place = {"table": keys.pop("table")} | ({"register": draft.number} if as_listed else {"address": draft.address})
        lines.append(f"  {point}: {_value(place | keys)}")
    if comments := [f"# {remark}" for remark in failed]:
        lines += ["", *comments]
    return "\n".join(lines) + "\n"


def _value(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (f"{key}: {part if key in _KEYWORD_VALUES else _value(part)}" for key, part in value.items())
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, str):
        # The loader would work out a `$(...)`. This one gives the dollar sign back.
        value = value.replace("$(", "$('$')(")
    return json.dumps(value, ensure_ascii=False)
