"""The engine's state as the paper's factor graph and its messages.

At the fixed point a message is 0 or infinite. So the engine keeps only which variable each factor
sends 0 to, and this module writes the variances out.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from gridsight_engine.gbp import paper
from gridsight_engine.gbp.paper import FactorGraph, Nodes, Variances
from gridsight_engine.solver.kernels.containers import NONE
from gridsight_engine.solver.kernels.state import CROSSING, INNER
from gridsight_engine.solver.solver import Solver
from gridsight_schemas.results.report import natural_key
from gridsight_schemas.results.variances import Edge, Messages


class LiveMessages:
    """A copy, which later steps do not touch. Only making it needs the engine."""

    def __init__(self, solver: Solver) -> None:
        state, self.grid = solver.state, solver.grid
        network, topology, islands, messages = (
            state.network,
            state.topology,
            state.islands,
            state.messages,
        )
        self._buses, self._links, self._ends = network.buses, network.links, network.ends
        self._closed, self._section = topology.closed != 0, topology.section.copy()
        self._component = topology.component.copy()
        self._role, self._owned = messages.role.copy(), messages.owned.copy()
        self._owner, self._parent = messages.owner.copy(), messages.parent.copy()
        self.island_of = islands.of.copy()
        """By variable. NONE for one that is not in the graph."""
        self.probes = islands.probe[islands.live.slots[: islands.live.size[0]]].astype(np.int64)

    def edges_of(self, is_wanted: np.typing.NDArray[np.bool_]) -> FactorGraph:
        """The graph of these factors, read from the wiring."""
        buses, links, count = np.arange(self._buses), self._links, len(self.island_of)
        near = np.flatnonzero(np.repeat(self._closed, 2))
        here, there = self._ends[near], self._ends[near ^ 1]
        angles = links + self._buses + buses
        parts = (
            (near // 2, here),  # a flow or a switch, and each of its ends
            (links + self._section, buses),  # an injection, and each bus of its section
            (links + self._section[here], there),  # and each of their neighbours
            (angles, buses),
            (angles, self._buses + self._component),
        )
        keys = [
            factor[is_wanted[factor]].astype(np.int64) * count + variable[is_wanted[factor]]
            for factor, variable in parts
        ]
        edges = np.sort(np.concatenate(keys))
        edges = edges[np.diff(edges, prepend=-1) != 0]
        return FactorGraph(edges // count, edges % count, count)

    @cached_property
    def graph(self) -> FactorGraph:
        """The linearly independent equations."""
        return self.edges_of((self._role == INNER) | (self._role == CROSSING))

    @cached_property
    def inner_graph(self) -> FactorGraph:
        """Those within one island. Without the others, all the islands can be probed at once."""
        return self.edges_of(self._role == INNER)

    @property
    def variables(self) -> Nodes:
        """A time reference is a variable while some angle is tied to it."""
        references = self.graph.variable[self.graph.variable >= self._buses]
        return np.union1d(np.flatnonzero(self.island_of[: self._buses] != NONE), references)

    def from_all_probes(self, graph: FactorGraph) -> Variances:
        """The messages to the variables, each in the pass of its own island."""
        sends_zero = (self._role[graph.factor] == INNER) & (
            self._owned[graph.factor] == graph.variable
        )
        return np.where(sends_zero, 0.0, np.inf)

    def from_probe(self, probe: int) -> Variances:
        """The messages to the variables of `graph`, if the probe were here."""
        owned, variable = self._owned.copy(), probe
        for _ in self._owner:  # turn the zeros round, between here and the engine's own probe
            if self._owner[variable] == NONE:
                break
            owned[self._owner[variable]] = variable = self._parent[variable]
        factor, variables = self.graph.factor, self.graph.variable
        sends_zero = (self._role[factor] == INNER) & (owned[factor] == variables)
        return np.where(
            sends_zero & (self.island_of[variables] == self.island_of[probe]), 0.0, np.inf
        )

    def edges_at(self, factors: Nodes) -> FactorGraph:
        is_wanted = np.zeros(len(self._role), np.bool_)
        is_wanted[factors] = True
        return self.edges_of(is_wanted)

    def variable_name(self, variable: int) -> str:
        ids = self.grid.buses.ids
        if variable < self._buses:
            return f"bus {ids[variable]}"
        first = min(
            (
                ids[bus]
                for bus in np.flatnonzero(self._component == variable - self._buses).tolist()
            ),
            key=natural_key,
        )
        return f"time reference of bus {first}"

    def factor_name(self, factor: int) -> str:
        grid = self.grid
        if factor < len(grid.branches):
            return f"flow {grid.branches.ids[factor]}"
        if factor < self._links:
            return f"switch {grid.switches.ids[factor - len(grid.branches)]}"
        is_angle, bus = divmod(factor - self._links, self._buses)
        return f"{'angle' if is_angle else 'injection'} {grid.buses.ids[bus]}"

    def named(self, probe: int | None) -> Messages:
        """Run the rules from the engine's messages: for this probe, or for each island's own."""
        graph = self.graph
        if probe is None:
            virtual, is_inner = (
                paper.virtual_factors(graph, self.probes),
                self._role[graph.factor] == INNER,
            )
            start, own = self.from_all_probes(graph), np.where(is_inner, 0.0, np.inf)
        else:
            virtual, start, own = (
                paper.virtual_factors(graph, probe),
                self.from_probe(probe),
                np.zeros(1),
            )
        found = paper.pass_messages(graph, start, virtual, graph.variable_count, own)
        marginals = paper.marginal_variances(graph, found.to_variable, virtual)
        names = {variable: self.variable_name(variable) for variable in self.variables.tolist()}
        columns = graph.factor, graph.variable, found.to_variable, found.to_factor
        return Messages(
            probes=tuple(names[one] for one in np.flatnonzero(virtual == 0).tolist()),
            edges=tuple(
                Edge(self.factor_name(factor), names[variable], to_variable, to_factor)
                for factor, variable, to_variable, to_factor in zip(
                    *(column.tolist() for column in columns), strict=True
                )
            ),
            marginals={name: float(marginals[variable]) for variable, name in names.items()},
            sweeps=found.sweeps,
        )
