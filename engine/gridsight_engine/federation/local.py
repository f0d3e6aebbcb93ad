"""One area's graph of islands: the paper's Algorithm 2 graph, with the ties' far ends in it."""

from __future__ import annotations

from collections import Counter
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from gridsight_engine.engine import Engine
from gridsight_engine.kernels.containers import NONE, Ints


class Candidate(NamedTuple):
    cost: float
    factor: int
    variables: list[int]
    rows: list[tuple[int, int, int]]
    """As in `RestorationRows`."""


class LocalGraph:
    """Its variables are the engine's island slots, then a time reference for each component.

    A component with a usable angle has its reference in an island, and does not use the spare one.
    It reads the engine's arrays, so it holds only until the engine's next step.
    """

    def __init__(self, engine: Engine, far_ends: Ints, supplies: Ints) -> None:
        self._engine = engine
        state = engine.state
        islands, topology, buses = state.islands, state.topology, state.network.buses
        self._slots = int(islands.live.issued[0])
        self.count = self._slots + int(topology.components.issued[0])
        live = islands.live.slots[: islands.live.size[0]]
        probes = islands.probe[live]
        components = np.where(probes < buses, topology.component[probes % buses], probes - buses)
        self.of_bus: Ints = islands.of[:buses]
        far = np.bincount(self.of_bus[far_ends], minlength=self._slots)[live]

        self.islands: list[int] = live.tolist()
        self.component = dict(zip(self.islands, components.tolist(), strict=True))
        self.component |= {self._slots + c: c for c in range(self.count - self._slots)}
        self.size = dict(zip(self.islands, (islands.size[live] - far).tolist(), strict=True))
        """The area's own buses."""
        self.id = dict(zip(self.islands, state.identity.of_island[live].tolist(), strict=True))
        self.supplied = set(np.unique(topology.component[supplies]).tolist())

        owners = state.matching.owner[live]
        self.equations = [self._variables(f) for f in np.sort(owners[owners != NONE]).tolist()]
        self.freedom = Counter(components.tolist())
        """By component: its islands less its equations."""
        self.freedom.subtract(self.component[row[0]] for row in self.equations)

    def is_timed(self, component: int) -> bool:
        return bool(self._engine.state.topology.first_angle[component] != NONE)

    def time(self, component: int) -> int:
        state = self._engine.state
        if self.is_timed(component):
            return int(state.islands.of[state.network.buses + component])
        return self._slots + component

    def _variables(self, factor: int) -> list[int]:
        network, topology = self._engine.state.network, self._engine.state.topology
        is_angle, first = divmod(factor - network.links, network.buses)
        if factor < network.links:
            buses = network.ends[2 * factor : 2 * factor + 2].tolist()
        elif is_angle:
            return [int(self.of_bus[first]), self.time(int(topology.component[first]))]
        else:
            buses, bus = [], first
            while not buses or bus != first:
                span = range(network.start[bus], network.start[bus + 1])
                buses += [bus, *(network.far[i] for i in span if topology.closed[network.link[i]])]
                bus = topology.next_in_section[bus]
        return list(dict.fromkeys(self.of_bus[buses].tolist()))

    def _candidate(self, rows: list[tuple[int, int, int]]) -> Candidate:
        costs = self._engine.state.telemetry.cost
        cost = sum(float(costs[point]) for _, _, point in rows if point != NONE)
        return Candidate(cost, rows[0][0], self._variables(rows[0][0]), rows)

    def suggestions(self) -> list[Candidate]:
        """The area's cheapest restoration alone. No other candidate can be in the whole's."""
        table = zip(*(column.tolist() for column in self._engine.restoration()), strict=True)
        return [self._candidate(list(rows)) for _, rows in groupby(table, key=itemgetter(0))]

    def pseudo_angles(self, components: set[int]) -> list[Candidate]:
        """For components whose only usable angles are in other areas."""
        state = self._engine.state
        telemetry, first = state.telemetry, state.network.links + state.network.buses
        if not components or not len(telemetry.pseudo_angles):
            return []
        is_angle = self._engine.quantities.is_angle(telemetry.quantity)
        points = np.flatnonzero(telemetry.pseudo & telemetry.usable & is_angle)
        return [
            self._candidate([(factor, factor, point)])
            for point, factor in zip(
                points.tolist(), telemetry.quantity[points].tolist(), strict=True
            )
            if state.topology.component[factor - first] in components
        ]
