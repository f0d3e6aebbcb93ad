"""Buy what gains most for its cost, and return what is not needed."""

from __future__ import annotations

import heapq
import math
from collections.abc import Collection

import numpy as np

from gridsight_engine.placement.problem import Deadline, Problem
from gridsight_engine.placement.trial import Chosen
from gridsight_schemas.plan import Survive


def buy_greedily(
    problem: Problem, among: Chosen, deadline: Deadline, budget: float = math.inf
) -> list[int]:
    """From nothing, while any one lowers `missing`. The trial is left with them bought."""
    trial, order = problem.trial, []
    trial.follow(np.zeros(problem.count, np.bool_))
    cost = np.maximum(problem.cost, 1e-12).tolist()
    most = np.minimum(problem.equations_of, problem.reach.sum(axis=1))
    queue = [(-most[one] / cost[one], one) for one in np.flatnonzero(among & (most > 0)).tolist()]
    heapq.heapify(queue)
    while queue and trial.missing and not deadline.passed:
        _, candidate = heapq.heappop(queue)
        if problem.cost[candidate] > budget:
            continue
        before = trial.missing
        gain = before - trial.set([candidate], True)
        if gain and (not queue or -gain / cost[candidate] <= queue[0][0]):
            order.append(candidate)
            budget -= problem.cost[candidate]
        else:
            trial.set([candidate], False)
            if gain:
                heapq.heappush(queue, (-gain / cost[candidate], candidate))
    return order


def without_spares(
    problem: Problem,
    chosen: Chosen,
    suspects: Chosen,
    survive: Survive | None,
    deadline: Deadline,
    excused: Collection[int] = (),
) -> Chosen:
    """Return each suspect, dearest first, that the plan does as well without."""
    trial, rows = problem.trial, np.flatnonzero(chosen & suspects)
    missing = trial.follow(chosen)
    losses = [] if missing else [one for one in trial.losses(survive) if one not in excused]
    for candidate in rows[np.argsort(-problem.cost[rows], kind="stable")].tolist():
        if deadline.passed:
            break
        if trial.set([candidate], False) > missing or any(True for _ in trial.failing(losses)):
            trial.set([candidate], True)
    return trial.bought.copy()
