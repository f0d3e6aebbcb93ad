"""Write the JSON Schema and AsyncAPI files in this folder, from the definitions the service uses.

Run it after changing an event, a record or the report: python schemas/generate.py
"""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any, get_args

import msgspec

from gridsight_schemas.events import event as events
from gridsight_schemas.model import outages
from gridsight_schemas.model.grid import (
    EQUIPMENT_KINDS,
    FORMAT_VERSION,
    MAX_ID_LENGTH,
    SWITCH_KINDS,
)
from gridsight_schemas.model.points import Kind
from gridsight_schemas.readers.native import KEYS
from gridsight_schemas.results import findings, records, summaries
from gridsight_schemas.results.report import Report
from gridsight_stream.kafka.topics import COMPACTED, INPUTS, SETTINGS
from gridsight_stream.settings.connection import Connection

Schema = dict[str, Any]

OUTPUTS = {
    "status": records.StatusRecord,
    "islands": records.IslandsRecord,
    "restoration": records.RestorationRecord,
    "alerts": records.AlertRecord,
    "rejected": records.RejectedRecord,
    "findings": findings.FindingsRecord,
}
MIXED = {
    "risk": (records.RiskRecord, records.RiskPartRecord),
    "accuracy": (records.AccuracyRecord, records.AccuracyPartRecord),
    "federation": (summaries.HeartbeatRecord, summaries.SummaryRecord),
}
"""Topics that hold records of two kinds."""

# Draft 7 is the one that AsyncAPI 3 builds on.
_DRAFT = {"$schema": "http://json-schema.org/draft-07/schema#"}
_BOOLEAN = {"type": "boolean"}
_TEXT = {"type": ["string", "number"]}
_ID = _TEXT | {"minLength": 1, "maxLength": MAX_ID_LENGTH}
_ISO_8601 = r"^\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:?\d\d)?$"


def _object(properties: Schema, *required: str) -> Schema:
    """Every object admits unknown keys: Gridsight ignores them, and may add its own."""
    return {"type": "object", "properties": properties, "required": list(required)}


def _from_type(kind: type) -> Schema:
    _, definitions = msgspec.json.schema_components([kind], ref_template="#/definitions/{name}")
    root: Schema = definitions.pop(kind.__name__)
    return _DRAFT | root | ({"definitions": definitions} if definitions else {})


def event_schema() -> Schema:
    quality = {
        "type": "string",
        "examples": list(events.QUALITIES),
        "description": "Any other word counts as not usable.",
    }
    position = {"closed": _BOOLEAN, "quality": quality}
    untrusted = _object({"quality": {"not": {"enum": ["good", "substituted"]}}}, "quality")
    known_or_not = {"anyOf": [{"required": ["closed"]}, untrusted]}
    availability = {"available": _BOOLEAN, "quality": quality}
    either = {"anyOf": [{"required": [key]} for key in availability]}
    by_type = {
        events.MEASUREMENT: _object(availability) | either,
        events.DEVICE: _object(availability) | either,
        events.BRANCH: _object(position | {"end": {"enum": list(events.ENDS)}}) | known_or_not,
        events.SWITCH: _object(position) | known_or_not,
        events.EQUIPMENT: _object({"connected": _BOOLEAN, "quality": quality})
        | {"anyOf": [{"required": ["connected"]}, untrusted]},
    }
    common: Schema = {
        "type": {"enum": list(events.TYPES)},
        "id": _ID,
        "grid": {"type": "string", "description": "May be left out when there is one grid."},
        "time": {
            "description": "ISO 8601, or epoch seconds or milliseconds. Default: the record's.",
            "anyOf": [{"type": "string", "pattern": _ISO_8601}, {"type": "number"}],
        },
    }
    rules = [
        {"if": _object({"type": {"const": name}}, "type"), "then": by_type[code]}
        for name, code in events.TYPES.items()
    ]
    event = {"anyOf": [{"$ref": f"#/definitions/{name}"} for name in ("Event", "Resync", "Outage")]}
    names = {"type": "array", "items": _TEXT, "maxItems": outages.MAX_ELEMENTS}
    outage = {"type": {"const": "outage"}, "id": _ID, "grid": common["grid"], "cancelled": _BOOLEAN}
    outage |= dict.fromkeys(("elements", "accept"), names)
    outage |= {key: {"anyOf": common["time"]["anyOf"]} for key in ("start", "end")}
    needs = [{"required": keys} for keys in (["elements", "end"], ["accept"], ["cancelled"])]
    resync = _object({"type": {"const": events.RESYNC}, "grid": common["grid"]}, "type")
    return _DRAFT | {
        "title": "EventMessage",
        "description": "One event, or an array of events that is applied as one step.",
        "oneOf": [event, {"type": "array", "items": event, "maxItems": events.MAX_MESSAGE_EVENTS}],
        "definitions": {
            "Event": _object(common, "type", "id") | {"allOf": rules},
            "Resync": resync | {"description": "The feed has resent its whole state."},
            "Outage": _object(outage, "type", "id") | {"anyOf": needs},
        },
    }


