"""Plans against every subset of the candidates, judged by the oracle's algebra."""

import os
import random
import time
from dataclasses import replace
from functools import cache
from itertools import count

import numpy as np
import pytest

from gridsight import load_grid, place
from gridsight_engine.interface import find_plan
from gridsight_engine.placement import budget, cheapest, planner
from gridsight_engine.placement.cuts import CutFinder
from gridsight_engine.placement.problem import Deadline, Problem
from gridsight_engine.placement.windows import improve_in_windows
from gridsight_schemas.model.candidates import (
    Candidates,
    joined,
    no_points,
    pmu_on_every_bus,
    select,
)
from gridsight_schemas.model.points import Kind
from gridsight_schemas.model.starter import starter_points
from tests.oracle import Oracle
from tests.random_grids import either_model, lose, random_model

any_survival = pytest.mark.parametrize("survive", [None, "point", "device"])
SEEDS = range(80 if os.environ.get("GRIDSIGHT_SLOW") else 8)
MOST_CANDIDATES = 6


def random_question(seed, stations):
    """A random list's points, some held back as candidates. Some of those join existing devices."""
    rng = random.Random(seed)
    grid, points = random_model(rng, rng.choice([3, 5, 7]), stations, pseudo=0)
    rows = rng.sample(range(len(points)), len(points))
    held = rng.choice([0, 2, 4, 7])
    existing = select(points, np.array(rows[held:] * (rng.random() < 0.8), np.intp))
    meters = select(points, np.array(rows[:held], np.intp))
    names = [rng.choice(["D1", "M1", "M2", point, point, point]) for point in meters.ids]
    devices = list(dict.fromkeys(names))
    device = np.array([devices.index(name) for name in names], np.int32)
    meters = replace(meters, device=device, device_ids=devices, device_via=None)
    pmus = pmu_on_every_bus(grid, points).points
    kept = rng.sample(pmus.device_ids, len(pmus.device_ids))[
        : max(0, MOST_CANDIDATES - len(devices))
    ]
    pmus = only(pmus, kept)
    device = np.array([kept.index(pmus.device_ids[row]) for row in pmus.device], np.int32)
    offered = joined(meters, replace(pmus, device=device, device_ids=kept, device_via=None))
    prices = rng.choice([[1], [0, 1, 2, 5], [0.25, 1.1, 3], [2**0.5, 1, 1e4 / 3]])
    return (
        grid,
        existing,
        Candidates(offered, np.array(rng.choices(prices, k=len(offered.device_ids)), float)),
    )


def only(points, devices):
    return select(points, np.flatnonzero([points.device_ids[d] in devices for d in points.device]))


class BruteForce:
    def __init__(self, grid, existing, candidates, survive):
        self.grid, self.existing, self.offered, self.survive = (
            grid,
            existing,
            candidates.points,
            survive,
        )
        self.standing = cache(self._standing)
        self.cost = {frozenset(): 0}
        for device, price in zip(candidates.points.device_ids, candidates.cost, strict=True):
            self.cost |= {plan | {device}: cost + price for plan, cost in self.cost.items()}
        self.everything = max(self.cost, key=len)

    def failures(self, devices):
        """The oracle's answer with no loss if something is missing, or else after each bad loss."""
        points = joined(self.existing, only(self.offered, devices))
        oracle = Oracle(self.grid, points)
        if (answer := oracle.solve()).missing or not self.survive:
            return answer.missing, [answer] * bool(answer.missing)
        kind, ids = (
            ("device", points.device_ids)
            if self.survive == "device"
            else ("measurement", points.ids)
        )
        after = [oracle.after(lose(kind, id)).solve() for id in ids]
        return 0, [answer for answer in after if answer.missing]

    def _standing(self, devices):
        missing, failures = self.failures(devices)
        return missing, None if missing or not self.survive else len(failures)

    def is_complete(self, devices):
        return not any(self.standing(devices))


def solve(grid, existing, candidates, survive, budget=None, clock=time.process_time, seconds=600):
    options = {"survive": survive, "budget": budget, "seconds": seconds, "clock": clock}
    plan = find_plan(grid, existing, candidates, **options)
    return plan, frozenset(addition.device for addition in plan.additions)


