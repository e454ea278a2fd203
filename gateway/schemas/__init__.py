"""JSON Schemas of the files that users write and of the payloads. `python -m gateway.schemas` writes them."""

from __future__ import annotations

import json

from gateway.schemas import files, payloads


def generated() -> dict[str, str]:
    """The text of each file, by name."""
    schemas = {"configuration": files.configuration(), "profile": files.profile(), **payloads.schemas()}
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return {
        f"{name}.schema.json": json.dumps(dialect | schema | {"title": f"relay-gateway {name}"}, indent=1) + "\n"
        for name, schema in schemas.items()
    }
