"""Restoration on 70,000 buses, from known islands to the chosen buses, against the Gram method."""

import sys
from collections.abc import Iterator

import numpy as np

from benchmarks.grids import case
from benchmarks.plots import box_plot
from benchmarks.results import Row, at_least, median, ratio, require, timed, times, versus
from benchmarks.rivals import gram
from benchmarks.rivals.wiring import wiring
from benchmarks.sets import Metering, draw, in_group
from gridsight_engine.solver.kernels.containers import contents
from gridsight_engine.solver.solver import Solver

GROUPS = ((2, 9), (10, 17), (18, 25), (26, 33))


def _restores(one: Metering, buses: set[int]) -> bool:
    """Whether injections at these buses make the grid observable, with none to spare."""
    injections = one.injections.copy()
    injections[list(buses)] = True
    return len(buses) == one.answer.missing and one.equations.solve(injections).missing == 0


def _race(solver: Solver, one: Metering) -> tuple[float, float, float, bool]:
    """Seconds for the engine and the Gram method; their ratio on a second call; Gram's verdict.

    The first call of each is the one that counts. The engine forgets it before the second.
    """
    state = solver.state
    state.signals.value[: len(state.telemetry.usable)] = np.concatenate([one.flows, one.injections])
    solver.restart()
    one.answer.check(solver.island_ids, solver.missing)
    number = np.zeros(state.islands.live.issued[0], np.int32)
    number[state.islands.live.slots[: solver.island_count]] = np.arange(solver.island_count)
    island = number.take(state.islands.of[: state.network.buses])

    ours, answers = [], []
    for _ in range(2):
        state.restoration.chosen.contains[contents(state.restoration.chosen.members)] = 0
        state.restoration.chosen.members.size[0], state.restoration.outdated[0] = 0, 1
        seconds, rows = timed(solver.restoration)
        ours.append(seconds)
        answers.append(set((rows.quantities - state.network.links).tolist()))
    require(answers[0] == answers[1] and _restores(one, answers[0]), "a restoration is wrong")
    arguments = (wiring(one.grid), island, solver.island_count, one.injections)
    (first, _), (again, buses) = timed(gram.restore, *arguments), timed(gram.restore, *arguments)
    right = set(buses.tolist()) == answers[0] or _restores(one, set(buses.tolist()))
    return ours[0], first, again / ours[1], right


def run(long: bool) -> Iterator[Row]:
    count, span = 100_000 if long else 1000, (GROUPS[0][0], GROUPS[-1][1])
    solver, races = Solver(case(), draw(case(), (1, 1)).points()), []
    _race(solver, next(in_group(case(), span, 1)))
    for one in in_group(case(), span, count):
        races.append((one.answer.island_count, *_race(solver, one)))
        if len(races) % 5000 == 0:
            print(f"  {len(races):,} of {count:,} sets ...", file=sys.stderr, flush=True)

    islands, ours, theirs, second, right = np.array(races).T
    ratios = {}
    for fewest, most in GROUPS:
        name, chosen = f"{fewest} to {most} islands", (islands >= fewest) & (islands <= most)
        ratios[name] = (theirs / ours)[chosen]
        detail = versus(median(theirs[chosen]), median(ours[chosen]))
        detail += f"; second call {times(median(second[chosen]))}"
        what, figure = f"Gram method / restoration, {name}", median(ratios[name])
        yield at_least(what, figure, 5, detail) if most < 10 else ratio(what, figure, detail)
    box_plot("restoration", "Restoring observability on 70,000 buses", {"Gram method": ratios})

    # A wrong restoration of the engine's would have ended the run.
    detail = f"the Gram method: {count - int(right.sum()):,}"
    yield Row(f"Wrong restorations in {count:,} sets", 0, "0", detail, "0", True)
