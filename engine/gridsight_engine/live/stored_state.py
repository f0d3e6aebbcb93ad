"""A grid's state as plain data. It is stored by id, so it carries over to a changed model.

This is the engine's share of checkpoint version 1. Keys that the first release did not write are
read with a default, and tests/stream/stored holds a sample that must always open.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridsight_engine.events.apply import DiscardedReport, EventApplier
from gridsight_engine.events.dropped import DroppedSignal, is_troubled
from gridsight_engine.events.order import TIMES
from gridsight_engine.solver.numbering import Numbering, SignalColumn
from gridsight_engine.solver.solver import Solver
from gridsight_schemas.events.event import NO_TIME
from gridsight_schemas.model.grid import Grid, index_of

StoredState = dict[str, Any]

_MOST_UNTROUBLED_DROPPED = 10_000


class ModelChange(NamedTuple):
    """How one list of elements differs from the one that a state was stored with."""

    elements: str
    dropped: list[str]
    added: list[str]


class RowMap:
    """Which stored rows go to which present rows."""

    def __init__(self, stored: list[str], present: Sequence[str]) -> None:
        self._stored, self._present = stored, present
        self.found = np.arange(len(stored))
        """By stored row: the present one, or -1."""
        self.is_same = stored == list(present)
        if not self.is_same:
            rows = index_of(present)
            self.found = np.array([rows.get(name, -1) for name in stored], np.intp)

    def carry(self, stored: Any, target: NDArray[Any]) -> None:
        kept = self.found >= 0
        target[self.found[kept]] = np.asarray(stored, target.dtype)[kept]

    def change(self, elements: str) -> ModelChange:
        before = set(self._stored)
        dropped = [self._stored[row] for row in np.flatnonzero(self.found < 0).tolist()]
        return ModelChange(elements, dropped, [one for one in self._present if one not in before])


def id_lists(numbering: Numbering, grid: Grid) -> dict[str, Sequence[str]]:
    lists = {column.elements: column.ids for column in numbering.columns.values()}
    return lists | {"buses": grid.buses.ids}


def export_signals(
    solver: Solver,
    events: EventApplier,
    initial: NDArray[np.uint8],
    unheard: NDArray[np.bool_] | None,
) -> StoredState:
    """A copy that later events do not touch. Its arrays are NumPy's."""
    numbering = solver.numbering
    arrays: dict[str, NDArray[Any]] = {
        "value": solver.state.signals.value,
        "initial": initial,
        **events.order.arrays,
    }
    stored: dict[str, dict[str, Any]] = {
        name: {key: array[column.signals].copy() for key, array in arrays.items()}
        | {"doubted": None if unheard is None else unheard[column.signals].astype(np.uint8)}
        | {"unknown": [], "discarded": [], "changes": []}
        for name, column in numbering.columns.items()
    }

    def add(key: str, signal: int, *more: Any) -> None:
        name, row = numbering.place_of(signal)
        stored[name][key].append([row, *more])

    for signal in sorted(events.unknown):
        add("unknown", signal)
    for signal, report in events.discarded.items():
        add("discarded", signal, *report)
    changes = np.fromiter(chain.from_iterable(events.order.changes), np.int64).reshape(-1, 2)
    for name, column in numbering.columns.items():  # thousands, so not one at a time
        row, rest = np.divmod(changes[:, 0] - column.signals.start, column.signals.step)
        own = (rest == 0) & (row >= 0) & (row < len(column.ids))
        stored[name]["changes"] = np.column_stack([row[own], changes[own, 1]]).tolist()
    return {"signals": stored, "dropped": [dict(signal) for signal in events.dropped]}


def _with_defaults(stored: Mapping[str, Any], column: SignalColumn) -> dict[str, Any]:
    """Where the first release did not say, times count as borrowed, and changes as in force."""
    if "initial" in stored:
        return dict(stored)
    value, changed = np.asarray(stored["value"]), np.asarray(stored["since"]) != NO_TIME
    is_telemetry = column.type in ("measurement", "device")
    return {
        "initial": np.ones_like(value) if is_telemetry else value != changed,
        "own_time": np.zeros_like(value),
        "recorded": stored["time"],
        **{key: [] for key in ("unknown", "discarded", "changes")},
        **stored,
    }


