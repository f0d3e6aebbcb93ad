"""The cold run on 70,000 buses, against the floor."""

from collections.abc import Iterable, Iterator

from benchmarks.grids import case, floor
from benchmarks.results import Row, at_most, median, timed, versus
from benchmarks.sets import PAPER_GROUPS, SPARSE, Metering, draw, in_group
from gridsight_engine.solver.solver import Solver


def _measure(name: str, sets: Iterable[Metering], limits: tuple[float, float]) -> Iterator[Row]:
    floors, wired, whole = [], [], []
    for one in sets:
        points = one.points()
        for _ in range(3):
            floors.append(floor(one.grid))
            seconds, solver = timed(Solver, one.grid, points)
            one.answer.check(solver.island_ids, solver.missing)
            whole.append(seconds)
            wired.append(timed(solver.restart)[0])
            one.answer.check(solver.island_ids, solver.missing)
            del solver
    base, hows = median(floors), ("with allocation", "wired arrays")
    for how, seconds, limit in zip(hows, (median(whole), median(wired)), limits, strict=True):
        what = f"Cold run / floor, {name}, {how}"
        yield at_most(what, seconds / base, limit, versus(seconds, base))


def run(long: bool) -> Iterator[Row]:
    for group in PAPER_GROUPS:
        sets = in_group(case(), group, 500 if long else 25)
        yield from _measure("{} to {} islands".format(*group), sets, (1.5, 3))
    for chances, limits in zip(SPARSE, ((4, 10), (8, 30)), strict=True):
        drawn = (draw(case(), chances, seed) for seed in range(20 if long else 2))
        yield from _measure("sparse {}/{}".format(*chances), drawn, limits)
