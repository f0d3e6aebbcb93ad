"""Islands by the paper's rivals and by its own sweeps, against the cold run."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from benchmarks.grids import LARGEST, PAPER_GRIDS, case
from benchmarks.plots import box_plot
from benchmarks.reference import Ints
from benchmarks.results import Row, at_least, duration, median, ratio, timed
from benchmarks.rivals import nodal, sweeps, topological
from benchmarks.rivals.wiring import adjacency_lists, wiring
from benchmarks.sets import PAPER_GROUPS, SPARSE, Metering, draw, in_group
from gridsight_engine.solver.kernels.state import INNER
from gridsight_engine.solver.solver import Solver
from gridsight_schemas import Points

TOPOLOGICAL, NODAL, SWEEPS = "Topological", "Nodal numerical", "GBP with the fewest sweeps"
MOST_SWEEPS = 2048
SMALL = PAPER_GRIDS[:2]


@dataclass
class Record:
    seconds: list[float] = field(default_factory=list)
    ratios: list[float] = field(default_factory=list)
    """Both start from the grid and the points."""
    wired_ratios: list[float] = field(default_factory=list)
    """Both start from adjacency lists, and the engine from arrays that are allocated."""
    sweeps: list[int] = field(default_factory=list)
    wrong: int = 0

    @property
    def detail(self) -> str:
        sweeps = f"{median(self.sweeps):.0f} sweeps; " if self.sweeps else ""
        wrong = f"wrong in {self.wrong:,} of {len(self.ratios):,}"
        return f"{duration(median(self.seconds))}; {sweeps}{wrong}"


def _fewest_sweeps(is_right: Callable[[int], bool]) -> int:
    """By doubling, then bisection. Only someone who knows the answer could choose so."""
    enough = 1
    while not is_right(enough):
        if enough == MOST_SWEEPS:
            return enough
        enough *= 2
    return bisect_left(range(enough), True, enough // 2 + 1, key=is_right)


def _prepare(
    rival: str, one: Metering, points: Points, solver: Solver, record: Record
) -> Callable[[], Ints]:
    grid = wiring(one.grid)
    if rival == TOPOLOGICAL:
        return partial(topological.islands, grid, points.kind, points.element)
    if rival == NODAL:
        return partial(nodal.islands, grid, one.flows, one.injections)
    independent, links = np.flatnonzero(solver.state.messages.role >= INNER), len(one.flows)
    flows, injections = independent[independent < links], independent[independent >= links] - links
    solve = partial(
        sweeps.islands, sweeps.factor_graph(grid, flows, injections), len(one.injections)
    )
    record.sweeps.append(_fewest_sweeps(lambda limit: one.answer.agrees(solve(limit))))
    return partial(solve, record.sweeps[-1])


def _cold_run(one: Metering, points: Points) -> tuple[Solver, Ints]:
    solver = Solver(one.grid, points)
    return solver, solver.island_ids


def _race(sets: Iterable[Metering], rivals: Sequence[str]) -> dict[str, Record]:
    """A quick rival runs twice, as the engine does, so that both are timed on warm caches."""
    records: dict[str, Record] = defaultdict(Record)
    for one in sets:
        points = one.points()
        solver = Solver(one.grid, points)
        for rival in rivals:
            record = records[rival]
            solve = _prepare(rival, one, points, solver, record)
            if rival == TOPOLOGICAL or not record.seconds:
                solve()
            listing = timed(adjacency_lists, one.grid)[0]
            seconds, labels = timed(solve)
            del solver
            Solver(one.grid, points)
            whole, (solver, ids) = timed(_cold_run, one, points)
            one.answer.check(ids, solver.missing)
            del ids
            solver.restart()
            wired = timed(solver.restart)[0]
            one.answer.check(solver.island_ids, solver.missing)
            record.seconds.append(listing + seconds)
            record.ratios.append((listing + seconds) / whole)
            record.wired_ratios.append(seconds / wired)
            record.wrong += not one.answer.agrees(labels)
    return records


def _plot(results: dict[tuple[str, tuple[int, int]], dict[str, Record]]) -> None:
    places = {
        "{:,} buses\n{} to {} islands".format(len(case(name).buses), *group): results[name, group]
        for group in PAPER_GROUPS
        for name in SMALL
    }
    box_plot(
        "islands-small",
        "Finding the islands of the two smaller grids",
        {rival: {x: r[rival].ratios for x, r in places.items()} for rival in (NODAL, TOPOLOGICAL)},
    )
    box_plot(
        "islands-large",
        "Finding the islands of the three larger grids: the topological method",
        {
            f"{len(case(name).buses):,} buses": {
                "{} to {} islands".format(*group): results[name, group][TOPOLOGICAL].ratios
                for group in PAPER_GROUPS
            }
            for name in PAPER_GRIDS[2:]
        },
    )


def run(long: bool) -> Iterator[Row]:
    scale, results = 10 if long else 1, {}
    for name in PAPER_GRIDS:
        is_small = name in SMALL
        rivals = [TOPOLOGICAL, NODAL] if is_small else [TOPOLOGICAL]
        for group in PAPER_GROUPS:
            results[name, group] = _race(in_group(case(name), group, 30 * scale), rivals)
            for rival, record in results[name, group].items():
                what = "{} / cold run, {}, {} to {} islands".format(rival, name, *group)
                if rival == TOPOLOGICAL:
                    yield at_least(
                        what, median(record.ratios), 0.5 if is_small else 1, record.detail
                    )
                    what, wired = f"{what}, wired arrays", median(record.wired_ratios)
                    is_judged = not is_small or group == PAPER_GROUPS[0]
                    yield at_least(what, wired, 1) if is_judged else ratio(what, wired)
                else:
                    yield ratio(what, median(record.ratios), record.detail)
    _plot(results)

    sets = (one for group in PAPER_GROUPS for one in in_group(case(), group, 3 * scale))
    for rival, record in _race(sets, [SWEEPS]).items():
        yield ratio(f"{rival} / cold run, {LARGEST}", median(record.ratios), record.detail)
    for chances in SPARSE:
        drawn = (draw(case(SMALL[0]), chances, seed) for seed in range(20 * scale))
        for rival, record in _race(drawn, [TOPOLOGICAL, NODAL, SWEEPS]).items():
            what = "{} / cold run, {}, sparse {}/{}".format(rival, SMALL[0], *chances)
            yield ratio(what, median(record.ratios), record.detail)