def _dropped_signals(
    name: str, column: SignalColumn, stored: Mapping[str, Any], ids: list[str], rows: RowMap
) -> Iterator[DroppedSignal]:
    unknown = {row for row, *_ in stored["unknown"]}
    discarded = {row for row, *_ in stored["discarded"]}
    for row in np.flatnonzero(rows.found < 0).tolist():
        yield {
            "column": name,
            "id": ids[row],
            "targets": list(column.targets),
            "value": int(stored["value"][row]),
            "initial": int(stored["initial"][row]),
            "unknown": row in unknown or row in discarded,
            "times": {key: int(stored[key][row]) for key in TIMES},
            "mentioned": False,
        }


def import_signals(
    state: Mapping[str, Any],
    rows_of: Mapping[str, RowMap],
    solver: Solver,
    events: EventApplier,
    unheard: NDArray[np.bool_] | None,
) -> None:
    """Write the signals into a new engine. What no event has touched keeps the model's state."""
    values = solver.state.signals.value
    dropped: list[DroppedSignal] = []
    changes: list[tuple[int, int]] = []
    for name, column in solver.numbering.columns.items():
        if name not in state["signals"]:
            continue
        stored, rows = _with_defaults(state["signals"][name], column), rows_of[column.elements]
        value = values[column.signals]
        ours, theirs = value.copy(), value.copy()
        rows.carry(stored["value"], value)
        rows.carry(stored["initial"], theirs)
        for key, array in events.order.arrays.items():
            rows.carry(stored[key], array[column.signals])
        untouched = (events.order.arrays["time"][column.signals] == NO_TIME) & (value == theirs)
        np.copyto(value, ours, where=untouched)
        if unheard is not None and stored["doubted"] is not None:
            rows.carry(stored["doubted"], unheard[column.signals])

        signals = np.where(
            rows.found < 0, -1, column.signals.start + column.signals.step * rows.found
        )
        events.unknown.update(
            int(signals[row]) for (row,) in stored["unknown"] if signals[row] >= 0
        )
        for row, reason, recorded in stored["discarded"]:
            if signals[row] >= 0:
                events.discarded[int(signals[row])] = DiscardedReport(reason, recorded)
        changes += [
            (time, int(signals[row])) for row, time in stored["changes"] if signals[row] >= 0
        ]
        dropped += _dropped_signals(name, column, stored, state["ids"][column.elements], rows)
    for time, signal in sorted(changes):
        events.order.changes.add((signal, time))
    events.revision += 1
    _keep_dropped([*state.get("dropped", ()), *dropped], solver, events)


def _keep_dropped(dropped: list[DroppedSignal], solver: Solver, events: EventApplier) -> None:
    """An id that is in the model again gets its state back."""
    columns, untroubled = solver.numbering.columns, 0
    rows_of = {name: index_of(columns[name].ids) for name in {one["column"] for one in dropped}}
    for one in dropped:
        row = rows_of[one["column"]].get(one["id"])
        if row is None:
            untroubled += not is_troubled(one)
            if is_troubled(one) or untroubled <= _MOST_UNTROUBLED_DROPPED:
                events.dropped.add(one.copy())
        elif one["times"]["time"] != NO_TIME or is_troubled(one):
            column = columns[one["column"]]
            signal = column.signals.start + column.signals.step * row
            solver.state.signals.value[signal] = one["value"]
            for key, time in one["times"].items():
                events.order.arrays[key][signal] = time
            if one["unknown"] and column.type in ("measurement", "device"):
                events.discarded[signal] = DiscardedReport(
                    "it could not be used before the files were changed", one["times"]["recorded"]
                )
            elif one["unknown"]:
                events.unknown.add(signal)


def prefer_suggestions(solver: Solver, grid: Grid, suggested: list[list[str]]) -> None:
    """Make the stored suggestions the previous ones, so that a restart does not change them."""
    state = solver.state
    links, chosen = state.network.links, state.restoration.chosen
    factors = set()
    for kind, element in suggested:
        row = (grid.branches if kind == "flow" else grid.buses).index.get(element)
        if row is not None and kind == "injection":
            factors.add(links + int(state.topology.section[row]))
        elif row is not None:
            factors.add(row if kind == "flow" else links + len(grid.buses) + row)
    chosen.contains[:] = 0
    state.restoration.outdated[0] = 1
    chosen.members.items[: len(factors)] = sorted(factors)
    chosen.members.size[0] = len(factors)
    chosen.contains[sorted(factors)] = 1
