"""The kernels' Python face. It speaks in rows and arrays; `answers` turns those into ids."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from gridsight_engine.jit.native import entry, reference_to
from gridsight_engine.solver.kernels import build, cold, restoration, signals, step, survey
from gridsight_engine.solver.kernels.containers import NONE, Bytes, Ints, Longs, contents
from gridsight_engine.solver.kernels.graph import OverBudget
from gridsight_engine.solver.kernels.state import State
from gridsight_engine.solver.numbering import Numbering, Quantities
from gridsight_schemas.model.grid import Grid
from gridsight_schemas.model.points import Kind, Points

_SIGNALS_PER_RESTART = 128
"""When more than one signal in this many differs, a cold run beats staging each from Python."""


class Snapshot(NamedTuple):
    """Enough for another solver to answer as this one would."""

    signals: Bytes
    island_ids: Longs
    next_id: int
    suggested: Ints
    """The factors of the latest restoration."""


class RestorationRows(NamedTuple):
    """A row for each element of each suggestion. The rows of one suggestion are adjacent."""

    factors: Ints
    quantities: Ints
    points: Ints
    """NONE for an injection that is offered by default."""


class Solver:
    """One grid's factor graph. Set any number of signals, then `settle` them as one step."""

    def __init__(
        self, grid: Grid, points: Points, model: Mapping[Kind, str] = build.ACTIVE_MODEL
    ) -> None:
        self.grid, self.points = grid, points
        self.numbering, self.quantities = Numbering(grid, points), Quantities.of(grid)
        self._block = build.allocate(grid, points, model, self.numbering, self.quantities)
        self._handle = reference_to(self._block)
        self.missing = self.warm_runs = self.cold_runs = 0
        entry(build.wire)(self._handle)
        entry(signals.count_meters, long=True)(self._handle)
        self._run_cold()

    @cached_property
    def state(self) -> State:
        """The first use completes it, since the islands alone need only a part."""
        state = self._block.views()
        build.add_points(state, self._handle, self.points, self.quantities)
        return state

    @cached_property
    def handle(self) -> State:
        """The completed state, as kernels take it."""
        return self.state and self._handle

    @cached_property
    def values(self) -> Bytes:
        """By signal. Like the next three, a live view."""
        return self.state.signals.value

    @cached_property
    def usable(self) -> Bytes:
        """By point."""
        return self.state.telemetry.usable

    @cached_property
    def island_labels(self) -> Ints:
        """Equal for the buses of one island, and NONE for a de-energized one."""
        return self.state.islands.of

    @cached_property
    def island_ids(self) -> Longs:
        """By bus, 0 where it is de-energized."""
        ids: Longs = self._block["identity.of_bus"]
        return ids

    @cached_property
    def set_signal(self) -> Callable[[int, bool], None]:
        entry(step.settle)  # so that the first event does not wait for it
        return partial(entry(signals.set_signal), self.handle)

    @cached_property
    def _settle(self) -> Callable[[], int]:
        return partial(entry(step.settle), self.handle)

    @cached_property
    def _outdated(self) -> memoryview:
        return self.state.restoration.outdated.data

    @cached_property
    def _energized(self) -> memoryview:
        return self.state.topology.energized_buses.data

    def settle(self) -> None:
        try:
            self.missing = self._settle()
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
        entry(signals.count_meters, long=True)(self.handle)
        self._run_cold()

    def _run_cold(self) -> None:
        self.missing = entry(cold.run_cold, long=True)(self._handle)
        self.cold_runs += 1

    def snapshot(self, *, copy: bool = True) -> Snapshot:
        """Take it between steps. Without `copy`, it is only good until the next event is staged."""
        state = self.state
        return Snapshot(
            np.array(state.signals.value, copy=copy),
            np.array(self.island_ids, copy=copy),
            int(state.identity.next_id[0]),
            contents(state.restoration.chosen.members).copy(),
        )

    def follow(self, values: Bytes) -> None:
        """Step to another solver's `state.signals.value`. The two may differ in their model."""
        own = self.state.signals.value
        changed = (own != values).nonzero()[0]
        if len(changed) > _SIGNALS_PER_RESTART + len(own) // _SIGNALS_PER_RESTART:
            own[:] = values
            self.restart()
        elif len(changed):
            for signal, value in zip(changed.tolist(), values[changed].tolist(), strict=True):
                self.set_signal(signal, bool(value))
            self.settle()

    def load_snapshot(self, snapshot: Snapshot) -> None:
        """Follow the snapshot's signals, and take on its island ids and its suggestions too."""
        self.follow(snapshot.signals)
        identity, chosen = self.state.identity, self.state.restoration.chosen
        buses = (identity.of_bus != snapshot.island_ids).nonzero()[0]
        identity.of_bus[buses] = ids = snapshot.island_ids[buses]
        identity.of_island[self.state.islands.of[buses]] = ids
        identity.next_id[0] = snapshot.next_id
        self.take_changed_buses()
        chosen.contains[contents(chosen.members)] = 0
        chosen.members.size[0] = len(snapshot.suggested)
        contents(chosen.members)[:] = snapshot.suggested
        chosen.contains[snapshot.suggested] = 1
        self.state.restoration.outdated[0] = 1

    def add_meters(self, quantities: Iterable[int], count: int) -> None:
        """Settle as if each quantity had a meter more (1) or fewer (-1). The caller undoes it."""
        add = entry(signals.add_meters)
        for quantity in quantities:
            add(self.handle, quantity, count)
        self.settle()

    @property
    def local(self) -> Solver:
        """The solver whose island ids and suggestions are stored. An area has another."""
        return self

    @property
    def federation(self) -> None:
        return None

    @property
    def may_have_changed(self) -> bool:
        """False if the islands and suggestions are sure to be as they were when last read."""
        return bool(self._outdated[0])

    @property
    def deenergized_count(self) -> int:
        return self.state.network.buses - self._energized[0]

    @property
    def suggestion_count(self) -> int:
        self.restoration()
        return int(self.state.restoration.chosen.members.size[0])

    @property
    def island_count(self) -> int:
        return int(self.state.islands.reported[0])

    @property
    def largest_island_id(self) -> int:
        """Of any of the largest, or 0 if no bus is energized."""
        islands = self.state.islands
        live = islands.live.slots[: islands.live.size[0]]
        if not len(live):
            return 0
        return int(self.state.identity.of_island[live[islands.size[live].argmax()]])

    def take_changed_buses(self) -> Ints:
        """The buses whose island id has changed since the last call."""
        unread = self.state.identity.unread
        buses = contents(unread.members).copy()
        unread.contains[buses] = 0
        unread.members.size[0] = 0
        return buses

    def unobservable_buses(self) -> Ints:
        entry(survey.find_unobservable)(self.handle)
        outside = contents(self.state.scratch.members)
        return outside[outside < self.state.network.buses]

    def unobservable_branches(self) -> Ints:
        """The closed, energized branches whose ends lie in different islands."""
        entry(survey.find_unobservable_branches)(self.handle)
        return contents(self.state.scratch.found).copy()

    def unreferenced_buses(self) -> Ints:
        """The energized buses whose island holds no usable angle or, if reactive, voltage."""
        entry(survey.find_unreferenced)(self.handle)
        return contents(self.state.scratch.members).copy()

    def candidates(self) -> Longs:
        """The factors on offer that touch several islands, in the order in which they are tried."""
        self.state.restoration.outdated[0] = 1
        self.restoration()
        listed = contents(self.state.restoration.candidates).astype(np.int64)
        return listed % len(self.state.messages.role)

    def restoration(self) -> RestorationRows:
        """Views that the next call overwrites."""
        rows = self.state.restoration
        if rows.outdated[0]:
            entry(restoration.restore)(self.handle)
        count = rows.factors.size[0]
        return RestorationRows(contents(rows.factors), rows.quantities[:count], rows.points[:count])
