"""Turn decoded readings into columns, whatever their fields were called."""

from __future__ import annotations

from array import array
from collections.abc import Callable, Mapping, Sequence
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.events.event import NO_TIME, YEAR_10000, BadEvent, as_id, as_number
from gridsight_schemas.events.readings import NO_POINT

UNREADABLE_TIME = -1

_MOST_REMEMBERED = 20_000
_ANCHORS = 64


class Remembered:
    """A function's results. A scan has few different qualities, and often few different times."""

    def __init__(self, work_out: Callable[[Any], Any], dtype: Any) -> None:
        self._work_out, self._dtype = work_out, dtype
        self._known: dict[Any, Any] = {}

    def column(self, keys: Sequence[Any]) -> NDArray[Any]:
        if keys and keys[0] == keys[-1] and keys.count(keys[0]) == len(keys):
            return self._each(keys[:1]).repeat(len(keys))
        return self._each(keys)

    def _each(self, keys: Sequence[Any]) -> NDArray[Any]:
        known = self._known
        try:
            return np.fromiter(map(known.__getitem__, keys), self._dtype, len(keys))
        except KeyError:
            if len(known) > _MOST_REMEMBERED:
                known.clear()
            known.update((key, self._work_out(key)) for key in set(keys).difference(known))
            return self._each(keys)


def time_reader(parse: Callable[[Any], int]) -> Remembered:
    def read(given: Any) -> int:
        try:
            time = NO_TIME if given is None else parse(given)
        except BadEvent:
            return UNREADABLE_TIME
        return time if time < YEAR_10000 else UNREADABLE_TIME

    return Remembered(read, np.int64)


def value_column(values: Sequence[Any]) -> NDArray[np.float64]:
    try:
        return np.frombuffer(array("d", values))
    except (TypeError, ValueError, OverflowError):
        return np.fromiter(map(as_number, values), np.float64, len(values))


class PointRows:
    """Looks ids up. Scans repeat their order, so mostly one comparison with the last will do."""

    def __init__(self, index: Mapping[str, int]) -> None:
        self._index = index
        self._seen: list[Any] = []
        self._rows = np.empty(4 * len(index), np.intp)
        """Of `_seen`."""
        self._place = np.zeros(len(index), np.int32)
        """By point: where it was last seen."""

    def of(self, ids: list[Any]) -> NDArray[np.intp]:
        index, count = self._index, len(ids)
        for at, name in enumerate(ids[:_ANCHORS]):
            if name in index:
                start = int(self._place[index[name]]) - at
                if start >= 0 and self._seen[start : start + count] == ids:
                    return self._rows[start : start + count].copy()
                break
        rows = np.fromiter(map(index.get, ids, repeat(NO_POINT)), np.intp, count)
        for at in np.flatnonzero(rows == NO_POINT).tolist():
            if type(ids[at]) is not str:
                rows[at] = index.get(as_id(ids[at]) or "", NO_POINT)
        if len(self._seen) + count > len(self._rows):
            self._seen = []
        if (start := len(self._seen)) + count <= len(self._rows):
            self._seen += ids
            self._rows[start : start + count] = rows
            known = np.flatnonzero(rows != NO_POINT)
            self._place[rows[known]] = start + known
        return rows
