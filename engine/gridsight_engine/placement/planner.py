"""From a question to a plan that a new engine has checked."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridsight_engine.monitor import Monitor
from gridsight_engine.placement.budget import fewest_critical, fewest_missing
from gridsight_engine.placement.cheapest import cheapest, on_real_reactances
from gridsight_engine.placement.problem import Deadline, Problem
from gridsight_engine.placement.reactances import (
    NoCandidateHelps,
    RealCheck,
    RealMender,
    has_reactances,
)
from gridsight_engine.placement.steps import Step, in_order
from gridsight_engine.placement.trial import Chosen, Trial
from gridsight_engine.solver.answers import in_natural_order
from gridsight_schemas.model.candidates import Candidates, joined, no_points, select
from gridsight_schemas.model.grid import Grid
from gridsight_schemas.model.points import Kind, Points
from gridsight_schemas.results.plan import Addition, Plan, Survive, Weigh

_CHECKS_RESERVED = 2
"""The time kept for the last repair and check, in units of the first check's."""
_SHARE_OF_A_REAL_CHECK = 0.1
"""Of the time, for trying the losses on the real reactances where that cannot be done sooner."""


class _Found(NamedTuple):
    chosen: Chosen
    bound: float | None = None
    missing_bound: int = 0
    critical_bound: int = 0


class _Checked(NamedTuple):
    missing: int
    critical: int | None
    losses: int = 0
    real_losses: int = 0
    darkened: int | None = None
    engine_accepts: bool = False


def make_plan(
    grid: Grid,
    existing: Points,
    candidates: Candidates,
    survive: Survive | None,
    budget: float | None,
    deadline: Deadline,
    tell: Callable[[float, float], None],
    weigh: Weigh | None = None,
) -> Plan:
    problem = Problem(grid, existing, candidates)
    began = deadline.now()
    uncoverable = _uncoverable(problem, survive)
    before = _check(grid, existing, survive, deadline.share(_SHARE_OF_A_REAL_CHECK))
    spent = deadline.now() - began
    solving = deadline.sooner(min(_CHECKS_RESERVED * spent, max(deadline.left, 0) / 2))
    if survive and has_reactances(grid):
        solving = solving.share(1 - _SHARE_OF_A_REAL_CHECK)

    def tell_in_money(cost: float, bound: float) -> None:
        tell(_plain(cost * problem.unit), _plain(bound * problem.unit))

    found = _Found(np.zeros(problem.count, np.bool_))
    if not uncoverable:
        searching = solving.share(0.95 if budget is None else 0.4)
        best = cheapest(problem, survive, searching, tell_in_money)
        try:
            on_real_reactances(problem, survive, best, deadline.share(0.5))
            found = _Found(best.chosen, best.bound)
        except NoCandidateHelps as failure:
            uncoverable = _in_order(grid, failure.buses)
    if budget is None:
        steps = list(map(Step, np.flatnonzero(found.chosen).tolist()))
    else:
        limit = min(budget / problem.unit * (1 + 1e-12), problem.cost.sum() + 1)
        limit = math.floor(limit) if problem.whole_costs else limit
        if uncoverable or problem.cost_of(found.chosen) > limit:
            found = _within_budget(problem, survive, weigh, limit, found.bound, solving.share(0.8))
        steps = in_order(problem, found.chosen, survive, weigh, solving)

    added, additions = _additions(problem.trial, candidates, steps)
    telemetry = joined(existing, added)
    after = _check(grid, telemetry, survive, deadline)
    complete = not after.missing and not after.critical
    if additions and budget is not None:
        last = replace(additions[-1], missing=after.missing, critical=after.critical)
        additions = (*additions[:-1], last)
    if budget is None and not uncoverable and not after.engine_accepts:
        raise AssertionError("the engine rejects the plan that was found; please report this")
    cost = _plain(math.fsum(candidates.cost[found.chosen].tolist()))
    if complete:
        optimal = found.bound is not None and problem.proves(found.bound, found.chosen)
    elif after.missing:
        optimal = budget is not None and after.missing <= found.missing_bound
    else:
        optimal = budget is not None and not weigh and after.critical == found.critical_bound
    bound = None if found.bound is None else _plain(found.bound * problem.unit)
    angles = added.element[added.kind == Kind.ANGLE].tolist()
    return Plan(
        pmus=tuple(dict.fromkeys(grid.buses.ids[bus] for bus in angles)),
        cost=None if uncoverable and budget is None else cost,
        bound=cost if complete and optimal else bound,
        optimal=optimal,
        complete=complete,
        additions=additions,
        uncoverable=uncoverable,
        survive=survive,
        budget=None if budget is None else _plain(budget),
        missing_before=before.missing,
        missing=after.missing,
        missing_bound=max(found.missing_bound, problem.everything.missing),
        critical_before=before.critical,
        critical=after.critical,
        critical_bound=None if after.critical is None else found.critical_bound,
        losses_checked=after.losses,
        doubts=Monitor(grid, telemetry).doubts,
        _rows=(added, grid),
        real_reactances=has_reactances(grid),
        losses_checked_on_reactances=after.real_losses,
        darkened_before=before.darkened,
        darkened=after.darkened,
        weigh=weigh,
    )