@either_model
@any_survival
def test_the_plan_is_the_cheapest_of_all_or_none_exists(stations, survive):
    bought_something = 0
    for seed in SEEDS:
        question = *random_question(seed, stations), survive
        (plan, devices), brute = solve(*question), BruteForce(*question)
        if not brute.is_complete(brute.everything):
            assert (plan.cost, plan.bound, plan.optimal, plan.pmus) == (None, None, False, ()), seed
            _, failures = brute.failures(brute.everything)
            assert len(plan.uncoverable) >= max(answer.unobservable_count for answer in failures)
            assert not plan.complete and not plan.additions, seed
            continue
        assert brute.is_complete(devices) and plan.complete and plan.optimal, seed
        assert plan.cost == plan.bound == pytest.approx(brute.cost[devices]), seed
        cheaper = [other for other, cost in brute.cost.items() if cost < plan.cost - 1e-9]
        assert not any(map(brute.is_complete, cheaper)), seed
        assert not any(brute.is_complete(devices - {one}) for one in devices), seed
        bought_something += bool(devices)
    assert bought_something


@either_model
@any_survival
def test_a_budget_buys_the_most_that_it_can_and_each_step_is_true(stations, survive):
    for seed in SEEDS:
        question = *random_question(100 + seed, stations), survive
        brute = BruteForce(*question)
        budget = random.Random(seed).choice([0.2, 0.4, 0.6]) * brute.cost[brute.everything]
        plan, devices = solve(*question, budget)
        affordable = [other for other, cost in brute.cost.items() if cost <= budget + 1e-9]
        assert devices in affordable and plan.optimal, seed
        best = min(map(brute.standing, affordable), key=lambda one: (one[0], one[1] or 0))
        assert (plan.missing, plan.critical) == brute.standing(devices) == best, seed
        assert (plan.missing_before, plan.critical_before) == brute.standing(frozenset()), seed
        for done, step in enumerate(plan.additions, 1):
            so_far = frozenset(one.device for one in plan.additions[:done])
            assert (step.missing, step.critical) == brute.standing(so_far), seed


