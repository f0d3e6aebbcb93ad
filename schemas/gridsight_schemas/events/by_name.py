"""Events as a person gives them: from Python or in a what-if, with names where ids belong."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from typing import Any

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.events.event import TYPES, Rejection, as_id, type_of
from gridsight_schemas.model.names import Names

_AS_IN_JSON = {str, bool, int, type(None)}
_FLAGS = ("available", "closed", "connected")


def with_ids(message: Any, names: Names) -> Any:
    """An event, a list of them or a DataFrame, as JSON with ids would have it.

    An empty cell is no cell. A name that is unknown or ambiguous stays, to be rejected.
    """
    if hasattr(message, "columns") and hasattr(message, "to_dict"):
        from gridsight_schemas.readers.objects import records_of_frame

        message = records_of_frame(message)
    elif hasattr(message, "to_dict") and hasattr(message, "index"):  # one row of a DataFrame
        message = message.to_dict()
    if isinstance(message, list | tuple):
        return [_with_id(event, names) for event in message]
    return _with_id(message, names)


def _with_id(event: Any, names: Names) -> Any:
    if not isinstance(event, Mapping):
        return event
    if not _AS_IN_JSON.issuperset(map(type, event.values())):
        cells = ((key, _plain(key, value)) for key, value in event.items())
        event = {key: value for key, value in cells if value is not _EMPTY}
    kind, text = event.get("type"), event.get("id")
    if (
        not isinstance(text, str)
        or (kind := type_of(event)) is None
        or names.has(_WORDS[kind], text)
    ):
        return event
    found = names.matches(text.strip(), _WORDS[kind])
    return {**event, "id": found[0].id} if len(found) == 1 else event


_EMPTY = object()
_WORDS = {code: word for word, code in TYPES.items()}


def _plain(key: str, value: Any) -> Any:
    """Without the types of NumPy and pandas."""
    if type(value).__name__ in ("NAType", "NaTType", "MaskedConstant"):
        return _EMPTY
    if type(value).__name__ == "datetime64":
        value = value.astype("datetime64[us]")
    if hasattr(value, "item") and getattr(value, "ndim", 1) == 0:
        value = value.item()
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, float) and key != "value":
        if value != value:
            return _EMPTY
        if key in _FLAGS and value in (0, 1):  # a column of booleans with gaps
            return bool(value)
    return value


def name_error(event: Any, names: Names) -> InputError | None:
    """Why an event is about no element of the model, with what may have been meant."""
    if not isinstance(event, Mapping) or (kind := type_of(event)) is None:
        return None
    try:
        names.find(as_id(event.get("id")) or "", _WORDS[kind])
    except InputError as error:
        return error
    return None


def with_hints(rejections: Any, message: Any, names: Names) -> list[Rejection]:
    """`message` is what `with_ids` gave. The first few unknown names get a suggestion."""
    events, found = message if isinstance(message, list) else [message], list(rejections)
    for place, rejection in enumerate(found[:20]):
        event = events[rejection.index or 0] if (rejection.index or 0) < len(events) else {}
        if rejection.reason.startswith("unknown ") and (error := name_error(event, names)):
            hint = error.cause if "could mean" in error.cause else ""
            hint = f": {hint}" if hint else names.hint(as_id(event["id"]) or "", event["type"])
            found[place] = replace(rejection, reason=rejection.reason + hint)
    return found
