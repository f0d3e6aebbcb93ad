"""Put a plan's additions in order, and count what each leaves undone."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridsight_engine.placement.greedy import buy_greedily, cure_greedily
from gridsight_engine.placement.problem import Deadline, Problem
from gridsight_engine.placement.trial import Chosen, Trial
from gridsight_schemas.results.plan import Survive, Weigh


class Step(NamedTuple):
    candidate: int
    missing: int | None = None
    critical: int | None = None


def in_order(
    problem: Problem,
    chosen: Chosen,
    survive: Survive | None,
    weigh: Weigh | None,
    deadline: Deadline,
) -> list[Step]:
    """Those that gain most for their cost first. Haste can spoil the order, but not the counts."""
    trial = problem.trial
    order = buy_greedily(problem, chosen, deadline.share(0.5))
    for candidate in np.flatnonzero(chosen & ~trial.bought).tolist():
        if trial.missing:
            trial.set([candidate], True)
            order.append(candidate)
    observable_at, observable = len(order), trial.bought.copy()
    is_at_risk = survive and not trial.missing
    if survive and is_at_risk:
        order += cure_greedily(problem, chosen, survive, deadline, weigh=weigh)
    order += np.flatnonzero(chosen & ~trial.bought).tolist()
    trial.follow(observable)
    critical = _critical_counts(trial, order[observable_at:], survive) if is_at_risk else []

    trial.follow(np.zeros(problem.count, np.bool_))
    steps = []
    for count, candidate in enumerate(order, 1):
        missing = trial.set([candidate], True)
        left = critical[count - observable_at] if survive and not missing else None
        steps.append(Step(candidate, missing, left))
    return steps


def _critical_counts(trial: Trial, order: list[int], survive: Survive | None) -> list[int]:
    """How many losses the trial's observable plan fails, and then with each of these added.

    A loss that is survived stays so. Bisection therefore finds the step that cures each.
    """
    failing = list(trial.failing(trial.losses(survive)))
    cured_by, bought = [0] * (len(order) + 1), 0

    def bisect(losses: list[int], low: int, high: int) -> None:
        nonlocal bought
        if low == high or not losses:
            cured_by[low] += len(losses)
            return
        middle = (low + high) // 2
        trial.set(order[bought : middle + 1], True)
        trial.set(order[middle + 1 : bought], False)
        bought = middle + 1
        still = list(trial.failing(losses))
        bisect(sorted(set(losses).difference(still)), low, middle)
        bisect(still, middle + 1, high)

    bisect(failing, 0, len(order))
    return list((len(failing) - np.cumsum([0, *cured_by[:-1]])).tolist())