@either_model
@any_survival
def test_whenever_the_time_runs_out_the_plan_works_and_the_bound_holds(stations, survive):
    for seed in SEEDS[: len(SEEDS) // 2]:
        question = *random_question(seed, stations), survive
        best, brute = solve(*question)[0], BruteForce(*question)
        for ticks in (1, 15, 40) * best.complete:
            plan, devices = solve(*question, clock=count().__next__, seconds=ticks)
            assert brute.is_complete(devices), seed
            assert plan.bound <= best.cost <= plan.cost, seed
            assert plan.optimal == (plan.bound == plan.cost), seed


@pytest.mark.parametrize(
    ("case", "fewest", "surviving", "with_zero_injections"),
    [("case14", 4, 9, 3), ("case57", 17, 33, 11), ("case1354pegase", 397, 1042, 271)],
)
def test_the_known_optima(case, fewest, surviving, with_zero_injections):
    plans = [
        place(load_grid(case), seconds=600),
        place(load_grid(case), survive="device", seconds=600),
        place(load_grid(case, zero_injection=True), seconds=600),
    ]
    for plan, optimum in zip(plans, (fewest, surviving, with_zero_injections), strict=True):
        assert (len(plan.pmus), plan.cost, plan.bound, plan.optimal) == (*[optimum] * 3, True)


def test_the_search_for_large_grids_finds_a_true_plan_and_bound_without_highs(monkeypatch):
    monkeypatch.setattr(cheapest, "Program", None)
    grid = load_grid("case300", zero_injection=True)
    offered = pmu_on_every_bus(grid, no_points())
    plan, devices = solve(grid, no_points(), offered, None)
    assert plan.bound == plan.cost == 68
    assert Oracle(grid, only(offered.points, devices)).solve().missing == 0


@either_model
def test_on_larger_grids_the_assignment_and_the_engines_cuts_prove_one_optimum(
    stations, monkeypatch
):
    for seed in SEEDS:
        rng = random.Random(seed)
        grid, points = random_model(rng, 30, stations, pseudo=0)
        points = select(points, np.flatnonzero([rng.random() < 0.7 for _ in points.ids]))
        offered = pmu_on_every_bus(grid, points)
        offered = replace(offered, cost=np.array(rng.choices([2.0, 3, 7], k=len(offered))))
        plan, devices = solve(grid, points, offered, None)
        with monkeypatch.context() as patch:
            patch.setattr(
                cheapest,
                "_with_pmus",
                lambda p, *rest: cheapest._with_cuts(p, CutFinder(p, None), None, *rest),
            )
            other, _ = solve(grid, points, offered, None)
        assert plan.optimal and other.optimal and plan.cost == other.cost, seed
        assert not Oracle(grid, joined(points, only(offered.points, devices))).solve().missing, seed


def test_neighbourhoods_make_a_plan_cheaper_and_keep_every_constraint():
    grid = load_grid("case118")
    problem = Problem(grid, no_points(), pmu_on_every_bus(grid, no_points()))
    matrix, twice, everything = problem.reach.T.tocsr(), np.full(118, 2.0), np.ones(118, bool)
    never = Deadline(lambda: 0, 1)
    chosen = improve_in_windows(problem.cost, matrix, twice, everything, 40, never)
    assert (matrix @ chosen >= 2).all() and 68 <= chosen.sum() <= 75


def test_without_time_for_highs_a_budget_is_still_spent_and_bounded(monkeypatch):
    grid = load_grid("case57")
    best = place(grid, budget=6, seconds=600)
    monkeypatch.setattr(budget, "Program", None)
    monkeypatch.setattr(budget, "_has_time_for_highs", lambda *_: False)
    greedy = place(grid, budget=6, seconds=600)
    assert 0 < greedy.missing_bound <= best.missing <= greedy.missing <= best.missing + 2
    # Each of the 17 PMUs that make it observable is critical, until the other 8 are bought.
    surviving = place(grid, survive="device", budget=25, seconds=600)
    assert surviving.critical <= 12 and surviving.cost <= 25 and not surviving.optimal


def test_a_plan_on_existing_telemetry_survives_each_device_by_the_oracle():
    grid = load_grid("case39")
    points = starter_points(grid)
    question = grid, points, pmu_on_every_bus(grid, points), "device"
    plan, devices = solve(*question)
    telemetry = joined(points, only(question[2].points, devices))
    oracle = Oracle(grid, telemetry)
    assert plan.optimal and plan.critical_before and plan.critical == 0
    assert plan.losses_checked == len(points.device_ids) + len(devices)
    assert not any(oracle.after(lose("device", id)).solve().missing for id in telemetry.device_ids)


def test_a_wrong_plan_is_never_given(monkeypatch):
    def one_short(problem, *rest):
        best = cheapest.cheapest(problem, *rest)
        best.chosen[best.chosen.argmax()] = False
        return best

    monkeypatch.setattr(planner, "cheapest", one_short)
    with pytest.raises(AssertionError, match="the engine rejects the plan"):
        place(load_grid("case14"), survive="device")


def test_a_default_pmu_has_its_electrical_buses_angle_and_every_branch():
    for seed in SEEDS:
        grid, points = random_model(random.Random(seed), 9, stations=True)
        pmus, electrical = (
            pmu_on_every_bus(grid, points).points,
            Oracle(grid, points).joined("switch"),
        )
        assert len(pmus.device_ids) == len(set(electrical))
        for device in pmus.device_ids:
            own = only(pmus, [device])
            (bus,) = own.element[own.kind == Kind.ANGLE]
            assert own.element[own.kind == Kind.FLOW].tolist() == [
                row
                for row, ends in enumerate(grid.branches.ends)
                if electrical[bus] in (electrical[ends[0]], electrical[ends[1]])
            ]


@pytest.mark.parametrize(
    "option", [{"survive": "branch"}, {"budget": -1}, {"budget": float("nan")}, {"seconds": 0}]
)
def test_a_bad_option_is_named(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        place(load_grid("case14"), **option)
