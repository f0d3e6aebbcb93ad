"""Events as a person gives them: from Python or in a study, with names where ids belong.

A feed's events never come this way. A tag that only looks like a name must not vouch for a point.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import islice
from typing import Any

from gridsight_schemas.events.event import TYPES, Rejection, as_id, type_of
from gridsight_schemas.model.names import BadName, Names

_AS_IN_JSON = {str, bool, int, type(None)}
_FLAGS = ("available", "closed", "connected")
_WORDS = {code: word for word, code in TYPES.items()}
_EMPTY = object()
_MOST_HINTS = 20


def with_ids(message: Any, names: Names) -> Any:
    """An event, a list of them or a DataFrame, as JSON with ids would have it.

    An empty cell is no cell. A name that is unknown or ambiguous stays, to be rejected.
    """
    if type(message) is dict:
        return _with_id(message, names)
    if hasattr(message, "columns") and hasattr(message, "to_dict"):
        from gridsight_schemas.readers.objects import records_of_frame

        message = records_of_frame(message)
    elif hasattr(message, "to_dict") and hasattr(message, "index"):  # one row of a DataFrame
        message = message.to_dict()
    if isinstance(message, list | tuple):
        return [with_ids(one, names) if isinstance(one, Mapping) else one for one in message]
    return _with_id(dict(message), names) if isinstance(message, Mapping) else message


def _with_id(event: dict[str, Any], names: Names) -> dict[str, Any]:
    if not _AS_IN_JSON.issuperset(map(type, event.values())):
        cells = ((key, _plain(key, value)) for key, value in event.items())
        event = {key: value for key, value in cells if value is not _EMPTY}
    text, kind = event.get("id"), type_of(event)
    if type(text) is not str or kind is None or names.has(_WORDS[kind], text):
        return event
    found = names.matches(text.strip(), _WORDS[kind])
    return event | {"id": found[0].id} if len(found) == 1 else event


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


def _unknown(rejection: Rejection, message: Any, names: Names) -> tuple[str, str] | None:
    """The type and the text of the element that a rejected event names, if there is none such."""
    event = message if rejection.index is None else message[rejection.index]
    if not isinstance(event, Mapping) or (kind := type_of(event)) is None:
        return None
    text = as_id(event.get("id"))
    return None if text is None or names.has(_WORDS[kind], text) else (_WORDS[kind], text)


def unknown_names(rejections: Sequence[Rejection], message: Any, names: Names) -> list[BadName]:
    """An error for each of the first few. `message` is what `with_ids` gave."""
    unknown = filter(None, (_unknown(one, message, names) for one in rejections))
    return [_error(*one, names) for one in islice(unknown, _MOST_HINTS)]


def _error(type: str, text: str, names: Names) -> BadName:
    found = names.matches(text.strip(), type)
    return names.ambiguous(text, found) if found else names.unknown(text, type)


def with_hints(rejections: Sequence[Rejection], message: Any, names: Names) -> list[Rejection]:
    """The first few of them say what an unknown name may have meant."""
    hinted = list(rejections)
    for place, one in enumerate(hinted[:_MOST_HINTS]):
        if unknown := _unknown(one, message, names):
            type, text = unknown
            is_ambiguous = names.matches(text.strip(), type)
            hint = f": {_error(type, text, names)}" if is_ambiguous else names.hint(text, type)
            hinted[place] = replace(one, reason=one.reason + hint)
    return hinted
