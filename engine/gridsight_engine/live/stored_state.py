"""A grid's state as plain data. It is stored by id, so it carries over to a changed model.

This is the engine's section of checkpoint version 1. Keys that a release did not write are read
with a default, and tests/release holds samples that must always open.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridsight_engine.events.apply import EventApplier
from gridsight_engine.events.dropped import DroppedSignal, is_troubled, restore
from gridsight_engine.events.order import Times
from gridsight_engine.events.reports import DiscardedReport
from gridsight_engine.live.islands import Restoration
from gridsight_engine.pockets.live_pockets import LivePockets
from gridsight_engine.pockets.outages import OutagePlan
from gridsight_engine.solver.numbering import SignalColumn
from gridsight_engine.solver.solver import Solver
from gridsight_schemas.events.event import NO_TIME
from gridsight_schemas.model.grid import Grid, index_of
from gridsight_schemas.model.points import reporting_points

_MOST_UNTROUBLED_DROPPED = 10_000
_SETS = ("unknown", "substituted", "never_heard")
"""Of `Notes`. Each is stored as a list of [row]."""


@dataclass
class StoredState:
    """An array is NumPy's when it is exported, and may be a list when it has been read."""

    ids: dict[str, list[str]]
    signals: dict[str, dict[str, Any]]
    """By the names of `Numbering.columns`."""
    island_ids: Any
    next_island_id: int
    suggested: list[list[str]]
    device_heard_at: Any
    feed_heard_at: int
    point_heard_at: Any = None
    dropped: list[Any] = field(default_factory=list)
    pockets: dict[str, Any] = field(default_factory=lambda: {"next_number": 1, "open": []})
    outages: list[dict[str, Any]] = field(default_factory=list)


class ModelChange(NamedTuple):
    """How one list of elements differs from the one that a state was stored with."""

    elements: str
    dropped: list[str]
    added: list[str]


class RowMap:
    """Which stored rows go to which present rows."""

    def __init__(self, stored: list[str], present: Sequence[str]) -> None:
        self.stored, self._present = stored, present
        self.found = np.arange(len(stored))
        """By stored row: the present one, or -1."""
        self.is_same = stored == list(present)
        if not self.is_same:
            rows = index_of(present)
            self.found = np.array([rows.get(name, -1) for name in stored], np.intp)

    def carry(self, stored: Any, target: NDArray[Any]) -> None:
        kept = self.found >= 0
        target[self.found[kept]] = np.asarray(stored, target.dtype)[kept]

    def added(self) -> NDArray[np.bool_]:
        is_new = np.ones(len(self._present), np.bool_)
        is_new[self.found[self.found >= 0]] = False
        return is_new

    def change(self, elements: str) -> ModelChange:
        dropped = [self.stored[row] for row in np.flatnonzero(self.found < 0).tolist()]
        added = [self._present[row] for row in np.flatnonzero(self.added()).tolist()]
        return ModelChange(elements, dropped, added)


def _with_defaults(stored: Mapping[str, Any], column: SignalColumn) -> dict[str, Any]:
    """Where the first release did not say, changes count as in force."""
    value, changed = np.asarray(stored["value"]), np.asarray(stored["since"]) != NO_TIME
    is_telemetry = column.type in ("measurement", "device")
    defaults: dict[str, Any] = {
        "initial": np.ones_like(value) if is_telemetry else value != changed,
        **{key: [] for key in (*_SETS, "discarded")},
    }
    return defaults | dict(stored) | _times_with_defaults(stored)


