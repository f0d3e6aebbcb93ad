"""Check what was asked for. The solver and SciPy are imported only then."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from gridsight_engine.jit.native import entry
from gridsight_engine.solver.solver import Solver
from gridsight_schemas.model.candidates import Candidates, no_points
from gridsight_schemas.model.grid import Grid
from gridsight_schemas.model.points import Points, check_points_fit

if TYPE_CHECKING:
    from gridsight_schemas.results.plan import Plan, Survive, Weigh


def prepare_placement(grid: Grid, existing: Points) -> None:
    """Compile the kernels. The first run takes half a minute, which is not the search's time."""
    from gridsight_engine.placement import search_kernels as kernels
    from gridsight_engine.placement.reactances import RealCheck
    from gridsight_engine.placement.trial import Trial

    Solver(grid, existing).unobservable_buses()
    RealCheck(Trial(grid, existing, Candidates(no_points(), np.empty(0)))).dark_buses()
    for kernel in (kernels.anneal, kernels.complete, kernels.drop_dominated, kernels.find_forts):
        entry(kernel, long=True)


def find_plan(
    grid: Grid,
    existing: Points,
    candidates: Candidates | None,
    *,
    survive: Survive | None,
    budget: float | None,
    seconds: float,
    clock: Callable[[], float],
    tell: Callable[[float, float], None] = lambda cost, bound: None,
    weigh: Weigh | None = None,
) -> Plan:
    """`tell` hears the best cost and bound so far, now and then."""
    if survive not in (None, "point", "device"):
        raise ValueError(f'survive must be "point", "device" or None, not {survive!r}')
    if budget is not None and not 0 <= budget < math.inf:
        raise ValueError(f"budget must be a finite number from 0 up, not {budget!r}")
    if not 0 < seconds < math.inf:
        raise ValueError(f"seconds must be a finite number above 0, not {seconds!r}")
    if weigh not in (None, "buses"):
        raise ValueError(f'weigh must be "buses" or None, not {weigh!r}')
    if weigh and (budget is None or survive is None):
        raise ValueError("weigh needs a budget, and a loss to survive")
    check_points_fit(existing, grid)

    from gridsight_engine.placement.planner import make_plan
    from gridsight_engine.placement.problem import Deadline
    from gridsight_schemas.model.candidates import pmu_on_every_bus

    prepare_placement(grid, existing)
    deadline = Deadline(clock, clock() + seconds)
    if candidates is None:
        candidates = pmu_on_every_bus(grid, existing)
    return make_plan(grid, existing, candidates, survive, budget, deadline, tell, weigh)
