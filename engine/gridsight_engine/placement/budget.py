"""The most that a budget buys: first the fewest missing, and then the fewest critical losses."""

from __future__ import annotations

import math

import numpy as np
from scipy.sparse import csr_array

from gridsight_engine.placement.cuts import Cut, CutFinder, as_matrix, counting_cut, one_of
from gridsight_engine.placement.greedy import buy_greedily, cure_greedily, without_spares
from gridsight_engine.placement.problem import Deadline, Problem, incidence
from gridsight_engine.placement.program import Program, assign_equations
from gridsight_engine.placement.trial import Chosen
from gridsight_schemas.results.plan import Survive, Weigh

_CANDIDATES_IN_A_SECOND = 4000
"""HiGHS takes time by the square of the budget's row, and does not look at its clock meanwhile."""


def _has_time_for_highs(problem: Problem, deadline: Deadline) -> bool:
    return (problem.count / _CANDIDATES_IN_A_SECOND) ** 2 < deadline.left


def _within(problem: Problem, budget: float) -> Program:
    program = Program(np.zeros(problem.count), problem.cost <= budget)
    program.at_least(-budget, (0, csr_array(-problem.cost[None, :])))
    return program


def _whole(bound: float) -> int:
    return math.ceil(bound - 1e-5)


def _most_gained(problem: Problem, budget: float) -> float:
    """As if no two candidates overlapped, and the last could be bought in part."""
    rows = np.flatnonzero((problem.most_gained > 0) & (problem.cost <= budget))
    gain, cost = problem.most_gained[rows], problem.cost[rows]
    order = np.argsort(cost / gain)
    gain, cost = gain[order], cost[order]
    left = budget - (np.cumsum(cost) - cost)
    shares = np.divide(left, cost, out=np.ones(len(cost)), where=cost > 0)
    return float(gain @ shares.clip(0, 1))


def fewest_missing(problem: Problem, budget: float, deadline: Deadline) -> tuple[Chosen, int]:
    """A plan, and a bound on what any within the budget leaves missing."""
    trial, everything = problem.trial, np.ones(problem.count, np.bool_)
    buy_greedily(problem, everything, deadline.share(0.5), budget)
    best, fewest = trial.bought.copy(), trial.missing
    bound = _whole(problem.missing_before - _most_gained(problem, budget))
    bound = max(bound, problem.everything.missing)
    cuts: list[Cut] = []
    while bound < fewest and _has_time_for_highs(problem, deadline):
        program = _within(problem, budget)
        missing = program.variables(1, cost=1, limit=problem.missing_before, whole=True)
        assign_equations(program, problem, missing)
        matrix, least = as_matrix(cuts, problem.count)
        program.at_least(least, (0, matrix), (missing, csr_array(np.ones((len(cuts), 1)))))
        solution = program.solve(deadline.left * 0.95)
        bound = max(bound, _whole(solution.bound))
        if solution.chosen is None or problem.cost_of(solution.chosen) > budget:
            break
        if trial.follow(solution.chosen) < fewest:
            best, fewest = solution.chosen, trial.missing
        if bound < fewest:
            cuts.append(counting_cut(problem, deadline))
    return without_spares(problem, best, everything, None, deadline), bound


def fewest_critical(
    problem: Problem,
    survive: Survive,
    start: Chosen,
    budget: float,
    deadline: Deadline,
    weigh: Weigh | None = None,
) -> tuple[Chosen, int]:
    """From an observable plan within the budget: a plan, and a bound on its critical losses.

    What a loss darkens depends on the plan, so with `weigh` the program is a guide and no proof.
    """
    trial, finder, searching = problem.trial, CutFinder(problem, None), deadline.share(0.85)
    cuts: list[Cut] = []
    everything = np.ones(problem.count, np.bool_)
    trial.follow(start)
    cure_greedily(
        problem, everything, survive, deadline.share(0.6), budget - problem.cost_of(start), weigh
    )
    chosen = trial.bought.copy()
    best, fewest, bound, least_harm = chosen, None, 0, 0
    harm: dict[int, int] = {}
    tried: set[bytes] = set()
    while True:
        if trial.follow(chosen):
            finder.repair(chosen, searching)
        failing = list(trial.failing(trial.losses(survive)))
        is_affordable = problem.cost_of(trial.bought) <= budget
        harm |= {loss: trial.darkened_by(loss) if weigh else 1 for loss in failing}
        total = sum(map(harm.__getitem__, failing))
        if fewest is None or (is_affordable and total < least_harm):
            best, fewest, least_harm = trial.bought.copy(), failing, total
        for loss in failing:
            if _has_time_for_highs(problem, searching):
                with trial.losing(loss):
                    cuts.append(one_of(finder.needed(loss, searching), loss=loss))
        if bound >= least_harm or not _has_time_for_highs(problem, searching):
            break
        program = _within(problem, budget)
        assign_equations(program, problem)
        matrix, least = as_matrix(list(finder.cuts), problem.count)
        program.at_least(least, (0, matrix))
        losses, loss_of = np.unique([cut.loss for cut in cuts], return_inverse=True)
        weights = np.array([harm[loss] for loss in losses.tolist()], float)
        suffered = program.variables(len(losses), cost=weights, whole=True)
        excuses = incidence(np.arange(len(cuts)), loss_of, (len(cuts), len(losses)))
        program.at_least(1, (0, as_matrix(cuts, problem.count)[0]), (suffered, excuses))
        solution = program.solve(searching.left / 2)
        bound = 0 if weigh else max(bound, _whole(solution.bound))
        if solution.chosen is None or (weigh and solution.chosen.tobytes() in tried):
            break
        chosen = solution.chosen
        tried.add(chosen.tobytes())
    if weigh:  # an addition that cures no loss may still make one smaller
        return _without_idle(problem, best, survive, least_harm, deadline), bound
    return without_spares(problem, best, everything, survive, deadline, set(fewest or ())), bound


def _without_idle(
    problem: Problem, chosen: Chosen, survive: Survive, darkened: int, deadline: Deadline
) -> Chosen:
    """Return each addition, dearest first, without which the losses darken no more buses."""
    trial, rows = problem.trial, np.flatnonzero(chosen)
    trial.follow(chosen)
    for candidate in rows[np.argsort(-problem.cost[rows], kind="stable")].tolist():
        if deadline.passed:
            break
        if trial.set([candidate], False) or darkened < sum(
            map(trial.darkened_by, trial.failing(trial.losses(survive)))
        ):
            trial.set([candidate], True)
    return trial.bought.copy()
