"""Check JSON against the schemas that are published under schemas/."""

import json
from functools import cache
from pathlib import Path

from jsonschema import Draft7Validator

FOLDER = Path(__file__).parents[2] / "schemas"


def _closed(schema):
    if isinstance(schema, list):
        return [_closed(part) for part in schema]
    if not isinstance(schema, dict):
        return schema
    closed = {key: _closed(part) for key, part in schema.items()}
    return closed | {"additionalProperties": False} if "properties" in schema else closed


@cache
def validator(name):
    """An output may not have a field that its schema lacks, although readers must allow one."""
    schema = json.loads((FOLDER / f"{name}.schema.json").read_text())
    Draft7Validator.check_schema(schema)
    return Draft7Validator(schema if name in ("event", "grid") else _closed(schema))


def validate(document, name):
    validator(name).validate(document)
