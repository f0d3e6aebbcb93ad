"""The cold run on 70,000 buses, against the floor."""

from collections.abc import Iterable, Iterator

from benchmarks.grids import case, floor
from benchmarks.results import Row, at_most, median, ratio, timed, versus
from benchmarks.sets import PAPER_GROUPS, SPARSE, Metering, draw, in_group
from gridsight_engine.solver.solver import Solver


def _measure(name: str, sets: Iterable[Metering], limit: float) -> Iterator[Row]:
    floors, wired, whole = [], [], []
    completing: list[float] = []
    for one in sets:
        points = one.points()
        for _ in range(3):
            floors.append(floor(one.grid))
            seconds, solver = timed(Solver, one.grid, points)
            one.answer.check(solver.island_ids, solver.missing)
            whole.append(seconds)
            completing.append(timed(getattr, solver, "handle")[0])
            wired.append(timed(solver.restart)[0])
            one.answer.check(solver.island_ids, solver.missing)
            del solver
    base, cold, first = median(floors), median(wired), median(whole)
    yield ratio(f"Cold run / floor, {name}, with allocation", first / base, versus(first, base))
    later = median(completing)
    yield ratio(
        f"What the first event then builds / floor, {name}", later / base, versus(later, base)
    )
    yield at_most(f"Cold run / floor, {name}, wired arrays", cold / base, limit, versus(cold, base))


def run(long: bool) -> Iterator[Row]:
    for group in PAPER_GROUPS:
        sets = in_group(case(), group, 500 if long else 25)
        yield from _measure("{} to {} islands".format(*group), sets, 3)
    for chances, limit in zip(SPARSE, (10, 30), strict=True):
        drawn = (draw(case(), chances, seed) for seed in range(20 if long else 2))
        yield from _measure("sparse {}/{}".format(*chances), drawn, limit)
