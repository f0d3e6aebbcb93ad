"""One event through `Monitor.apply`, by kind."""

from collections.abc import Iterator
from itertools import islice
from time import perf_counter
from typing import NamedTuple

from benchmarks.grids import case, floor, node_breaker
from benchmarks.reference import Reference
from benchmarks.results import Row, at_most, duration, median, p99, require, timed, versus
from benchmarks.sets import DENSE, draw, outages
from gridsight_engine import Monitor
from gridsight_schemas import Grid, Points


class Timings(NamedTuple):
    events: list[float]
    losses: list[float]
    floors: list[float]
    colds: list[float]


def time_events(grid: Grid, points: Points, kind: str, count: int, seed: int = 0) -> Timings:
    """The answers are kept and checked afterwards, so that checking does not empty the caches."""
    monitor, idle, timings = Monitor(grid, points), Monitor(grid, points), Timings([], [], [], [])
    solver, events = monitor._live._solver, list(islice(outages(grid, points, [kind], seed), count))
    island_ids, answers = solver.island_ids.copy(), []
    solver.take_changed_buses()
    for number, event in enumerate(events):
        if number % 250 == 0:
            timings.floors.append(floor(grid))
            timings.colds.append(timed(idle._live._solver.restart)[0])
        began = perf_counter()
        rejections = monitor.apply(event)
        missing = monitor.missing
        timings.events.append(perf_counter() - began)
        require(not rejections, f"{event} was rejected")
        if False in event.values():
            timings.losses.append(timings.events[-1])
        changed = solver.take_changed_buses()
        answers.append((changed, solver.island_ids[changed], missing))

    reference = Reference(grid, points)
    for event, (changed, ids, missing) in zip(events, answers, strict=True):
        reference.apply(event)
        island_ids[changed] = ids
        reference.solve().check(island_ids, missing)
    return timings


def run(long: bool) -> Iterator[Row]:
    for kind in ("measurement", "device", "branch", "switch"):
        grid = node_breaker(case()) if kind == "switch" else case()
        timings = time_events(grid, draw(grid, DENSE).points(), kind, 20_000 if long else 1000)
        base, middle, tail = median(timings.floors), median(timings.events), p99(timings.events)
        detail = f"{versus(middle, base)}; losses alone {duration(median(timings.losses))}"
        yield at_most(f"Median {kind} event / floor", middle / base, 1 / 200, detail)
        yield at_most(f"p99 {kind} event / floor", tail / base, 1 / 5, duration(tail))
        if kind == "measurement":
            cold = median(timings.colds)
            what = "Median measurement event / cold run"
            yield at_most(what, middle / cold, 1 / 100, f"cold run {duration(cold)}")
