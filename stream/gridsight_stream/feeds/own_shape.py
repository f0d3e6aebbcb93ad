"""Gridsight's own events, as columns."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.events.event import (
    MAX_MESSAGE_BYTES,
    MAX_MESSAGE_EVENTS,
    QUALITIES,
    TYPES,
    as_word,
    parse_time,
)
from gridsight_schemas.events.readings import GOOD, SUBSTITUTED, UNREAD, UNUSABLE
from gridsight_schemas.events.resolver import MISSPELT_QUALITY_KEYS
from gridsight_stream.feeds.columns import (
    UNREADABLE_TIME,
    Remembered,
    time_reader,
    value_column,
)

ABSENT = -math.inf
"""The value of a reading that has none. JSON cannot spell it."""

_FIELDS: list[Any] = [
    ("type", Literal[tuple(TYPES)]),
    ("id", str | int),
    ("grid", str | None, None),
    ("available", bool | None, None),
    ("quality", str | None, None),
    ("value", Any, ABSENT),
    ("time", str | float | None, None),
    *((key, None, None) for key in MISSPELT_QUALITY_KEYS),
]
_Event = msgspec.defstruct("Event", _FIELDS, gc=False)
_ABSENT_QUALITY = -1


class Columns(NamedTuple):
    ids: list[Any]
    grids: list[Any]
    quality: NDArray[np.int8]
    value: NDArray[np.float64]
    time: NDArray[np.int64]


def _quality(given: str | None) -> int:
    word = as_word(given)
    if word not in QUALITIES:
        return _ABSENT_QUALITY if given is None else UNREAD
    return SUBSTITUTED if word == "substituted" else GOOD if QUALITIES[str(word)] else UNUSABLE


class OwnShape:
    """It takes only what is plain. The resolver makes sense of the rest, or says what is wrong."""

    def __init__(self) -> None:
        self._decode = msgspec.json.Decoder(_Event | list[_Event]).decode  # type: ignore[valid-type]
        self._qualities, self._times = Remembered(_quality, np.int8), time_reader(parse_time)
        self._available = Remembered({None: UNREAD, True: GOOD, False: UNUSABLE}.get, np.int8)

    def decoder_for(self, raws: Sequence[bytes]) -> Callable[[bytes], Any]:
        """It gives one item or a list, and raises ValueError for a record that goes by itself."""
        is_within_limits = max(map(len, raws)) < 2 * MAX_MESSAGE_EVENTS  # by their length alone
        return self._decode if is_within_limits else self._decode_within_limits

    def _decode_within_limits(self, raw: bytes) -> Any:
        if len(raw) > MAX_MESSAGE_BYTES:
            raise ValueError
        decoded = self._decode(raw)
        if type(decoded) is list and len(decoded) > MAX_MESSAGE_EVENTS:
            raise ValueError
        return decoded

    def columns(self, items: list[Any]) -> Columns:
        quality = self._qualities.column([one.quality for one in items])
        available = self._available.column([one.available for one in items])
        time = self._times.column([one.time for one in items])
        quality[(available == UNUSABLE) & (quality > UNUSABLE)] = UNREAD  # they disagree
        quality = np.where(quality == _ABSENT_QUALITY, available, quality)
        quality[time == UNREADABLE_TIME] = UNREAD
        if (types := [one.type for one in items]).count("measurement") < len(types):
            quality[[one != "measurement" for one in types]] = UNREAD
        ids, grids = [one.id for one in items], [one.grid for one in items]
        return Columns(ids, grids, quality, value_column([one.value for one in items]), time)

    def event(self, item: Any) -> dict[str, Any]:
        event = msgspec.structs.asdict(item)
        if item.value is ABSENT:
            del event["value"]
        return event
