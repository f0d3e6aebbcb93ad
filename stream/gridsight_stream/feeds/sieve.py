"""Decode many records at once, and let each grid set aside the readings that change nothing."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import compress, islice, pairwise
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.events.event import BadEvent, parse_message
from gridsight_schemas.events.readings import NO_POINT, UNREAD, Readings
from gridsight_stream.feeds.columns import PointRows
from gridsight_stream.feeds.own_shape import ABSENT, Columns, OwnShape

_FEWEST_BYTES, _FEWEST_READINGS = 1500, 32
"""Less is applied sooner one event at a time."""

GROUP_RECORDS, _GROUP_BYTES = 2048, 2**19
"""What is decoded at one time. A worker looks at the clock between two groups."""

Mask = NDArray[np.bool_]
T = TypeVar("T")


class ReadingSink(Protocol):
    @property
    def point_index(self) -> Mapping[str, int]: ...

    def set_aside(self, readings: Readings) -> Mask:
        """Which of them it has taken."""


class Rest(NamedTuple):
    """What is left of an array."""

    events: list[Any]
    places: list[int]
    fault: str | None = None
    """Why some of a feed's record cannot be read."""


def in_groups(
    records: Iterable[T], raw_of: Callable[[T], bytes | None], most: int = GROUP_RECORDS
) -> Iterator[list[T]]:
    """The caller may stop after any group."""
    remaining = iter(records)
    while group := list(islice(remaining, 1)):
        size = len(raw_of(group[0]) or b"")
        while size < _GROUP_BYTES and len(group) < most:
            fitting = (_GROUP_BYTES - size) * len(group) // (size + 1) + 1
            more = list(islice(remaining, min(fitting, most - len(group), 7 * len(group))))
            if not more:
                break
            size += sum(map(len, filter(None, map(raw_of, more))))
            group += more
        yield group


def is_worth_sifting(readings: int) -> bool:
    return readings >= _FEWEST_READINGS


def decodable_runs(
    raws: Sequence[Any], decode: Callable[[Any], Any]
) -> Iterator[tuple[int, list[Any], Exception | None]]:
    """Each run's first place, its decoded records, and the error of the one that ends it.

    No reading may be taken ahead of that record, since it may be about any point.
    """
    first = 0
    while first < len(raws):
        decoded, failure = list[Any](), None
        try:
            decoded.extend(map(decode, islice(raws, first, None)))  # it keeps those before a fault
        except (ValueError, RecursionError) as error:
            failure = error
        yield first, decoded, failure
        first += len(decoded) + 1


def by_record(left: NDArray[np.intp], message: Any) -> Iterator[tuple[int, NDArray[np.intp]]]:
    """These readings, grouped by the record that each came in."""
    records, firsts = np.unique(message[left], return_index=True)
    bounds = pairwise([*firsts.tolist(), len(left)])
    return zip(records.tolist(), (left[first:stop] for first, stop in bounds), strict=True)


class Sieve:
    """`grid_of` gives the grid that an event is for, or raises BadEvent."""

    def __init__(self, grid_of: Callable[[Any], str]) -> None:
        self._shape, self._grid_of = OwnShape(), grid_of
        self._rows: dict[str, PointRows] = {}

    def sift(
        self,
        raws: Sequence[bytes],
        recorded: NDArray[np.int64] | None,
        sinks: Mapping[str, ReadingSink],
    ) -> Iterator[tuple[int, Rest | None]]:
        """The records that are still to be delivered: whole, or their `Rest`.

        Deliver each before asking for the next. Without `recorded`, nothing is set aside.
        """
        if recorded is None or sum(map(len, raws)) < _FEWEST_BYTES:
            yield from ((at, None) for at in range(len(raws)))
            return
        for first, decoded, error in decodable_runs(raws, self._shape.decoder_for(raws)):
            stop = first + len(decoded)
            for at, rest in self._sift(raws[first:stop], decoded, recorded[first:stop], sinks):
                yield first + at, rest
            if error is not None:
                yield stop, None

    def _sift(
        self,
        raws: Sequence[bytes],
        decoded: list[Any],
        recorded: NDArray[np.int64],
        sinks: Mapping[str, ReadingSink],
    ) -> Iterator[tuple[int, Rest | None]]:
        items, sizes = flattened(decoded)
        if not is_worth_sifting(len(items)):
            yield from ((at, None) for at in range(len(decoded)))
            return
        message, columns = np.repeat(np.arange(len(sizes)), sizes), self._shape.columns(items)
        is_done, is_plain = self._offer(columns, recorded[message], message, sinks)
        starts = np.cumsum(sizes) - sizes
        for at, own in by_record(np.flatnonzero(~is_done), message):
            if len(own) == sizes[at]:
                yield at, None
                continue
            places = (own - starts[at]).tolist()
            if is_plain[own].all():
                yield at, Rest([self._shape.event(decoded[at][place]) for place in places], places)
            else:
                events = parse_message(raws[at])
                yield at, Rest([events[place] for place in places], places)

    def _offer(
        self, columns: Columns, recorded: Any, message: Any, sinks: Mapping[str, ReadingSink]
    ) -> tuple[Mask, Mask]:
        """Which readings are done with, and which of the rest a grid will take as they are."""
        is_done, is_plain = np.zeros((2, len(message)), np.bool_)
        of_grid = self._by_grid(columns.grids, len(message))
        is_unclear = of_grid.pop(None, None)
        if is_unclear is not None:  # it may be about any grid's point
            columns.quality[is_unclear] = UNREAD
        for name, is_own in of_grid.items():
            if name is None or name not in sinks:
                is_done |= is_own
                continue
            if name not in self._rows:
                self._rows[name] = PointRows(sinks[name].point_index)
            is_own = is_own if is_unclear is None else is_own | is_unclear
            own: Any = slice(None) if is_own.all() else is_own
            ids = columns.ids if own is not is_own else list(compress(columns.ids, own.tolist()))
            point, value = self._rows[name].of(ids), columns.value[own]
            quality, time = columns.quality[own], columns.time[own]
            is_plain[own] = (point != NO_POINT) & (quality != UNREAD)
            is_done[own] |= sinks[name].set_aside(
                Readings(point, quality, value, value != ABSENT, time, recorded[own], message[own])
            )
        return is_done, is_plain

    def _by_grid(self, grids: list[Any], count: int) -> dict[str | None, Mask]:
        """Under None, those whose grid cannot be told."""
        if grids.count(grids[0]) == count:
            return {self._name(grids[0]): np.ones(count, np.bool_)}
        numbers = {given: number for number, given in enumerate(dict.fromkeys(grids))}
        column = np.fromiter(map(numbers.__getitem__, grids), np.intp, count)
        names = list(map(self._name, numbers))
        return {name: np.array([one == name for one in names])[column] for name in set(names)}

    def _name(self, given: Any) -> str | None:
        try:
            return self._grid_of({"grid": given})
        except BadEvent:
            return None


def flattened(decoded: list[Any]) -> tuple[list[Any], NDArray[np.intp]]:
    if list not in set(map(type, decoded)):
        return decoded, np.ones(len(decoded), np.intp)
    items: list[Any] = []
    for one in decoded:
        items += one if type(one) is list else (one,)
    return items, np.array([len(one) if type(one) is list else 1 for one in decoded], np.intp)
