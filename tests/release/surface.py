"""The public surface of the Gridsight that is importable. `record.py` stores it at a release."""

import dataclasses
import inspect
import json
from pathlib import Path

import gridsight
import gridsight_engine
import gridsight_schemas
from gridsight_stream.cli.main import COMMANDS, build_parser


def _parameters(function):
    """A caller may give any by name, the positional ones in order, and leave out the optional."""
    return [
        [one.name, one.kind.name, None if one.default is one.empty else repr(one.default)]
        for one in inspect.signature(function).parameters.values()
    ]


def _members(thing):
    if not inspect.isclass(thing):
        return {"()": _parameters(thing)}
    fields = (
        [one.name for one in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
    )
    members = {name: None for name in [*fields, *vars(thing)] if not name.startswith("_")}
    for name, member in vars(thing).items():
        if inspect.isfunction(member) and name in members:
            members[name] = _parameters(member)
    return members | ({} if fields else {"()": _parameters(thing)})


def python_names():
    return {
        f"{package.__name__}.{name}": _members(getattr(package, name))
        for package in (gridsight, gridsight_engine, gridsight_schemas)
        for name in package.__all__
    }


def flags():
    found = {}
    for command in COMMANDS:
        parser = build_parser(command)._subparsers._group_actions[0].choices[command]
        found[command] = {
            name: {"values": action.nargs, "required": action.required}
            for action in parser._actions
            for name in action.option_strings or [action.dest]
        }
    return found


def _fields(schema, definitions, path):
    if "$ref" in schema:
        schema = definitions[schema["$ref"].rpartition("/")[2]]
    for name, field in schema.get("properties", {}).items():
        yield f"{path}.{name}"
        yield from _fields(field, definitions, f"{path}.{name}")
    yield from (f"{path}={value}" for value in schema.get("enum", ()))
    if isinstance(schema.get("items"), dict):
        yield from _fields(schema["items"], definitions, path)
    for choice in schema.get("anyOf", []) + schema.get("oneOf", []):
        yield from _fields(choice, definitions, path)


def record_fields():
    fields = set()
    for path in Path(gridsight_schemas.__file__).parents[1].glob("*.schema.json"):
        schema = json.loads(path.read_text())
        fields.update(_fields(schema, schema.get("definitions", {}), path.name.split(".")[0]))
    return sorted(fields)


def whole():
    return {"python": python_names(), "flags": flags(), "fields": record_fields()}
