"""Buy what gains most for its cost, and return what is not needed."""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from collections.abc import Collection

import numpy as np

from gridsight_engine.placement.problem import Deadline, Problem, row_of
from gridsight_engine.placement.trial import Chosen
from gridsight_schemas.results.plan import Survive, Weigh

_MOST_DARK = 100
"""How many of the buses that a loss darkens are searched for a candidate that helps."""


def buy_greedily(
    problem: Problem, among: Chosen, deadline: Deadline, budget: float = math.inf
) -> list[int]:
    """From nothing, while any one lowers `missing`. The trial is left with them bought."""
    trial, order = problem.trial, []
    trial.follow(np.zeros(problem.count, np.bool_))
    cost = np.maximum(problem.cost, 1e-12).tolist()
    most = problem.most_gained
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


def cure_greedily(
    problem: Problem,
    among: Chosen,
    survive: Survive,
    deadline: Deadline,
    budget: float = math.inf,
    weigh: Weigh | None = None,
) -> list[int]:
    """Add to the trial's observable plan, while any one helps against a loss that it fails."""
    trial, cost = problem.trial, np.maximum(problem.cost, 1e-12).tolist()
    missing_after, helps_with = _failures_nearby(problem, among, survive, deadline.share(0.4))
    harm = {loss: trial.darkened_by(loss) if weigh else 1 for loss in missing_after}
    order: list[int] = []
    queue: list[tuple[float, int]] = []
    refilled_at = -1
    while not deadline.passed:
        # A gain can also rise: the first angle in a component is of no use without a second.
        if refilled_at < len(order) and (not queue or len(order) == 1):
            queue = [
                (-sum(map(harm.__getitem__, losses)) / cost[one], one)
                for one, losses in helps_with.items()
            ]
            heapq.heapify(queue)
            refilled_at = len(order)
        if not queue:
            break
        _, candidate = heapq.heappop(queue)
        losses = [loss for loss in helps_with[candidate] if missing_after[loss]]
        if not losses or problem.cost[candidate] > budget:
            del helps_with[candidate]
            continue
        trial.set([candidate], True)
        left = {loss: trial.missing_without(loss) for loss in losses}
        # A loss that is cured counts in full, and one that is only eased less than half.
        gain = sum(
            harm[loss] * ((1 - n / missing_after[loss]) / 2 if n else 1) for loss, n in left.items()
        )
        if gain and (not queue or -gain / cost[candidate] <= queue[0][0]):
            order.append(candidate)
            budget -= problem.cost[candidate]
            missing_after |= left
            del helps_with[candidate]
        else:
            trial.set([candidate], False)
            if gain:
                heapq.heappush(queue, (-gain / cost[candidate], candidate))
    return order


def _failures_nearby(
    problem: Problem, among: Chosen, survive: Survive, deadline: Deadline
) -> tuple[dict[int, int], dict[int, list[int]]]:
    """`missing` after each failing loss, and by candidate the losses that darken a bus near it."""
    trial, offered = problem.trial, among & ~problem.trial.bought
    missing_after, nearby = {}, defaultdict(list)
    for loss in trial.failing(trial.losses(survive)):
        if deadline.passed:
            break
        with trial.losing(loss):
            missing_after[loss] = trial.missing
            dark = problem.electrical[trial.solver.unobservable_buses()]
        buses = np.unique(dark)[:_MOST_DARK].tolist()
        for candidate in {one for bus in buses for one in row_of(problem.near_bus, bus)}:
            if offered[candidate]:
                nearby[candidate].append(loss)
    return missing_after, nearby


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
