"""How the usable equations depend on each other. `kernels.dependencies` has the reasoning."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gridsight_engine.jit.native import by_reference, entry
from gridsight_engine.solver.kernels.containers import Bytes, Ints, Longs, ints
from gridsight_engine.solver.kernels.dependencies import Balances, Dependency, complete, factorize
from gridsight_engine.solver.kernels.elimination import (
    PRIME,
    MatrixFull,
    Quotients,
    divide,
    empty_matrix,
)
from gridsight_engine.solver.kernels.forest import Circulation, Forest, circulate, empty_forest
from gridsight_engine.solver.kernels.state import ABSENT
from gridsight_engine.solver.solver import Solver


class Dependencies:
    """Of an engine's present state, which it must be in whenever something is asked.

    Nothing is worked out until then.
    """

    def __init__(self, solver: Solver) -> None:
        self._solver, self._network = solver, solver.state.network
        self._rng = np.random.default_rng(0)

    def _random(self, count: int) -> Longs:
        return self._rng.integers(1, PRIME, count)

    def _links_and_angles(self) -> Bytes:
        """By factor: whether it is present, and no injection."""
        present: Bytes = (self._solver.state.messages.role != ABSENT).view(np.uint8)
        present[self._network.links : self._network.links + self._network.buses] = 0
        return present

    def _forest(self, is_edge: Bytes) -> Forest:
        return empty_forest(is_edge, 2 * self._network.buses)

    @cached_property
    def _balances(self) -> Balances:
        buses, susceptance = self._network.buses, self._random(self._network.branches)
        room = 32 * (buses + self._network.branches)  # pages that are not touched cost nothing
        while True:
            matrix = empty_matrix(buses, buses, room)
            balances = Balances(self._forest(self._links_and_angles()), susceptance, matrix)
            try:
                entry(factorize, long=True)(self._solver.handle, by_reference(balances))
                return balances
            except MatrixFull:
                room *= 8

    def _draw(self) -> Dependency:
        state = self._solver.state
        dependency = Dependency(
            potential=self._random(self._network.buses),
            current=self._random(len(state.messages.role)),
            of_point=self._random(len(state.telemetry.quantity)),
            of_equipment=self._random(len(state.telemetry.unknown_equipment)),
            undivided=np.empty(len(state.telemetry.meters), np.int64),
            sharers=ints(len(state.telemetry.meters)),
        )
        balances = by_reference(self._balances)
        entry(complete, long=True)(self._solver.handle, balances, by_reference(dependency))
        return dependency

    @cached_property
    def _first(self) -> Dependency:
        return self._draw()

    def are_redundant(self, points: Ints) -> NDArray[np.bool_]:
        """Whether the other usable points determine what each of these measures."""
        redundant: NDArray[np.bool_] = self._first.of_point[points] != 0
        return redundant

    def in_series(self) -> tuple[Ints, Ints]:
        """The points that are in exactly the same dependencies as another, and a label for each.

        Those with one label are adjacent. Once one of them is lost, none of the rest is redundant.
        """
        points = np.flatnonzero(self._first.of_point).astype(np.int32)
        ratios = np.empty(len(points), np.int64)
        quotients = Quotients(self._draw().of_point[points], self._first.of_point[points], ratios)
        entry(divide, long=True)(by_reference(quotients))
        order = np.argsort(ratios)
        labels = np.cumsum(np.diff(ratios[order], prepend=-1) != 0, dtype=np.int32)
        shared = np.bincount(labels)[labels] > 1
        return points[order[shared]], labels[shared]

    def branches_worth_tripping(self) -> Ints:
        """Opening any other branch cannot raise `missing`.

        These are observable, no dependency uses their Ohm's law, and some equation does. They lie
        on a loop, perhaps through the time reference: the part beyond any other gets a reference
        angle of its own, which makes up for the equation that is lost.
        """
        state, branches = self._solver.state, self._network.branches
        is_edge = self._links_and_angles()
        is_edge[: self._network.links] = state.topology.closed
        loops = Circulation(self._random(len(is_edge)) * is_edge)
        forest = by_reference(self._forest(is_edge))
        entry(circulate, long=True)(self._solver.handle, forest, by_reference(loops))
        on_loop = loops.current[:branches] != 0
        found = np.flatnonzero(on_loop & (self._first.current[:branches] == 0)).astype(np.int32)
        ends, role = self._network.ends.reshape(-1, 2)[found], state.messages.role
        injections = role[self._network.links + state.topology.section[ends]]
        used = (role[found] != ABSENT) | (injections != ABSENT).any(axis=1)
        islands = state.islands.of[ends]
        worth: Ints = found[used & (islands[:, 0] == islands[:, 1])]
        return worth
