"""Placement for Python users. It gives the engine a clock, and reads the candidates for it."""

from __future__ import annotations

import time

from gridsight_engine.interface import find_plan
from gridsight_schemas.model.grid import Grid
from gridsight_schemas.model.points import Points
from gridsight_schemas.results.plan import Plan, Survive, Weigh


def place(
    grid: Grid,
    points: Points | None = None,
    *,
    candidates: object = None,
    survive: Survive | None = None,
    budget: float | None = None,
    seconds: float = 60,
    weigh: Weigh | None = None,
) -> Plan:
    """Find the cheapest meters that make the grid observable, as `gridsight place` does.

    Without `points`, it starts from the model's own measurements, if it has any. `candidates` is
    a file or an object that `load_points` would take. Without it, a PMU may go on any bus.

    >>> from gridsight import load_grid
    >>> plan = place(load_grid("examples/six-bus/grid.json"))
    >>> plan.cost, plan.optimal
    (2, True)
    """
    from gridsight_schemas.readers.candidate_list import existing_points, load_candidates

    existing = existing_points(points, grid, survive)
    offered = None if candidates is None else load_candidates(candidates, grid, existing)
    return find_plan(
        grid,
        existing,
        offered,
        survive=survive,
        budget=budget,
        seconds=seconds,
        weigh=weigh,
        clock=time.monotonic,
    )
