"""Ten copies of the 70,000-bus grid tied together, against one."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import islice
from multiprocessing import get_context

import psutil

from benchmarks.grids import case, tied_copies
from benchmarks.results import Row, at_most, median, timed, versus
from benchmarks.sections.events import time_events
from benchmarks.sets import DENSE, draw, outages
from gridsight_engine import Monitor
from gridsight_engine.solver.solver import Solver
from gridsight_schemas import Grid, Points


def _resident_growth(grid: Grid, points: Points, small: tuple[Grid, Points]) -> int:
    """Bytes that a monitor adds to a process that has the model and the kernels already."""
    Monitor(*small).report()
    events = list(islice(outages(grid, points, ["measurement", "device", "branch"]), 5000))
    before = psutil.Process().memory_info().rss
    monitor = Monitor(grid, points)
    for event in events:
        monitor.apply(event)
    return int(psutil.Process().memory_info().rss - before)


def run(long: bool) -> Iterator[Row]:
    sets = [draw(grid, DENSE) for grid in (tied_copies(case(), 10), case())]
    models = [(one.grid, one.points()) for one in sets]

    small = draw(case("case1354pegase"), DENSE)
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:
        jobs = [
            fresh.submit(_resident_growth, *model, (small.grid, small.points())) for model in models
        ]
        ten, one = (job.result() for job in jobs)
    yield at_most(
        "Memory, ten copies / one", ten / one, 15, f"{ten / 1e6:.0f} MB against {one / 1e6:.0f} MB"
    )

    engines, colds = [Solver(*model) for model in models], ([], [])
    for _ in range(50 if long else 9):
        for solver, drawn, seconds in zip(engines, sets, colds, strict=True):
            solver.restart()
            seconds.append(timed(solver.restart)[0])
            drawn.answer.check(solver.island_ids, solver.missing)
    ten, one = map(median, colds)
    yield at_most("Cold run, ten copies / one", ten / one, 15, versus(ten, one))

    events: tuple[list[float], list[float]] = ([], [])
    for seed in range(30 if long else 3):
        for model, seconds in zip(models, events, strict=True):
            seconds += time_events(*model, "measurement", 300 if long else 100, seed).events
    ten, one = map(median, events)
    yield at_most("Median measurement event, ten copies / one", ten / one, 2, versus(ten, one))
