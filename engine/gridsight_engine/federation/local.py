"""One area's graph of islands: the paper's Algorithm 2 graph, with the ties' far ends in it.

Its variables are the engine's island slots. A component with a usable angle has its time reference
in an island, and any other has a negative label for it.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from gridsight_engine.federation import local_kernels
from gridsight_engine.federation.local_kernels import COMPONENT_COLUMNS, ISLAND_COLUMNS, Reading
from gridsight_engine.jit.native import by_reference, entry
from gridsight_engine.solver.kernels.containers import NONE, Ints, contents, ints, stack
from gridsight_engine.solver.kernels.state import WITH_GENERATOR
from gridsight_engine.solver.kernels.supply import supply_roles
from gridsight_engine.solver.solver import Solver
from gridsight_schemas.model.grid import GENERATOR, Grid


class Candidate(NamedTuple):
    cost: float
    factor: int
    variables: list[int]
    point: int = NONE
    """Only for a pseudo angle that the area's own restoration does not have."""


class Suggested(NamedTuple):
    cost: float
    factor: int
    component: int
    rows: list[tuple[int, int, int]]
    """As in `RestorationRows`."""


class Core(NamedTuple):
    """The part of the graph that bears on the boundary. Most events leave it as it was."""

    at_ends: list[int]
    """The island at each end of each closed tie."""
    component: dict[int, int]
    """By island."""
    time: dict[int, int]
    """By component."""
    far: set[int]
    """The islands of far ends alone."""
    equations: list[list[int]]
    suggestions: list[Candidate]
    """Of the area's cheapest restoration alone. No other candidate can be in the whole's."""
    angles: list[Candidate]
    """The pseudo angles of the components that have no usable angle in this area."""


