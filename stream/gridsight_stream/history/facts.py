"""All that is not a flag: dictionaries by key, of which only the edits are stored.

The keys are `report`, `plan`, and `KIND/ID` for a pocket, doubt, finding or outage. An edit has
the fields that changed, or is None for a fact that has ended. In a list, `[start, stop]` stands for
that stretch of the old list, so a vast pocket that loses one bus costs a few bytes. The edit of
`islands` has `runs` of `[start, stop, id]` over the buses.
"""

from __future__ import annotations

import zlib
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from gridsight_stream.history.records import Record

REPORT, PLAN, ISLANDS = "report", "plan", "islands"

Fact = dict[str, Any]
Edit = tuple[int, str, Fact | None]
"""With its time and its key."""

_edits = msgspec.msgpack.Decoder(list[Edit])


def edits_in(record: Record) -> list[Edit]:
    return _edits.decode(zlib.decompress(record.facts))


def _list_edit(old: Sequence[Hashable], new: Sequence[Any], plain: Callable[[Any], Any]) -> Any:
    places = dict(zip(old, range(len(old)), strict=True))
    edit: list[Any] = []
    run = [-1, -1]
    for item in new:
        if (place := places.get(item)) is None:
            edit.append(plain(item))
            run = [-1, -1]
        elif place == run[1]:
            run[1] += 1
        else:
            edit.append(run := [place, place + 1])
    return edit


def edit_of(
    old: Mapping[str, Any], new: Mapping[str, Any], plain: Callable[[str, Any], Any]
) -> Fact:
    """A list is given as a tuple of hashable items, which `plain` makes fit to be stored."""
    return {
        field: _list_edit(old.get(field) or (), value, lambda item, f=field: plain(f, item))  # type: ignore[misc]
        if type(value) is tuple
        else value
        for field, value in new.items()
        if field not in old or value != old[field]
    }


def island_runs(rows: NDArray[np.intp], ids: NDArray[np.int64]) -> Fact:
    """Of these buses, which are in order."""
    own = ids[rows]
    starts = np.flatnonzero((np.diff(rows, prepend=-2) != 1) | (np.diff(own, prepend=-2) != 0))
    stops = np.append(rows[starts[1:] - 1], rows[-1:]) + 1
    return {"runs": np.column_stack([rows[starts], stops, own[starts]]).tolist()}


def edited(old: Fact, edit: Fact) -> Fact:
    """A new fact. The old one stays as it is."""
    new = old | edit
    for field, value in edit.items():
        if type(value) is list:
            items = new[field] = []
            for item in value:
                items += old[field][item[0] : item[1]] if type(item) is list else (item,)
    return new