def _times_with_defaults(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Where a release did not say, a time counts as its record's."""
    time = np.asarray(stored["time"], np.int64)
    own_time = np.asarray(stored.get("own_time", 0 * time), np.int64)
    given, none = own_time * (own_time == time), 0 * time
    defaults = time, given, time, own_time, none, stored["since"], none
    return {name: stored.get(name, one) for name, one in zip(Times._fields, defaults, strict=True)}


class Storage:
    def __init__(
        self,
        events: EventApplier,
        restoration: Restoration,
        pockets: LivePockets,
        outages: OutagePlan,
    ) -> None:
        self._pockets, self._outages = pockets, outages
        self._events, self._solver, self._restoration = events, events.solver, restoration
        self._initial = events.solver.values.copy()

    def _id_lists(self) -> dict[str, Sequence[str]]:
        lists = {column.elements: column.ids for column in self._solver.numbering.columns.values()}
        return lists | {"buses": self._solver.grid.buses.ids}

    def export(self) -> StoredState:
        """A copy that later events do not touch."""
        local, silence = self._solver.local, self._events.silence
        heard_at = silence.heard_at * silence.has_limits
        return StoredState(
            ids={name: list(ids) for name, ids in self._id_lists().items()},
            signals=self._export_signals(),
            island_ids=local.island_ids.copy(),
            next_island_id=int(local.state.identity.next_id[0]),
            suggested=[[one.kind, one.elements[0]] for one in self._restoration.first(None)],
            device_heard_at=heard_at[:-1],
            feed_heard_at=int(heard_at[-1]),
            point_heard_at=silence.point_heard_at.copy() if len(silence.point_heard_at) else None,
            dropped=self._events.dropped.listed(),
            pockets=self._pockets.export(),
            outages=self._outages.export(),
        )

    def _export_signals(self) -> dict[str, dict[str, Any]]:
        events, numbering, awaited = self._events, self._solver.numbering, self._events.awaited
        values = self._solver.values.copy()
        values[list(events.notes.silent)] = 1  # as reported: silence follows from the times
        arrays = {"value": values, "initial": self._initial, **events.order.named()}
        stored: dict[str, dict[str, Any]] = {
            name: {key: array[column.signals].copy() for key, array in arrays.items()}
            | {"doubted": None if awaited is None else awaited[column.signals].astype(np.uint8)}
            | {key: [] for key in (*_SETS, "discarded")}
            for name, column in numbering.columns.items()
        }
        for key in (*_SETS, "discarded"):
            for signal in sorted(getattr(events.notes, key)):
                name, row = numbering.place_of(signal)
                more = events.notes.discarded[signal] if key == "discarded" else ()
                stored[name][key].append([row, *more])
        return stored

    def load(self, state: StoredState) -> list[ModelChange]:
        """Before any event. It says how the model has changed since the state was exported."""
        rows = {key: RowMap(state.ids.get(key, []), ids) for key, ids in self._id_lists().items()}
        solver, events = self._solver, self._events
        if state.signals["points"]["doubted"] is not None:
            events.expect_resend()
        is_new = rows["points"].added() & reporting_points(solver.points)
        events.notes.never_heard.update(np.flatnonzero(is_new).tolist())
        dropped = list(state.dropped)
        for name, column in solver.numbering.columns.items():
            if name in state.signals:
                stored = _with_defaults(state.signals[name], column)
                self._load_column(column, stored, rows[column.elements])
                dropped += _dropped_signals(name, column, stored, rows[column.elements])
        events.follow_dropped(self._still_dropped(dropped))
        events.notes.revision += 1
        self._load_silence(state, rows)
        island_ids = np.zeros(len(solver.grid.buses), np.int64)
        rows["buses"].carry(state.island_ids, island_ids)
        solver.restart(island_ids, state.next_island_id)
        _prefer_suggestions(solver.local, solver.grid, state.suggested)
        solver.local.state.effort.sent[0] = 0
        self._pockets.load(state.pockets)
        self._outages.load(state.outages, rows["buses"].added())
        return [
            one.change(key) for key, one in rows.items() if key in state.ids and not one.is_same
        ]

    def _load_column(self, column: SignalColumn, stored: Mapping[str, Any], rows: RowMap) -> None:
        """What no event has touched keeps the model's state."""
        events, value = self._events, self._solver.values[column.signals]
        ours, theirs = value.copy(), value.copy()
        rows.carry(stored["value"], value)
        rows.carry(stored["initial"], theirs)
        for key, array in events.order.named().items():
            rows.carry(stored[key], array[column.signals])
        untouched = (events.order.arrays.time[column.signals] == NO_TIME) & (value == theirs)
        np.copyto(value, ours, where=untouched)
        if events.awaited is not None and stored["doubted"] is not None:
            rows.carry(stored["doubted"], events.awaited[column.signals])
        for key in (*_SETS, "discarded"):
            for row, *more in stored[key]:
                if (found := int(rows.found[row])) < 0:
                    continue
                signal = column.signals.start + column.signals.step * found
                if more:
                    events.notes.discarded[signal] = DiscardedReport(*more)
                else:
                    getattr(events.notes, key).add(signal)

    def _still_dropped(self, dropped: list[DroppedSignal]) -> Iterator[DroppedSignal]:
        """An id that is in the model again gets its state back."""
        columns, events, untroubled = self._solver.numbering.columns, self._events, 0
        rows_of = {key: index_of(columns[key].ids) for key in {one["column"] for one in dropped}}
        for one in dropped:
            times = {key: int(time) for key, time in _times_with_defaults(one["times"]).items()}
            one = one | {"times": times}
            row, column = rows_of[one["column"]].get(one["id"]), columns[one["column"]]
            if row is None:
                untroubled += not is_troubled(one)
                if is_troubled(one) or untroubled <= _MOST_UNTROUBLED_DROPPED:
                    yield one
            elif times["time"] != NO_TIME or is_troubled(one):
                signal = column.signals.start + column.signals.step * row
                self._solver.values[signal] = one["value"]
                events.notes.never_heard.discard(signal)
                restore(one, signal, events.reports)

    def _load_silence(self, state: StoredState, rows: Mapping[str, RowMap]) -> None:
        """A new device may be a misspelling of one that has gone, so it takes over its silence."""
        silence, devices = self._events.silence, rows["devices"]
        gone = np.asarray(state.device_heard_at, np.int64)[devices.found < 0]
        silence.heard_at[:] = gone.min() if len(gone) else NO_TIME
        devices.carry(state.device_heard_at, silence.heard_at)
        silence.heard_at[-1] = state.feed_heard_at
        if state.point_heard_at is not None and len(silence.point_heard_at):
            rows["points"].carry(state.point_heard_at, silence.point_heard_at)


def _dropped_signals(
    name: str, column: SignalColumn, stored: Mapping[str, Any], rows: RowMap
) -> Iterator[DroppedSignal]:
    unknown = {row for row, *_ in (*stored["unknown"], *stored["discarded"])}
    for row in np.flatnonzero(rows.found < 0).tolist():
        yield {
            "column": name,
            "id": rows.stored[row],
            "targets": list(column.targets),
            "value": int(stored["value"][row]),
            "initial": int(stored["initial"][row]),
            "unknown": row in unknown,
            "times": {key: int(stored[key][row]) for key in Times._fields},
            "mentioned": False,
        }


def _prefer_suggestions(solver: Solver, grid: Grid, suggested: list[list[str]]) -> None:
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
