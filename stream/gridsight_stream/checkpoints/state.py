"""What a checkpoint holds. Everything is stored by id, so it carries over to a changed model.

Version 1 is one JSON object. tests/stream/stored holds a sample that must always open.
"""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.events import NO_TIME
from gridsight_schemas.grid import index_of
from gridsight_stream import wording
from gridsight_stream.pipeline.columns import columns
from gridsight_stream.pipeline.completeness import Gap
from gridsight_stream.session import Announced, GridSession

log = logging.getLogger("gridsight")

Snapshot = dict[str, Any]

_LISTS = {
    "points": "points",
    "devices": "devices",
    "branch_from_ends": "branches",
    "branch_to_ends": "branches",
    "switches": "switches",
    "switch_twins": "switches",
}
"""The list of ids that each column follows."""


def _id_lists(session: GridSession) -> dict[str, Sequence[str]]:
    model = session.live.model
    lists = {_LISTS[name]: column.ids for name, column in columns(model).items()}
    return lists | {"buses": model.grid.buses.ids}


def take_snapshot(session: GridSession) -> Snapshot:
    """A copy that later events do not touch. Its arrays are NumPy's."""
    engine, gap = session.live.engine, session.gap
    signals, heard_at = engine.state.signals, session.staleness.heard_at
    return {
        "grid": session.live.name,
        "seq": session.publisher.seq,
        "offsets": session.offsets,
        "incident": session.incidents.open,
        "last_event_time": session.last_event_time,
        "incomplete_after": gap.after if gap else None,
        "ids": {name: list(ids) for name, ids in _id_lists(session).items()},
        "signals": {
            name: {
                "value": signals.value[column.signals].copy(),
                "time": signals.time[column.signals].copy(),
                "since": signals.since[column.signals].copy(),
                "doubted": gap.doubted[column.signals].astype(np.uint8) if gap else None,
            }
            for name, column in columns(session.live.model).items()
        },
        "device_heard_at": heard_at[:-1] * session.staleness.enabled,
        "feed_heard_at": int(heard_at[-1]) * session.staleness.enabled,
        "island_ids": session.live.solver.island_ids.copy(),
        "next_island_id": int(session.live.solver.state.identity.next_id[0]),
        "suggested": [
            [entry.kind, entry.elements[0]]
            for entry in session.live.answers.suggestions(engine.restoration())
        ],
    }


def announced_in(snapshot: Snapshot) -> Announced:
    complete = snapshot["incomplete_after"] is None
    return Announced(snapshot["offsets"], snapshot["incident"], complete)


class _Mapping:
    """Which stored rows go to which present rows."""

    def __init__(self, grid: str, what: str, stored: list[str], present: Sequence[str]) -> None:
        self.old: NDArray[np.intp] = np.arange(len(stored))
        self.new = self.old
        if stored == list(present):
            return
        rows = index_of(present)
        found = np.array([rows.get(name, -1) for name in stored], np.intp)
        self.old, self.new = self.old[found >= 0], found[found >= 0]
        kept = set(stored)
        for verb, names in (
            ("dropped", [name for name in stored if name not in rows]),
            ("added", [name for name in present if name not in kept]),
        ):
            if names:
                listed = wording.some(names, 10, wording.plain)
                log.warning("%s: %s %s since the checkpoint: %s", grid, what, verb, listed)

    def carry(self, stored: Any, target: NDArray[Any]) -> None:
        target[self.new] = np.asarray(stored, target.dtype)[self.old]


def restore(session: GridSession, snapshot: Mapping[str, Any]) -> None:
    """Load a snapshot into a new session. What no event has touched keeps the model's own state."""
    live = session.live
    signals = live.engine.state.signals
    rows = {
        what: _Mapping(live.name, what, snapshot["ids"][what], ids)
        for what, ids in _id_lists(session).items()
    }
    if snapshot["incomplete_after"] is not None:
        session.gap = Gap(live.model, snapshot["incomplete_after"], len(signals.value))
    for name, column in columns(live.model).items():
        stored, mapping = snapshot["signals"][name], rows[_LISTS[name]]
        value, time = signals.value[column.signals], signals.time[column.signals]
        initial = value.copy()
        mapping.carry(stored["value"], value)
        mapping.carry(stored["time"], time)
        mapping.carry(stored["since"], signals.since[column.signals])
        np.copyto(value, initial, where=time == NO_TIME)
        if session.gap:
            mapping.carry(stored["doubted"], session.gap.doubted[column.signals])
    if session.gap:
        session.gap.recount()
    rows["devices"].carry(snapshot["device_heard_at"], session.staleness.heard_at[:-1])
    session.staleness.heard_at[-1] = snapshot["feed_heard_at"]
    island_ids = np.zeros(len(live.model.grid.buses), np.int64)
    rows["buses"].carry(snapshot["island_ids"], island_ids)
    live.engine.restart(island_ids, snapshot["next_island_id"])
    _prefer(session, snapshot["suggested"])
    session.resume(snapshot["offsets"], snapshot["last_event_time"])


def _prefer(session: GridSession, suggested: list[list[str]]) -> None:
    """Make the stored suggestions the previous ones, so that a restart does not change them."""
    grid, state = session.live.model.grid, session.live.solver.state
    links, chosen = state.network.links, state.restoration.chosen
    factors = set()
    for kind, element in suggested:
        row = (grid.branches if kind == "flow" else grid.buses).index.get(element)
        if row is not None and kind == "injection":
            factors.add(links + int(state.topology.node[row]))
        elif row is not None:
            factors.add(row if kind == "flow" else links + len(grid.buses) + row)
    chosen.holds[:] = 0
    state.restoration.outdated[0] = 1
    chosen.members.items[: len(factors)] = sorted(factors)
    chosen.members.size[0] = len(factors)
    chosen.holds[sorted(factors)] = 1
