"""pydantic describes values as the models hold them. A schema for a file must take them as people type them."""

from __future__ import annotations

import re
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

Schema = dict[str, Any]
_WHOLE = r"^\s*([-+]?[0-9][0-9_]*|0[xXbBoO][0-9a-fA-F_]+)\s*$"
_NUMBER = r"^\s*[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?\s*$|" + _WHOLE
_YES_OR_NO = ("true", "false", "yes", "no", "on", "off", "y", "n", "t", "f", "0", "1")


def _any_case(*words: str) -> str:
    spelt = ("".join(f"[{c.lower()}{c.upper()}]" if c.isalpha() else re.escape(c) for c in word) for word in words)
    return f"({'|'.join(spelt)})"


def _one_of(*words: str) -> Schema:
    return {"type": "string", "pattern": rf"^\s*{_any_case(*words)}\s*$"}


_DURATION = rf"^\s*(0|([0-9]+\.?[0-9]*|\.[0-9]+)\s*{_any_case('ms', 's', 'sec', 'm', 'min', 'h', 'd')})\s*$"
_SPAN: Schema = {"anyOf": [{"type": "string", "pattern": _DURATION}, {"const": 0}], "examples": ["250ms", "2s"]}
_PERIOD: Schema = {"anyOf": [*_SPAN["anyOf"], {"const": False}, _one_of("off", "false", "never", "no")]}


class AsTyped(GenerateJsonSchema):
    """Validators are known by their names. One that is not changes nothing here."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def definitions_schema(self, schema: Any) -> Schema:
        # Enumerations first, since their spellings are made from them.
        ordered = sorted(schema["definitions"], key=lambda definition: definition["type"] != "enum")
        return super().definitions_schema(schema | {"definitions": ordered})

    def default_schema(self, schema: Any) -> Schema:
        # A key with nothing after it counts as left out.
        return {"anyOf": [self.generate_inner(schema["schema"]), {"type": "null"}]}

    def bool_schema(self, schema: Any) -> Schema:
        return {"anyOf": [{"enum": [True, False, 0, 1]}, _one_of(*_YES_OR_NO)]}

    def int_schema(self, schema: Any) -> Schema:
        return super().int_schema(schema) | {"type": ["integer", "string"], "pattern": _WHOLE}

    def float_schema(self, schema: Any) -> Schema:
        return super().float_schema(schema) | {"type": ["number", "string"], "pattern": _NUMBER}

    def str_schema(self, schema: Any) -> Schema:
        # To other readers of YAML, `password: 0042` is a number and `name: no` a boolean.
        return super().str_schema(schema) | {"type": ["string", "number", "boolean"]}

    def literal_schema(self, schema: Any) -> Schema:
        return {"enum": [*schema["expected"], *(int(word) for word in schema["expected"] if str(word).isdigit())]}

    def enum_schema(self, schema: Any) -> Schema:
        return {"enum": [member.value for member in schema["members"]]}

    def dict_schema(self, schema: Any) -> Schema:
        keys = self.generate_inner(schema["keys_schema"])
        values = self.generate_inner(schema["values_schema"])
        return {"type": "object", "propertyNames": keys, "additionalProperties": values}

    def function_before_schema(self, schema: Any) -> Schema:
        inner = self.generate_inner(schema["schema"])
        match schema["function"]["function"].__name__:
            case "_listed":
                return {"anyOf": [inner, inner["items"]]}
            case "_switch":
                return {"anyOf": [inner, self.bool_schema(schema)]}
            case "_lower":
                words = self.resolve_ref_schema(inner)["enum"]
                return {"anyOf": [inner, _one_of(*dict.fromkeys(map(str, words)))]}
            case "_parity":
                return {"anyOf": [inner, {"const": False}, _one_of(*inner["enum"], "n", "no", "e", "o")]}
        return inner

    def function_after_schema(self, schema: Any) -> Schema:
        inner = self.generate_inner(schema["schema"])
        is_name = getattr(schema["function"]["function"], "__name__", "") == "check_name"
        return inner | ({"pattern": "^[^/+#$][^/+#]*$", "maxLength": 64} if is_name else {})

    def generate(self, schema: Any, mode: Any = "validation") -> Schema:
        return dict(_tidied(super().generate(schema, mode)))


def _tidied(node: Any) -> Any:
    """Some fields bring a schema of their own, which the generator does not see."""
    if isinstance(node, list):
        return [_tidied(item) for item in node]
    if not isinstance(node, dict):
        return node
    if node.get("examples") == ["250ms"]:
        return _SPAN
    if node.get("examples") == ["2s", "off"]:
        return _PERIOD
    if node.get("format") == "password":
        return {"type": ["string", "number", "boolean"]}
    for bound, keyword in (("ge", "minimum"), ("le", "maximum"), ("gt", "exclusiveMinimum")):
        if isinstance(node.get(bound), int | float):
            node[keyword] = node.pop(bound)
    return {key: _tidied(value) for key, value in node.items()}
