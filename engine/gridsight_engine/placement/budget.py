"""The most that a budget buys: first the fewest missing, and then the fewest critical losses."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from gridsight_engine.placement.cuts import Cut, CutFinder, as_matrix, counting_cut, one_of
from gridsight_engine.placement.greedy import buy_greedily, without_spares
from gridsight_engine.placement.problem import Deadline, Problem, incidence
from gridsight_engine.placement.program import Program, assign_equations
from gridsight_engine.placement.trial import Chosen
from gridsight_schemas.plan import Survive


class Step(NamedTuple):
    candidate: int
    missing: int | None = None
    critical: int | None = None


def _within(problem: Problem, budget: float) -> Program:
    program = Program(np.zeros(problem.count), problem.cost <= budget)
    program.at_least(-budget, (0, csr_array(-problem.cost[None, :])))
    return program


def _whole(bound: float) -> int:
    return math.ceil(bound - 1e-5)


def fewest_missing(problem: Problem, budget: float, deadline: Deadline) -> tuple[Chosen, int]:
    """A plan, and a bound on what any within the budget leaves missing."""
    trial, everything = problem.trial, np.ones(problem.count, np.bool_)
    buy_greedily(problem, everything, deadline.share(0.5), budget)
    best, fewest, bound = trial.bought.copy(), trial.missing, problem.everything.missing
    cuts: list[Cut] = []
    while bound < fewest and not deadline.passed:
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
    problem: Problem, survive: Survive, start: Chosen, budget: float, deadline: Deadline
) -> tuple[Chosen, int]:
    """From an observable plan within the budget: a plan, and a bound on its critical losses."""
    trial, finder, searching = problem.trial, CutFinder(problem, None), deadline.share(0.85)
    cuts: list[Cut] = []
    best, fewest, bound, chosen = start, None, 0, start
    while True:
        if trial.follow(chosen):
            finder.repair(chosen, searching)
        failing = list(trial.failing(trial.losses(survive)))
        if problem.cost_of(trial.bought) <= budget and (
            fewest is None or len(failing) < len(fewest)
        ):
            best, fewest = trial.bought.copy(), failing
        for loss in failing:
            if not searching.passed:
                with trial.losing(loss):
                    cuts.append(one_of(finder.needed(loss, searching), loss=loss))
        if bound >= len(fewest or ()) or searching.passed:
            break
        program = _within(problem, budget)
        assign_equations(program, problem)
        matrix, least = as_matrix(list(finder.cuts), problem.count)
        program.at_least(least, (0, matrix))
        losses, loss_of = np.unique([cut.loss for cut in cuts], return_inverse=True)
        suffered = program.variables(len(losses), cost=1, whole=True)
        excuses = incidence(np.arange(len(cuts)), loss_of, (len(cuts), len(losses)))
        program.at_least(1, (0, as_matrix(cuts, problem.count)[0]), (suffered, excuses))
        solution = program.solve(searching.left / 2)
        bound = max(bound, _whole(solution.bound))
        if solution.chosen is None:
            break
        chosen = solution.chosen
    everything = np.ones(problem.count, np.bool_)
    return without_spares(problem, best, everything, survive, deadline, set(fewest or ())), bound


def in_order(
    problem: Problem, chosen: Chosen, survive: Survive | None, deadline: Deadline
) -> list[Step]:
    """The plan's additions, those that gain most for their cost first, and what each leaves."""
    trial = problem.trial
    order = buy_greedily(problem, chosen, deadline)
    for candidate in np.flatnonzero(chosen & ~trial.bought).tolist():
        if trial.missing:
            trial.set([candidate], True)
            order.append(candidate)
    observable_at, rest = len(order), np.flatnonzero(chosen & ~trial.bought).tolist()
    failing = [] if trial.missing else list(trial.failing(trial.losses(survive)))
    cures = _by_losses_cured(problem, rest, failing)
    order += [candidate for candidate, _ in cures]
    left = [len(failing), *(count for _, count in cures)]

    trial.follow(np.zeros(problem.count, np.bool_))
    steps = []
    for count, candidate in enumerate(order, 1):
        missing = trial.set([candidate], True)
        critical = left[count - observable_at] if survive and not missing else None
        steps.append(Step(candidate, missing, critical))
    return steps


def _by_losses_cured(
    problem: Problem, rest: list[int], failing: list[int]
) -> list[tuple[int, int]]:
    """Buy the rest in turn. Gives each with the number of losses that still fail after it."""
    trial, near = problem.trial, defaultdict(set)
    for loss in failing:
        with trial.losing(loss):
            dark = problem.electrical[trial.engine.unobservable_buses()]
        for candidate in set(problem.near_bus[dark].indices.tolist()).intersection(rest):
            near[candidate].add(loss)
    order, unmet = [], set(failing)
    while rest:
        gains = Counter({one: len(near[one] & unmet) for one in rest})
        order.append(max(rest, key=lambda one: gains[one] / max(float(problem.cost[one]), 1e-12)))
        rest.remove(order[-1])
        trial.set(order[-1:], True)
        tried = near[order[-1]] & unmet
        unmet -= tried.difference(trial.failing(sorted(tried)))

    # Nearness only guided the order. For exact counts, bisect for the step that cures each loss.
    counts, base = [0] * (len(order) + 1), trial.bought.copy()
    base[order] = False

    def bisect(losses: list[int], low: int, high: int) -> None:
        if low == high or not losses:
            counts[low] += len(losses)
            return
        middle, chosen = (low + high) // 2, base.copy()
        chosen[order[: middle + 1]] = True
        trial.follow(chosen)
        still = list(trial.failing(losses))
        bisect(sorted(set(losses).difference(still)), low, middle)
        bisect(still, middle + 1, high)

    bisect(failing, 0, len(order))
    return list(zip(order, (len(failing) - np.cumsum(counts)).tolist(), strict=False))
