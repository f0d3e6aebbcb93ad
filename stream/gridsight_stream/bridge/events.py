"""Spell the state of an element as an event."""

from __future__ import annotations

from typing import Any

from gridsight_stream.bridge.address_map import Element
from gridsight_stream.bridge.readings import State

_FIELDS = {"device": "available", "equipment": "connected", "branch": "closed", "switch": "closed"}


def event_for(element: Element, state: State) -> dict[str, Any]:
    if element.type == "status":
        value = None if state.on is None else int(state.on)
        return {"type": "measurement", "id": element.id, "quality": state.quality, "value": value}
    event: dict[str, Any] = {"type": element.type, "id": element.id}
    if state.on is not None:
        event[_FIELDS[element.type]] = state.on
    if state.on is None or state.quality != "good":
        event["quality"] = state.quality
    return event | {"end": element.end} if element.end else event