class LocalGraph:
    """It shows the engine as it stood at the last `read`."""

    def __init__(self, solver: Solver, far_ends: Ints, grid: Grid) -> None:
        """`grid` has the marks of supply, which the solver's own copy lacks."""
        self._solver = solver
        is_own = np.ones(len(grid.buses), np.bool_)
        is_own[far_ends] = False
        roles, equipment = supply_roles(grid), grid.equipment
        conditional = roles.supply == WITH_GENERATOR
        self._supplies = np.flatnonzero(grid.buses.supply & is_own & ~conditional)
        self._generators = np.flatnonzero(
            conditional[equipment.bus] & (equipment.kind == GENERATOR)
        )
        self._drawing = np.flatnonzero(roles.draws & is_own)
        network, telemetry = solver.state.network, solver.state.telemetry
        buses, slots = network.buses, len(solver.state.islands.of)
        self._reading = Reading(
            far_ends=far_ends,
            ends=stack(buses),
            is_boundary=np.empty(slots, np.uint8),
            own_size=ints(slots),
            cluster=ints(slots),
            hangs_from=ints(slots),
            row=ints(buses),
            at_ends=ints(buses),
            islands=np.empty(ISLAND_COLUMNS * slots, np.int64),
            components=ints(COMPONENT_COLUMNS * buses),
            rows=stack(2 * network.links + 6 * slots),
            costs=np.empty(slots, np.float64),
        )
        self._handle = by_reference(self._reading)
        self._read_graph = entry(local_kernels.read_graph)
        self._list_variables = entry(local_kernels.list_variables)
        is_angle = solver.quantities.is_angle(telemetry.quantity)
        self._pseudo_angles = np.flatnonzero(telemetry.pseudo & is_angle)
        self._ends = 0
        self.of_bus: Ints = solver.state.islands.of[:buses]
        self.supplied: set[int] = set()
        self.drawing: set[int] = set()
        """The components in which a bus of this area supplies, and those in which one can draw."""

    def set_ends(self, buses: Sequence[int]) -> None:
        """The ends of the closed ties, each once."""
        self._reading.ends.size[0] = self._ends = len(buses)
        contents(self._reading.ends)[:] = buses

    def find_supplied(self) -> bool:
        """Call it whenever a generator has been switched, or the components may have changed.

        True if that has changed which of them are supplied.
        """
        before = self.supplied
        state, first = self._solver.state, self._solver.numbering.first_equipment
        running = self._generators[state.signals.value[first + self._generators] != 0]
        supplies = np.concatenate([self._supplies, state.network.equipment_bus[running]])
        self.supplied, self.drawing = (
            set(np.flatnonzero(np.bincount(state.topology.component[buses])).tolist())
            for buses in (supplies, self._drawing)
        )
        return self.supplied != before

    @property
    def energized_alone(self) -> set[int]:
        return self.supplied & self.drawing

    def read(self) -> None:
        state, reading = self._solver.state, self._reading
        self._solver.restoration()
        self._read_graph(self._solver.handle, self._handle)
        table = reading.islands[: ISLAND_COLUMNS * state.islands.live.size[0]].tolist()
        self.islands: dict[int, tuple[int, int, int]] = {}
        """Each one's component, the number of its own buses, and its id."""
        in_core, far = {}, set()
        for at in range(0, len(table), ISLAND_COLUMNS):
            label, component, size, island_id, is_in_core = table[at : at + ISLAND_COLUMNS]
            self.islands[label] = component, size, island_id
            if is_in_core:
                in_core[label] = component
                if not size and island_id:  # a time reference that is alone has no id
                    far.add(label)

        table = reading.components[: COMPONENT_COLUMNS * state.topology.components.size[0]].tolist()
        self.freedom: dict[int, int] = {}
        """By component: its islands less its equations."""
        self.suggested: dict[int, int] = {}
        """By component: the suggestions outside the core, which the whole needs in any case."""
        time, wanted = {}, set(in_core.values())
        for at in range(0, len(table), COMPONENT_COLUMNS):
            component, reference, freedom, suggested = table[at : at + COMPONENT_COLUMNS]
            self.freedom[component], self.suggested[component] = freedom, suggested
            if component in wanted:
                time[component] = ~component if reference == NONE else reference
        at_ends = reading.at_ends[: self._ends].tolist()
        self.core = Core(at_ends, in_core, time, far, *self._rows(), self._angles(time))

    def _rows(self) -> tuple[list[list[int]], list[Candidate]]:
        table, costs, at = contents(self._reading.rows).tolist(), self._reading.costs, 0
        equations, suggestions = [], []
        while at < len(table):
            factor, place, count = table[at : at + 3]
            at += 3 + count
            variables = list(dict.fromkeys(table[at - count : at]))
            if place == NONE:
                equations.append((factor, variables))
            else:
                suggestions.append(Candidate(costs.item(place), factor, variables))
        return [variables for _, variables in sorted(equations)], sorted(suggestions)

    def _angles(self, time: dict[int, int]) -> list[Candidate]:
        if not len(self._pseudo_angles) or min(time.values(), default=0) >= 0:
            return []
        telemetry, first = self._solver.state.telemetry, self._solver.quantities.angles
        points = self._pseudo_angles[telemetry.usable[self._pseudo_angles] != 0]
        factors = telemetry.quantity[points]
        columns = telemetry.cost[points], factors, self.of_bus[factors - first], points
        return [
            Candidate(cost, factor, [label, reference], point)
            for cost, factor, label, point in zip(*(one.tolist() for one in columns), strict=True)
            if (reference := time.get(self.islands[label][0], 0)) < 0
        ]

    def suggestions(self) -> Iterator[Suggested]:
        """The area's cheapest restoration alone, in the core or not."""
        state = self._solver.state
        network, restoration = state.network, state.restoration
        columns = contents(restoration.factors), restoration.quantities, restoration.points
        table = zip(*(one[: len(columns[0])].tolist() for one in columns), strict=True)
        for factor, group in groupby(table, key=itemgetter(0)):
            rows, at = list(group), factor - network.links
            cost = sum(state.telemetry.cost.item(point) for _, _, point in rows if point != NONE)
            bus = network.ends[2 * factor] if at < 0 else at % network.buses
            yield Suggested(cost, factor, int(state.topology.component[bus]), rows)

    def buses_of(self, labels: Iterable[int]) -> Ints:
        """Far ends included, in no order."""
        members = self._solver.state.scratch.members
        members.size[0] = 0
        for label in labels:
            self._list_variables(self._solver.handle, label)
        variables = contents(members)
        return variables[variables < len(self.of_bus)]
