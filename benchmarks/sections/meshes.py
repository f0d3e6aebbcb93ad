"""Grids that only injections meter, where one change reaches every bus."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.grids import case, numbered, square_mesh, star
from benchmarks.results import Row, at_most, duration, median, require, timed, versus
from benchmarks.sets import event, metering
from gridsight_engine import Monitor
from gridsight_engine.accuracy.flow_errors import MAX_TIES
from gridsight_schemas import InputError, Points
from gridsight_schemas.model.grid import Grid

_SIDE, _UNKNOWN = 25, 1000


def _injections(grid: Grid) -> Points:
    """One at each bus, with a device for each substation."""
    flows, buses = np.zeros(len(grid.branches), np.bool_), np.ones(len(grid.buses), np.bool_)
    return metering(grid, flows, buses).points()


def _risk_seconds(grid: Grid, points: Points) -> float:
    """Of a new monitor's first report with the risk. Any one spanning tree would do for these."""
    seconds, report = timed(partial(Monitor(grid, points).report, risk=True))
    risk = report.risk
    require(risk and not (report.missing or risk.critical or risk.critical_branches), "the risk")
    return seconds


def _risk() -> Iterator[Row]:
    models = [(grid, _injections(grid)) for grid in map(square_mesh, (_SIDE, 2 * _SIDE, 4 * _SIDE))]
    rounds = [[_risk_seconds(*model) for model in models] for _ in range(5)]
    seconds = [median(column) for column in zip(*rounds, strict=True)]
    for step in (1, 2):
        what = "The risk of a mesh, {:,} buses / {:,}".format(
            *(len(models[at][0].buses) for at in (step, step - 1))
        )
        more, fewer = seconds[step], seconds[step - 1]
        yield at_most(what, more / fewer, 6, versus(more, fewer))
    grid = case("case_ACTIVSg2000")
    points = _injections(grid)
    own = replace(points, device=points.element, device_ids=numbered(len(points), "RTU"))
    for how, listed in (("bus", own), ("substation", points)):
        taken = median(_risk_seconds(grid, listed) for _ in range(3))
        yield Row(f"The risk of {grid.name}, with a device for each {how}", taken, duration(taken))


def _unknown_positions(grid: Grid) -> Row:
    points = _injections(grid)
    monitor, seconds = Monitor(grid, points), []
    unknown = grid.branches.ids[:_UNKNOWN]
    monitor.apply([event("branch", id, True) | {"quality": "invalid"} for id in unknown])
    for turn in range(9):
        monitor.apply(event("measurement", points.ids[0], bool(turn % 2)))
        taken, doubts = timed(lambda: monitor.doubts)
        require([doubt.count for doubt in doubts] == [_UNKNOWN], "the unknown positions' doubt")
        seconds.append(taken)
    what = f"The verdict after a change, with {_UNKNOWN:,} unknown positions"
    return Row(
        f"{what} among {len(grid.buses):,} buses", median(seconds), duration(median(seconds))
    )


def _accuracy(spokes: int) -> Row:
    def is_refused() -> bool:
        try:
            monitor.accuracy()
        except InputError:
            return True
        return False

    for _ in range(2):
        monitor = Monitor(grid := star(spokes), _injections(grid))
        seconds, refused = timed(is_refused)
    require(refused == (spokes > MAX_TIES), "the limit on a bus's branches")
    what = f"Accuracy of a star of {spokes:,} branches"
    return Row(what, seconds, duration(seconds), "refused" if refused else "at the limit")


def run(long: bool) -> Iterator[Row]:
    yield from _risk()
    yield from (_unknown_positions(square_mesh(side)) for side in (2 * _SIDE, 4 * _SIDE))
    yield from map(_accuracy, (MAX_TIES, 20 * MAX_TIES))
