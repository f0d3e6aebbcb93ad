"""Turn decoded readings into columns, whatever their fields were called."""

from __future__ import annotations

import struct
from collections.abc import Callable, Mapping, Sequence
from itertools import repeat
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.events.event import NO_TIME, YEAR_10000, BadEvent, as_id, as_number
from gridsight_schemas.events.readings import NO_POINT

UNREADABLE_TIME = -1

_MOST_REMEMBERED = 20_000
_ANCHORS, _SCANS_KEPT, _MOST_ID_BYTES = 64, 4, 2**27


class Remembered:
    """A function's results. A scan has few different qualities, and often few different times."""

    def __init__(self, work_out: Callable[[Any], Any], dtype: Any) -> None:
        self._work_out, self._dtype = work_out, dtype
        self._known: dict[Any, bytes] = {}
        """As bytes, since joining those is the quickest way to an array."""

    def column(self, keys: Sequence[Any]) -> NDArray[Any]:
        if not keys:
            return np.empty(0, self._dtype)
        if keys[0] == keys[-1] and keys.count(keys[0]) == len(keys):
            return self._each([keys[0]] * 2)[:1].repeat(len(keys))
        return self._each(keys)

    def _each(self, keys: Sequence[Any]) -> NDArray[Any]:
        """Of two or more."""
        known = self._known
        try:
            return np.frombuffer(bytearray().join(itemgetter(*keys)(known)), self._dtype)
        except KeyError:
            if len(known) > _MOST_REMEMBERED:
                known.clear()
            new = list(set(keys).difference(known))
            results = np.array(list(map(self._work_out, new)), self._dtype)
            known.update(zip(new, results.view(f"V{results.itemsize}").tolist(), strict=True))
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
        return np.frombuffer(bytearray(struct.pack(f"{len(values)}d", *values)))
    except (struct.error, OverflowError):
        return np.fromiter(map(as_number, values), np.float64, len(values))


class PointRows:
    """Looks ids up. Scans repeat their order, so mostly one comparison with the last will do."""

    def __init__(self, index: Mapping[str, int]) -> None:
        self._index, self._count = index, 0
        self._seen = bytearray()
        """The ids that have come lately, in their order, each followed by a 0."""
        self._starts = np.zeros(_SCANS_KEPT * len(index) + 1, np.int32)
        self._rows = np.empty(_SCANS_KEPT * len(index), np.int32)
        """Of each of those."""
        self._place = np.zeros(len(index), np.int32)
        """By point: where among them it was last seen."""

    def of(self, ids: list[Any]) -> NDArray[np.intp]:
        try:
            text = "\0".join(ids).encode(errors="surrogatepass") + b"\0"
        except TypeError:
            return self.of([as_id(one) or "" for one in ids])
        index, count = self._index, len(ids)
        for at, name in enumerate(ids[:_ANCHORS]):
            if name in index:
                first = self._place.item(index[name]) - at
                if 0 <= first <= self._count - count:
                    start, stop = self._starts.item(first), self._starts.item(first + count)
                    if self._seen[start:stop] == text:
                        return self._rows[first : first + count].astype(np.intp)
                break
        rows = np.fromiter(map(index.get, ids, repeat(NO_POINT)), np.intp, count)
        self._remember(text, rows)
        return rows

    def _remember(self, text: bytes, rows: NDArray[np.intp]) -> None:
        ends, count = np.flatnonzero(np.frombuffer(text, np.uint8) == 0) + 1, len(rows)
        if len(ends) != count or count > len(self._rows):  # an id has a 0 of its own
            return
        if self._count + count > len(self._rows) or len(self._seen) > _MOST_ID_BYTES:
            self._count, self._seen = 0, bytearray()
        first, self._count = self._count, self._count + count
        self._starts[first + 1 : self._count + 1] = len(self._seen) + ends
        self._rows[first : self._count] = rows
        self._seen += text
        known = np.flatnonzero(rows != NO_POINT)
        self._place[rows[known]] = first + known
