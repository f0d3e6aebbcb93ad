"""A planned outage, or a place that is accepted to be dark, and the event that declares one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.events.event import (
    YEAR_10000,
    BadEvent,
    as_id,
    format_time,
    parse_time,
    shown_as_json,
)
from gridsight_schemas.model.grid import MAX_ID_LENGTH
from gridsight_schemas.model.names import Element, Names

ELEMENT_TYPES = ("device", "point", "branch", "switch", "equipment")
MAX_ELEMENTS = 1000
"""Of one outage. It bounds what a checkpoint holds."""


@dataclass(frozen=True)
class Outage:
    id: str
    elements: tuple[str, ...] = ()
    """What is out of service, each as `type:id`."""
    accept: tuple[str, ...] = ()
    """Buses and substations, as they were named, so that a substation may gain buses."""
    start: int | None = None
    end: int | None = None
    """Microseconds since 1970. None for "at once" and "until it is cancelled"."""

    def to_dict(self) -> dict[str, Any]:
        """The event that declares it, less its `type`."""
        fields = {
            "id": self.id,
            "elements": list(self.elements),
            "accept": list(self.accept),
            "start": self.start and format_time(self.start),
            "end": self.end and format_time(self.end),
        }
        return {key: value for key, value in fields.items() if value}


def is_outage(event: object) -> bool:
    return isinstance(event, Mapping) and str(event.get("type")).strip().lower() == "outage"


def typed_id(element: Element) -> str:
    return f"{element.type}:{element.id}"


def element_with(typed: str, names: Names) -> Element | None:
    """What `typed_id` gave, if this model has it."""
    type, _, id = typed.partition(":")
    return next((one for one in names.matches(id, type) if one.id == id), None)


def _texts(event: Mapping[str, Any], key: str) -> tuple[str, ...]:
    given = event.get(key, [])
    texts = [as_id(one) for one in (given if isinstance(given, list | tuple) else [given])]
    if None in texts or len(texts) > MAX_ELEMENTS:
        allowed = f"a list of at most {MAX_ELEMENTS:,} ids or names"
        raise BadEvent(f'"{key}" must be {allowed}, not {shown_as_json(given)}')
    return tuple(dict.fromkeys(map(str, texts)))


def _time(event: Mapping[str, Any], key: str) -> int | None:
    if event.get(key) is None:
        return None
    try:
        time = parse_time(event[key])
    except BadEvent as error:
        raise BadEvent(str(error).replace('"time"', f'"{key}"', 1)) from None
    if time >= YEAR_10000:
        raise BadEvent(f'"{key}" is after the year 9999: {shown_as_json(event[key])}')
    return time


def outage_id(event: Mapping[str, Any]) -> str:
    if not (id := as_id(event.get("id"))) or len(id) > MAX_ID_LENGTH:
        allowed = f"text of at most {MAX_ID_LENGTH} characters"
        raise BadEvent(f'"id" must be {allowed}, not {shown_as_json(event.get("id"))}')
    return id


def is_cancellation(event: Mapping[str, Any]) -> bool:
    if (cancelled := event.get("cancelled", False)) not in (True, False):
        raise BadEvent(f'"cancelled" must be true or false, not {shown_as_json(cancelled)}')
    return bool(cancelled)


def read_outage(event: Mapping[str, Any], names: Names | None) -> Outage:
    """Raises BadEvent. Without `names`, the elements stay as they were written."""
    elements, accept = _texts(event, "elements"), _texts(event, "accept")
    start, end = _time(event, "start"), _time(event, "end")
    if not elements and not accept:
        raise BadEvent('an outage needs "elements" or "accept", or else "cancelled": true')
    if elements and end is None:
        raise BadEvent('"end" is missing; only "accept" may last until it is cancelled')
    if start is not None and end is not None and end <= start:
        raise BadEvent('"end" must be later than "start"')
    if names is not None:
        try:
            elements = tuple(typed_id(names.find(text, *ELEMENT_TYPES)) for text in elements)
            for text in accept:
                names.buses(text)
        except InputError as error:
            raise BadEvent(str(error)) from None
    return Outage(outage_id(event), elements, accept, start, end)
