"""The kernels' Python face. It speaks in rows and arrays; `answers` turns those into ids."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from gridsight_engine.kernels import build, cold, restoration, signals, step, survey
from gridsight_engine.kernels.containers import NONE, Ints, Longs, contents
from gridsight_engine.kernels.graph import OverBudget
from gridsight_engine.kernels.native import by_reference, entry
from gridsight_schemas.grid import Grid
from gridsight_schemas.points import Kind, Points


class RestorationRows(NamedTuple):
    """A row for each element of each suggestion. The rows of one suggestion are adjacent."""

    factors: Ints
    quantities: Ints
    points: Ints
    """NONE for an injection that is offered by default."""


class Engine:
    """One grid's factor graph. `stage` any number of events, then `settle` them as one step."""

    def __init__(
        self, grid: Grid, points: Points, model: Mapping[Kind, str] = build.ACTIVE_MODEL
    ) -> None:
        self.state = build.allocate(grid, points, model)
        self._handle = by_reference(self.state)
        self._settle = entry(step.settle)
        self.stage: Callable[[int, int, bool, int], int] = partial(
            entry(signals.stage), self._handle
        )
        """Takes a resolved event, and returns LATE, UNCHANGED or CHANGED."""
        self.missing = 0
        self.warm_runs = self.cold_runs = 0
        entry(build.wire)(self._handle)
        self.restart()

    def settle(self) -> None:
        try:
            self.missing = self._settle(self._handle)
            self.warm_runs += 1
        except OverBudget:
            self._run_cold()

    def restart(self, island_ids: Longs | None = None, next_id: int = 1) -> None:
        """Run cold from the signals. With an id for each bus (0 for none), carry those ids on."""
        if island_ids is not None:
            identity = self.state.identity
            ids, slots, sizes = np.unique(island_ids, return_inverse=True, return_counts=True)
            identity.of_island[:] = identity.settled_size[:] = 0
            identity.of_island[: len(ids)] = ids
            identity.settled_size[: len(ids)] = np.where(ids == 0, 0, sizes)
            identity.next_id[0] = max(next_id, ids.max(initial=0) + 1)
            self.state.islands.of[: len(slots)] = np.where(island_ids == 0, NONE, slots)
        self.state.effort.spent[0] = 0
        entry(signals.count_meters)(self._handle)
        self._run_cold()

    def _run_cold(self) -> None:
        self.missing = entry(cold.run_cold)(self._handle)
        self.cold_runs += 1

    @property
    def island_count(self) -> int:
        return int(self.state.islands.reported[0])

    @property
    def island_ids(self) -> Longs:
        """By bus, 0 where it is de-energized. This is a live view."""
        return self.state.identity.of_bus

    def take_changed_buses(self) -> Ints:
        """The buses whose island id has changed since the last call."""
        unread = self.state.identity.unread
        buses = contents(unread.members).copy()
        unread.holds[buses] = 0
        unread.members.size[0] = 0
        return buses

    def unobservable_buses(self) -> Ints:
        entry(survey.find_unobservable)(self._handle)
        outside = contents(self.state.scratch.members)
        return outside[outside < self.state.network.buses]

    def restoration(self) -> RestorationRows:
        """Views that the next call overwrites."""
        rows = self.state.restoration
        if rows.outdated[0]:
            entry(restoration.restore)(self._handle)
        count = rows.factors.size[0]
        return RestorationRows(contents(rows.factors), rows.quantities[:count], rows.points[:count])