def _plain(amount: float) -> float:
    """Without the noise of binary fractions, and 3 rather than 3.0."""
    amount = float(f"{amount:.15g}")
    return int(amount) if amount.is_integer() and amount < 2**53 else amount


def _uncoverable(problem: Problem, survive: Survive | None) -> tuple[str, ...]:
    trial, grid = problem.everything, problem.everything.solver.grid
    dark = set(trial.solver.unobservable_buses().tolist())
    for loss in trial.losses(survive):
        if trial.missing_without(loss) > trial.missing:
            with trial.losing(loss):
                dark.update(trial.solver.unobservable_buses().tolist())
    return _in_order(grid, dark)


def _in_order(grid: Grid, buses: Iterable[int]) -> tuple[str, ...]:
    ids = [grid.buses.ids[bus] for bus in buses]
    return tuple(ids[row] for row in in_natural_order(ids)) if ids else ()


def _within_budget(
    problem: Problem,
    survive: Survive | None,
    weigh: Weigh | None,
    limit: float,
    bound: float | None,
    deadline: Deadline,
) -> _Found:
    chosen, missing_bound = None, 0
    if survive and not problem.everything.missing:
        observable = cheapest(problem, None, deadline.share(0.3), lambda cost, bound: None)
        chosen = observable.chosen if observable.cost <= limit else None
    if chosen is None:
        chosen, missing_bound = fewest_missing(problem, limit, deadline.share(0.8))
    if not problem.trial.follow(chosen):
        with suppress(NoCandidateHelps):
            mended = RealMender(problem, None).mend(chosen, deadline.share(0.1))
            chosen = mended if problem.cost_of(mended) <= limit else chosen
    if not survive or problem.trial.follow(chosen):
        return _Found(chosen, bound, missing_bound=missing_bound)
    chosen, critical_bound = fewest_critical(problem, survive, chosen, limit, deadline, weigh)
    return _Found(chosen, bound, critical_bound=critical_bound)


def _additions(
    trial: Trial, candidates: Candidates, steps: list[Step]
) -> tuple[Points, tuple[Addition, ...]]:
    points, costs = candidates.points, candidates.cost.tolist()
    rows = [[point - trial.first for point in trial.points_of[step.candidate]] for step in steps]
    additions = tuple(
        Addition(
            points.device_ids[step.candidate],
            _plain(costs[step.candidate]),
            tuple(points.ids[row] for row in own),
            step.missing,
            step.critical,
        )
        for step, own in zip(steps, rows, strict=True)
    )
    return select(points, np.array([row for own in rows for row in own], np.intp)), additions


def _check(grid: Grid, telemetry: Points, survive: Survive | None, deadline: Deadline) -> _Checked:
    """With a new engine, which has only the point list to go by, and then on the reactances."""
    trial = Trial(grid, telemetry, Candidates(no_points(), np.empty(0)))
    if trial.missing:
        return _Checked(trial.missing, None)
    real, losses = RealCheck(trial), trial.losses(survive)
    darkened = {loss: trial.darkened_by(loss) for loss in trial.failing(losses)}
    accepts = not darkened
    if real.dark_buses():
        return _Checked(real.missing, None, engine_accepts=accepts)
    if not survive:
        return _Checked(0, None, engine_accepts=True)
    survived = [loss for loss in losses if loss not in darkened]
    darkened |= {loss: len(real.dark_buses(loss)) for loss in real.failing(survived, deadline)}
    on_reactances = (len(losses) - len(survived) + real.losses_checked) * has_reactances(grid)
    return _Checked(0, len(darkened), len(losses), on_reactances, sum(darkened.values()), accepts)