def grid_schema() -> Schema:
    fields = {
        **dict.fromkeys(("id", "from", "to", "bus", "element"), _ID),
        **dict.fromkeys(("name", "area", "substation", "circuit", "reason", "device"), _TEXT),
        "device_name": _TEXT,
        "scale": {"type": "number", "default": 1},
        "no_value": _BOOLEAN | {"default": False},
        "resistance": {"type": "number", "description": "Per unit on `base_mva`."},
        "rating": {"type": "number", "minimum": 0, "description": "In MVA."},
        "nominal_kv": {"type": "number", "minimum": 0},
        "shunt_mw": {"type": "number", "description": "What fixed shunts draw at nominal voltage."},
        **dict.fromkeys(("supply", "zero_injection", "foreign"), _BOOLEAN | {"default": False}),
        **{axis: {"type": "number"} for axis in "xy"},
        "busbar": _BOOLEAN | {"default": False},
        **dict.fromkeys(("closed", "connected"), _BOOLEAN | {"default": True}),
        "reactance": {"type": "number", "description": "Per unit on `base_mva`."},
        "kind": {"enum": list(EQUIPMENT_KINDS), "default": "other"},
        "sigma": {"type": "number", "exclusiveMinimum": 0},
        "end": {"enum": list(events.ENDS), "description": "The only end that `closed` is about."},
    }
    sections = {
        section: {
            "type": "array",
            "items": _object({k: fields[k] for k in keys}, *(k for k in keys if fields[k] is _ID)),
        }
        for section, keys in KEYS.items()
    }
    switch = sections["switches"]["items"]
    switch["properties"]["kind"] = {"enum": list(SWITCH_KINDS), "default": "other"}
    measurement = sections["measurements"]["items"]
    measurement["properties"]["end"] = {"enum": list(events.ENDS), "default": "from"}
    measurement["properties"]["kind"] = {"enum": list(dict.fromkeys(kind.word for kind in Kind))}
    measurement["required"].append("kind")
    sections["base_mva"] = {"type": "number", "exclusiveMinimum": 0, "default": 100}
    grid = _object({"version": {"const": FORMAT_VERSION}, **sections}, "buses", "branches")
    return _DRAFT | {"title": "Grid", "description": "Gridsight's own grid format."} | grid


def report_schema() -> Schema:
    """`to_dict` adds the verdicts, and lays the optional sections beside the other fields."""
    schema = _from_type(Report)
    fields, parts = schema["properties"], schema["definitions"]
    del fields["risk"], parts["Doubt"]["properties"]["all_ids"]
    fields |= {
        "observable": _BOOLEAN,
        "verdict": {"enum": list(get_args(records.Verdict))},
        "restorable": _BOOLEAN,
        **parts.pop("Risk")["properties"],
    }
    fields |= {"reactive": {"$ref": "#/definitions/Reactive"}, "repair": fields["critical"]}
    parts["Reactive"]["properties"]["observable"] = _BOOLEAN
    schema["required"] += ["observable", "restorable"]
    return schema


def record_schema(record: type) -> Schema:
    schema = _from_type(record)
    schema["properties"]["version"] = {"const": records.VERSION}
    return schema


def mixed_schema(kinds: tuple[type, ...]) -> Schema:
    choices, definitions = msgspec.json.schema_components(
        kinds, ref_template="#/definitions/{name}"
    )
    for kind in kinds:
        definitions[kind.__name__]["properties"]["version"] = {"const": records.VERSION}
    return _DRAFT | {"oneOf": list(choices), "definitions": definitions}


def asyncapi() -> Schema:
    payloads = dict.fromkeys(INPUTS, "event") | {
        topic: topic for topic in [*OUTPUTS, "risk", "accuracy"]
    }
    channels = {
        topic: {
            "address": f"{{prefix}}.{topic}",
            "parameters": {"prefix": {"default": Connection().prefix}},
            "messages": {payload: {"$ref": f"#/components/messages/{payload}"}},
            "bindings": {
                "kafka": {
                    "topicConfiguration": {
                        "cleanup.policy": [SETTINGS.get(topic, COMPACTED)["cleanup.policy"]]
                    }
                }
            },
        }
        for topic, payload in payloads.items()
    }
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "Gridsight",
            "version": str(records.VERSION),
            "description": "Events in, observability out. Either input topic takes any event. "
            + str(records.__doc__),
        },
        "defaultContentType": "application/json",
        "servers": {"kafka": {"host": Connection().servers[0], "protocol": "kafka"}},
        "channels": channels,
        "operations": {
            topic: {
                "action": "receive" if topic in INPUTS else "send",
                "channel": {"$ref": f"#/channels/{topic}"},
            }
            for topic in channels
        },
        "components": {
            "messages": {
                name: {"payload": {"$ref": f"./{name}.schema.json"}} for name in payloads.values()
            }
        },
    }


def files() -> dict[str, str]:
    schemas = {"event": event_schema(), "grid": grid_schema(), "report": report_schema()}
    schemas |= {topic: record_schema(record) for topic, record in OUTPUTS.items()}
    schemas |= {topic: mixed_schema(kinds) for topic, kinds in MIXED.items()}
    documents = {f"{name}.schema.json": schema for name, schema in schemas.items()}
    documents["asyncapi.json"] = asyncapi()
    return {name: json.dumps(document, indent=2) + "\n" for name, document in documents.items()}


if __name__ == "__main__":
    for name, text in files().items():
        Path(__file__).with_name(name).write_text(text, encoding="utf-8")
