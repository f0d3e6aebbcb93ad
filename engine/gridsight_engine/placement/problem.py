"""One placement problem, with the islands of the existing telemetry contracted."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from gridsight_engine.placement.trial import Chosen, Trial
from gridsight_engine.solver.kernels.containers import NONE, Floats
from gridsight_engine.solver.kernels.state import CROSSING
from gridsight_schemas.model.candidates import Candidates, electrical_buses
from gridsight_schemas.model.grid import Grid
from gridsight_schemas.model.points import Points

_LARGEST_COST = 1e9
"""As HiGHS sees it."""


@dataclass(frozen=True)
class Deadline:
    """The engine has no clock, so its caller lends it one."""

    now: Callable[[], float]
    end: float

    @property
    def left(self) -> float:
        return self.end - self.now()

    @property
    def passed(self) -> bool:
        return self.left <= 0

    def sooner(self, seconds: float) -> Deadline:
        return Deadline(self.now, self.end - seconds)

    def share(self, fraction: float) -> Deadline:
        return self.sooner((1 - fraction) * max(self.left, 0))


def incidence(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> csr_array:
    """Ones at these places, however often they are named."""
    return ones_of(csr_array((np.ones(len(rows)), (rows, columns)), shape=shape))


def ones_of(matrix: csr_array) -> csr_array:
    result = csr_array(matrix, copy=True)
    result.eliminate_zeros()
    result.data[:] = 1
    return result


def row_of(matrix: csr_array, row: int) -> list[int]:
    return list(matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]].tolist())


class Problem:
    """The *unknowns* are the islands whose angle is yet to be found.

    Those are all the islands of a component that has several, but for one with an angle.
    """

    def __init__(self, grid: Grid, existing: Points, candidates: Candidates) -> None:
        self.trial = Trial(grid, existing, candidates)
        self.everything = Trial(grid, existing, candidates)
        """Has all the candidates bought, between uses."""
        self.count = len(candidates)
        self.missing_before = self.trial.follow(np.zeros(self.count, np.bool_))
        self.unit, self.whole_costs = _unit_of(candidates.cost)
        self.cost: Floats = candidates.cost / self.unit
        """In that unit."""
        if self.whole_costs:
            self.cost = self.cost.round()
        self.electrical = electrical_buses(grid)
        self._find_reach(grid)
        self._contract()

    def _find_reach(self, grid: Grid) -> None:
        """Which electrical buses' angles each of the candidates' points could tell about."""
        solver, buses, at = self.trial.solver, len(grid.buses), self.electrical
        first, state, owner = solver.quantities, solver.state, self.trial.owner
        ends = at[state.network.ends.reshape(-1, 2)]
        closed = np.flatnonzero(state.topology.closed[: len(grid.branches)])
        links = incidence(closed.repeat(2), ends[closed].ravel(), (len(ends), buses))
        itself = incidence(np.arange(buses), at, (buses, buses))
        self.neighbours = ones_of(links.T @ links + itself.T @ itself)
        """Of each electrical bus, itself among them."""

        quantity = state.telemetry.quantity[self.trial.first :]
        is_flow = (quantity != NONE) & (quantity < first.injections)
        self._is_angle = is_angle = first.is_angle(quantity)
        is_balance = (quantity != NONE) & ~is_flow & ~is_angle
        bus_of = np.concatenate(
            [ends[:, 0], at, at, ends[len(grid.branches) :, 0], at[grid.equipment.bus]]
        )

        def picking(chosen: np.ndarray, columns: np.ndarray, width: int) -> csr_array:
            return incidence(np.flatnonzero(chosen), columns[chosen], (len(quantity), width))

        flows = picking(is_flow, quantity, len(ends)) @ links
        angles = picking(is_angle, bus_of[quantity], buses)
        balances = picking(is_balance, bus_of[quantity], buses) @ self.neighbours
        self._reach = flows + angles + balances
        self.owns = incidence(owner, np.arange(len(owner)), (self.count, len(owner)))
        """Candidates by points."""

        timed = (self.owns @ angles)[owner]
        is_loose = is_balance | ((flows.sum(axis=1) > 0) & (flows.multiply(timed).sum(axis=1) == 0))
        self.is_pmu: Chosen = self.owns @ is_loose.astype(float) == 0
        """Whether it gives the angle of every bus that it reaches, with no other help."""
        self.equations_of: Floats = self.owns @ (self._reach.sum(axis=1) > 0).astype(float)
        """How many of each candidate's points can give an equation."""

    def _contract(self) -> None:
        solver = self.trial.solver
        state, first, buses = solver.state, solver.quantities, len(self.electrical)
        live = np.flatnonzero(solver.island_ids)
        _, sample, island = np.unique(
            solver.island_ids[live], return_index=True, return_inverse=True
        )
        in_island = incidence(live, island, (buses, len(sample)))
        _, component = np.unique(state.topology.component[live[sample]], return_inverse=True)
        has_angle = state.telemetry.meters[first.angles : first.switch_flows] @ in_island > 0
        unknown = np.flatnonzero((np.bincount(component)[component] > 1) & ~has_angle)
        self.unknowns = len(unknown)
        floating = np.flatnonzero(np.bincount(component, has_angle)[component[unknown]] == 0)
        labels, rows = np.unique(component[unknown[floating]], return_inverse=True)
        self.floating = incidence(rows, floating, (len(labels), len(unknown)))
        """The components with no angle, by unknowns."""

        ends = state.network.ends.reshape(-1, 2)[state.topology.closed != 0]
        near, far = np.concatenate([ends, ends[:, ::-1], live.repeat(2).reshape(-1, 2)]).T
        sections = incidence(state.topology.section[near], far, (buses, buses))
        crossing = np.flatnonzero(state.messages.role[first.injections :][:buses] == CROSSING)
        self.injections = ones_of((sections[crossing] @ in_island)[:, unknown])
        """The known, independent injections that span islands, by unknowns."""

        reached = ones_of(self._reach @ in_island)
        is_useful = self._is_angle | (reached.sum(axis=1) > 1)
        self.point_reach = ones_of(reached.multiply(is_useful[:, None]).tocsr()[:, unknown])
        """The candidates' points by unknowns."""
        self.reach = ones_of(self.owns @ self.point_reach)
        """Candidates by unknowns."""
        self.most_gained: Floats = np.minimum(self.equations_of, self.reach.sum(axis=1))
        """The most by which each candidate can lower `missing`, whatever else is bought."""

    @cached_property
    def near_bus(self) -> csr_array:
        """Electrical buses by the candidates that reach them."""
        return ones_of((self.owns @ self._reach).T.tocsr())

    def cost_of(self, chosen: Chosen) -> float:
        return math.fsum(self.cost[chosen].tolist())

    def rounded_up(self, bound: float) -> float:
        """Where costs are whole, so is their sum. A little is left for rounding in the solver."""
        return math.ceil(bound - 1e-5 - 1e-12 * bound) if self.whole_costs else bound

    def proves(self, bound: float, chosen: Chosen) -> bool:
        """Whether nothing is cheaper, given this bound."""
        return bound >= self.cost_of(chosen) * (1 if self.whole_costs else 1 - 1e-9)


def _unit_of(cost: Floats) -> tuple[float, bool]:
    """A unit to count costs in, and whether each is a whole number of it."""
    paid = np.unique(cost[cost > 0])
    if not len(paid):
        return 1.0, True
    for scale in (1, 100, 10_000):
        scaled = paid * scale
        if scaled[-1] < 2**53 and np.allclose(scaled, scaled.round(), rtol=1e-14, atol=0):
            divisor = math.gcd(*map(round, scaled.tolist()))
            if scaled[-1] / divisor <= _LARGEST_COST:
                return divisor / scale, True
    return max(float(paid[0]) / 1000, float(paid[-1]) / _LARGEST_COST), False
