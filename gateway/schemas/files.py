"""The schemas of the configuration and of a profile, as they are written."""

from __future__ import annotations

from typing import Any

from gateway.config.settings import Settings
from gateway.profiles.command import Command
from gateway.profiles.expansion import CONTENT
from gateway.profiles.logs import Log
from gateway.profiles.point import Point
from gateway.profiles.profile import Header
from gateway.schemas.spellings import AsTyped, Schema

_COMPUTED: Schema = {"type": "string", "pattern": r"\$\("}
_WHEN: Schema = {"type": ["string", "number", "boolean"], "description": "Kept only if this holds."}
_MAPPING: Schema = {"type": ["object", "null"]}


def configuration() -> Schema:
    return Settings.model_json_schema(schema_generator=AsTyped)


def profile() -> Schema:
    """The models describe a profile once it is unrolled and merged with its bases, so the file's form is added."""
    models: dict[str, Schema] = {}
    for model in (Header, Point, Command, Log):
        schema = model.model_json_schema(schema_generator=AsTyped)
        models |= schema.pop("$defs", {}) | {model.__name__: schema}
    for name in ("Point", "Command", "Log"):
        del models[name]["properties"]["name"]
    for name in ("Point", "RecordField"):
        coding = models[name]["properties"]
        coding["type"] = {"anyOf": [coding["type"], {"type": "string", "description": "A name from `types`."}]}
    models["RecordField"]["properties"] |= {"each": {"type": "array"}, "step": {"type": "integer"}}
    models = {name: _as_written(model) for name, model in models.items()}

    content = {kind: _section_of(model) for kind, model in zip(CONTENT, ("Point", "Command", "Log"), strict=True)}
    content["blocks"] = {"type": ["array", "null"], "items": _reference("ProfileBlock")}
    own = {"defaults": _reference("Point"), "repeat": _MAPPING, "let": _MAPPING, "when": _WHEN}
    models["ProfileBlock"] = {"type": "object", "properties": content | own, "additionalProperties": False}
    use = {"use": {"type": "string"}, "if": {"type": ["string", "boolean"]}, "with": _MAPPING, "when": _WHEN}
    models["Use"] = {"type": "object", "properties": use, "required": ["use"], "additionalProperties": False}
    header = models.pop("Header")
    header["properties"] |= content | {
        "extends": {"type": ["string", "array", "null"], "items": {"type": "string"}},
        "constants": _MAPPING,
        "types": {**_MAPPING, "additionalProperties": {"anyOf": [_reference("Point"), _reference("RecordField")]}},
        "sequences": {**_MAPPING, "additionalProperties": {"type": "array"}},
    }
    return header | {"description": "Where a relay's values lie, and what they mean.", "$defs": models}


def _reference(name: str) -> Schema:
    return {"$ref": f"#/$defs/{name}"}


def _section_of(model: str) -> Schema:
    return {**_MAPPING, "additionalProperties": {"anyOf": [_reference(model), {"type": "null"}]}}


def _or(schema: Schema, *others: Schema) -> Schema:
    described = {key: schema.pop(key) for key in ("description",) if key in schema}
    options = schema["anyOf"] if schema.keys() == {"anyOf"} else [schema]
    return described | {"anyOf": [*options, *(other for other in others if other not in options)]}


def _as_written(schema: Schema) -> Schema:
    """Any value may be computed, any mapping may have a `when`, and any key may be left to a base."""
    written: dict[str, Any] = {key: value for key, value in schema.items() if key != "required"}
    if "anyOf" in written:
        written["anyOf"] = [_as_written(option) for option in written["anyOf"]]
    if "properties" in written:
        keys = {
            key: _or(_as_written(value), _COMPUTED, {"type": "null"}) for key, value in written["properties"].items()
        }
        written["properties"] = keys | {"when": _WHEN}
    if isinstance(written.get("additionalProperties"), dict):
        written["additionalProperties"] = _or(_as_written(written["additionalProperties"]), _COMPUTED, {"type": "null"})
        written["propertyNames"] = _or(dict(written["propertyNames"]), _COMPUTED, {"const": "when"})
        written["properties"] = {"when": _WHEN}
    if "items" in written:
        written["items"] = _or(_as_written(written["items"]), _COMPUTED, _reference("Use"))
    if "prefixItems" in written:
        written["prefixItems"] = [_or(_as_written(item), _COMPUTED) for item in written["prefixItems"]]
    return written
