"""The largest grid expanded into stations, with its meters on breakers and equipment."""

from collections.abc import Iterator

from benchmarks.grids import case, floor
from benchmarks.reference import Reference
from benchmarks.results import Row, at_most, duration, median, p99, ratio, timed, versus
from benchmarks.sections.events import time_events
from benchmarks.stations import expand, meter
from gridsight_engine.solver.solver import Solver


def run(long: bool) -> Iterator[Row]:
    grid = expand(case())
    points = meter(grid)
    answer, floors, wired, whole = Reference(grid, points).solve(), [], [], []
    for _ in range(25 if long else 9):
        floors.append(floor(grid))
        seconds, solver = timed(Solver, grid, points)
        whole.append(seconds)
        solver.restart()  # the first also builds what only events need
        wired.append(timed(solver.restart)[0])
        answer.check(solver.island_ids, solver.missing)
        del solver
    base, cold, first = median(floors), median(wired), median(whole)
    size = f"{len(grid.buses):,} nodes, {len(grid.switches):,} switches, {len(points):,} points"
    yield at_most("Cold run / floor, wired arrays", cold / base, 3, f"{versus(cold, base)}; {size}")
    yield ratio("Cold run / floor, with allocation", first / base, versus(first, base))
    what = "A point list's first engine, which also looks up each meter's switch by id / floor"
    yield ratio(what, whole[0] / base, versus(whole[0], base))

    for kind in ("measurement", "device", "branch", "switch", "equipment"):
        timings = time_events(grid, points, kind, 5000 if long else 200)
        base, middle = median(timings.floors + floors), median(timings.events)
        detail = f"{versus(middle, base)}; p99 {duration(p99(timings.events))}"
        yield at_most(f"Median {kind} event / floor", middle / base, 1 / 300, detail)
