"""All of the risk on 70,000 buses against the cold run, and its sweeps on one thread and on two."""

import random
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from benchmarks.grids import case
from benchmarks.reference import Answer, Reference
from benchmarks.results import Row, at_most, median, ratio, require, timed, versus
from benchmarks.sets import PAPER_GROUPS, SPARSE, Metering, draw, event, in_group
from gridsight_engine.risk.assessment import RiskAssessor
from gridsight_engine.risk.dependencies import Dependencies
from gridsight_engine.solver.answers import Answers
from gridsight_engine.solver.solver import Solver
from gridsight_schemas import Points, Risk


def _unobservable_branches(answer: Answer) -> set[str]:
    branches = case().branches
    apart = np.diff(answer.labels[branches.ends]).ravel() != 0
    return {branches.ids[row] for row in np.flatnonzero(apart & branches.closed.all(axis=1))}


def _check(risk: Risk, points: Points, samples: int) -> None:
    """All the fragile branches, and samples of the rest, by the reference."""
    reference, rng = Reference(case(), points), random.Random(0)
    now = reference.solve()

    def after(kind: str, *ids: str) -> Answer:
        reference.apply([event(kind, id, False) for id in ids])
        answer = reference.solve()
        reference.apply([event(kind, id, True) for id in ids])
        return answer

    def some(items: list) -> list:
        return rng.sample(items, min(samples, len(items)))

    lost = _unobservable_branches(after("measurement", *risk.critical))
    require(set(risk.fragile_branches) == lost - _unobservable_branches(now), "fragile branches")
    for id in some(list(risk.critical_branches)) + some(list(case().branches.ids)):
        raised = after("branch", id).missing > now.missing
        require(raised == (id in risk.critical_branches), f"branch {id} is misjudged")
    for pair in some([pair for one in risk.critical_sets for pair in combinations(one[:9], 2)]):
        require(after("measurement", *pair).missing > now.missing, f"{pair} is no critical pair")
        require(after("measurement", pair[0]).missing == now.missing, f"{pair[0]} is critical")


def _measure(name: str, one: Metering, is_dense: bool) -> Iterator[Row]:
    points = one.points()
    solver = Solver(one.grid, points)
    answers = Answers(solver, one.grid, points)
    answers.unobservable_buses()
    assessor = RiskAssessor(solver, answers, one.grid, points)
    assessor.threads = 2
    risk, branches = assessor.risk(), Dependencies(solver).branches_worth_tripping()
    _check(risk, points, samples=50 if is_dense else 1)

    def sweep() -> None:
        assessor.critical_devices()
        assessor.critical_branches(branches)

    colds: list[float] = []
    wholes: dict[int, list[float]] = {1: [], 2: []}
    sweeps: dict[int, list[float]] = {1: [], 2: []}
    for assessor.threads in (1, 2) * (5 if is_dense else 1):
        colds.append(timed(solver.restart)[0])
        seconds, again = timed(assessor.risk)
        require(again == risk, "the risk moved")
        wholes[assessor.threads].append(seconds)
        sweeps[assessor.threads].append(timed(sweep)[0])

    cold, alone, shared = median(colds), median(wholes[1]), median(wholes[2])
    found = (
        f"{len(risk.fragile_branches):,} fragile and {len(risk.critical_branches):,} critical "
        f"branches, {len(risk.critical_sets):,} critical sets"
    )
    what, detail = f"All of the risk / cold run, {name}", f"{versus(alone, cold)}; {found}"
    if is_dense:
        yield at_most(f"{what}, one thread", alone / cold, 300, detail)
        yield at_most(f"{what}, two threads", shared / cold, 300, versus(shared, cold))
    else:
        yield ratio(f"{what}, one thread", alone / cold, detail)
    alone, shared = median(sweeps[1]), median(sweeps[2])
    what = f"Sweeps on one thread / on two, {name}"
    yield ratio(what, alone / shared, versus(alone, shared))


def run(long: bool) -> Iterator[Row]:
    for group in PAPER_GROUPS:
        one = next(in_group(case(), group, 1))
        yield from _measure("{} to {} islands".format(*group), one, is_dense=True)
    if long:
        yield from _measure("sparse {}/{}".format(*SPARSE[0]), draw(case(), SPARSE[0]), False)
