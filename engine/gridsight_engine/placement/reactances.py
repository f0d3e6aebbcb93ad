"""Check a plan on the real reactances, and add to it where they make its equations dependent.

The engine answers for reactances in general position. Two zero injections between the same buses
over equal lines are then two equations, though they are really one.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gridsight_engine.accuracy.flow_errors import FlowErrors
from gridsight_engine.placement.cuts import Cut, one_of
from gridsight_engine.placement.problem import Deadline, Problem, row_of
from gridsight_engine.placement.trial import Chosen, Trial
from gridsight_engine.solver.kernels.containers import NONE
from gridsight_schemas.model.grid import Grid
from gridsight_schemas.model.points import Kind, Points
from gridsight_schemas.results.accuracy import FlowStatus
from gridsight_schemas.results.plan import Survive

_GIVE_FLOWS_OR_ANGLES = (Kind.FLOW, Kind.ANGLE)


class NoCandidateHelps(Exception):
    def __init__(self, buses: list[int]) -> None:
        self.buses = buses


def has_reactances(grid: Grid) -> bool:
    reactance = grid.branches.reactance
    if reactance is None:
        return False
    return not np.isnan(reactance[grid.branches.closed.all(axis=1)]).any()


def _has_sums(grid: Grid, points: Points) -> bool:
    """Only a sum of flows has reactances in it that could cancel."""
    on_branches_or_buses = np.isin(points.kind[~points.pseudo], _GIVE_FLOWS_OR_ANGLES).all()
    parts = (
        len(grid.switches) or grid.buses.zero_injection.any() or not grid.equipment.connected.all()
    )
    return bool(parts or not on_branches_or_buses)


class RealCheck:
    """For one trial, in whatever state that is in."""

    def __init__(self, trial: Trial) -> None:
        self.trial, grid, points = trial, trial.solver.grid, trial.solver.points
        self.applies = has_reactances(grid) and _has_sums(grid, points)
        self.losses_checked = 0
        self._errors = FlowErrors(grid, replace(points, sigma=None)) if self.applies else None

    def dark_buses(self, loss: int = NONE) -> list[int]:
        """The ends of the branches whose flow only the reactances leave undetermined."""
        if self._errors is None:
            return []
        signals = self.trial.solver.state.signals.value.copy()
        signals[[] if loss == NONE else [loss]] = False
        status = self._errors.follow(signals).flows()[1]
        ends = self.trial.solver.grid.branches.ends[status == FlowStatus.DEPENDENT]
        return list(np.unique(ends).tolist())

    @property
    def missing(self) -> int:
        """How many equations the reactances take away, in the state that was last asked about."""
        return max(self._errors.dependent, 1) if self._errors else 0

    def failing(self, losses: list[int], deadline: Deadline) -> Iterator[int]:
        """Those of the losses that leave such a branch, of as many as there is time for."""
        self.losses_checked = 0
        for loss in losses:
            if self.applies and deadline.passed:
                return
            self.losses_checked += 1
            if self.dark_buses(loss):
                yield loss


class RealMender:
    def __init__(self, problem: Problem, survive: Survive | None) -> None:
        self._problem, self._survive = problem, survive
        self._check = RealCheck(problem.trial)
        self.cuts: dict[Cut, None] = {}
        """What every plan that holds on the reactances obeys."""

    def mend(self, chosen: Chosen, deadline: Deadline) -> Chosen:
        """Add to a plan that the engine accepts. Raises NoCandidateHelps."""
        if not self._check.applies:
            return chosen
        trial = self._problem.trial
        trial.follow(chosen)
        self._mend(NONE, deadline)
        for loss in self._check.failing(trial.losses(self._survive), deadline):
            self._mend(loss, deadline)
        return trial.bought.copy()

    def _mend(self, loss: int, deadline: Deadline) -> None:
        problem, trial = self._problem, self._problem.trial
        while dark := self._check.dark_buses(loss):
            buses = np.unique(problem.electrical[dark]).tolist()
            near = {one for bus in buses for one in row_of(problem.near_bus, bus)}
            near = {one for one in near if not trial.bought[one]}
            needed = self._needed(loss, sorted(near), deadline) or self._needed(
                loss, None, deadline
            )
            if not needed:
                raise NoCandidateHelps(dark)
            self.cuts[one_of(needed)] = None
            trial.set([min(needed, key=lambda one: (one not in near, problem.cost[one]))], True)

    def _needed(self, loss: int, near: list[int] | None, deadline: Deadline) -> list[int]:
        """Those of the candidates without which, though all the others are bought, it fails."""
        trial = self._problem.trial
        before = trial.bought.copy()
        withheld = np.flatnonzero(~before).tolist() if near is None else near
        others = np.ones(len(before), np.bool_)
        others[withheld] = False
        trial.follow(others)
        needed = []
        for candidate in withheld if self._check.dark_buses(loss) else ():
            if not deadline.passed:
                trial.set([candidate], True)
            if deadline.passed or not self._check.dark_buses(loss):
                trial.set([candidate], False)
                needed.append(candidate)
        trial.follow(before)
        return needed
