"""Field types that take values as people type them."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator, WithJsonSchema

from gateway.documents.tree import typed_scalar

_SECONDS = {"ms": 0.001, "s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_DURATION = re.compile(r"([0-9]{1,9}(?:\.[0-9]*)?|\.[0-9]+)\s*([a-z]+)")


def _whole(value: Any) -> Any:
    value = typed_scalar(value.strip()) if isinstance(value, str) else value
    if isinstance(value, bool):
        raise ValueError("must be a whole number")
    return value


def parse_duration(value: Any) -> float:
    text = str(value).strip().lower()
    if text == "0":
        return 0.0
    match = _DURATION.fullmatch(text)
    if not match or match[2] not in _SECONDS:
        raise ValueError(f"'{value}' is not a duration; write a number and its unit, such as 250ms, 2s, 10min or 1h")
    return round(float(match[1]) * _SECONDS[match[2]], 6)


def _period(value: Any) -> float | None:
    return None if str(value).strip().lower() in ("off", "false", "never", "no") else parse_duration(value)


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def format_duration(seconds: float) -> str:
    if 0 < seconds < 1:
        return f"{seconds * 1000:.0f}ms"
    return f"{seconds:.3g}s" if seconds < 120 else f"{seconds / 60:.4g}min"


Whole = Annotated[int, BeforeValidator(_whole)]
Duration = Annotated[
    float, BeforeValidator(parse_duration), WithJsonSchema({"type": ["string", "integer"], "examples": ["250ms"]})
]
Period = Annotated[
    float | None,
    BeforeValidator(_period),
    WithJsonSchema({"type": ["string", "integer", "boolean"], "examples": ["2s", "off"]}),
]
AnyCase = BeforeValidator(_lower)
OneOrMore = BeforeValidator(_listed)
