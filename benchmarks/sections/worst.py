"""Events built to cost as much as they can, each against a cold run of the state it leads to."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from benchmarks.grids import adjacency, case, radial_chain
from benchmarks.reference import Ints, Reference, starting_positions
from benchmarks.results import Row, at_most, duration, median, require, timed
from benchmarks.sets import DENSE, SPARSE, Event, draw, event, metering
from gridsight_engine import Monitor
from gridsight_schemas import Grid, Points


class Blow(NamedTuple):
    name: str
    grid: Grid
    points: Points
    kind: str
    id: str
    prelude: list[Event]
    healed: Sequence[str] = ()
    """Points that fail together before each loss, and return one by one."""


def _nearest_first(grid: Grid) -> Ints:
    """By bus: its place in a breadth-first walk."""
    return np.argsort(breadth_first_order(adjacency(grid), 0, directed=False)[0])


def _splits(grid: Grid) -> Iterator[Blow]:
    near = _nearest_first(grid) < len(grid.buses) // 2
    ends, dense = grid.branches.ends, draw(grid, DENSE)
    across = (near[ends[:, 0]] != near[ends[:, 1]]) & starting_positions(grid)["branch"]
    # Leave out the pockets that the cut would strand, so that two halves remain.
    closed = grid.branches.closed & ~across[:, None]
    parts = metering(replace(grid, branches=replace(grid.branches, closed=closed)), *dense[1:3])
    labels, sizes = np.unique(parts.answer.component, return_counts=True)
    second = parts.answer.component == labels[np.argsort(sizes)[-2]]
    cut = np.flatnonzero(across & (second[ends[:, 0]] != second[ends[:, 1]]))
    flows, injections = dense.flows.copy(), dense.injections.copy()
    flows[cut] = injections[ends[cut]] = False
    islands = metering(grid, flows, injections).answer.labels
    last, *others = cut[np.argsort(-np.bincount(islands)[islands[ends[cut]]].min(axis=1))]
    size = f"{int(second.sum()):,} buses"

    prelude = [event("branch", grid.branches.ids[row], False) for row in others]
    id = grid.branches.ids[last]
    blow = Blow(f"The last branch to {size} opens", grid, dense.points(), "branch", id, prelude)
    yield from (blow, _healed(blow))

    flows[last] = True
    points = metering(grid, flows, injections).points()
    id = points.ids[int(flows[:last].sum())]
    yield Blow(f"The last meter to {size} fails", grid, points, "measurement", id, [])


def _chains(count: int) -> Iterator[Blow]:
    grid = radial_chain(count)
    flows, injections = draw(grid, (1, 0)).points(), draw(grid, (0, 1)).points()
    middle, ends = count // 2, [event("measurement", injections.ids[-1], False)]
    yield Blow(
        "Chain of flows: the middle one fails", grid, flows, "measurement", flows.ids[middle], []
    )
    name, id = "Chain of injections: the middle one fails", injections.ids[middle]
    yield Blow(name, grid, injections, "measurement", id, ends)
    for name, row in (("half", middle), ("all", 0)):
        id = grid.branches.ids[row]
        yield Blow(f"Chain of flows: {name} of it loses supply", grid, flows, "branch", id, [])


def _links(grid: Grid) -> Iterator[Blow]:
    for chances in (DENSE, SPARSE[0]):
        points = draw(grid, chances).points()
        on_branch = points.kind == 0
        bus = np.where(on_branch, grid.branches.ends[points.element * on_branch, 0], points.element)
        scattered = np.random.default_rng(0).permutation(len(points))
        for name, order in (
            ("one region", _nearest_first(grid)[bus].argsort()),
            ("scattered", scattered),
        ):
            device = points.device.copy()
            device[order[:10_000]] = len(points.device_ids)
            linked = replace(points, device=device, device_ids=[*points.device_ids, "link"])
            what = "A link with 10,000 points fails: {}, {}/{}".format(name, *chances)
            yield Blow(what, grid, linked, "device", "link", [])


def _healed(blow: Blow) -> Blow:
    """The same blow, where the last cold run saw few meters and so allowed long searches."""
    flows = np.flatnonzero(blow.points.kind == 0)
    absent = np.random.default_rng(0).permutation(flows)[: len(flows) * 9 // 10]
    ids = [blow.points.ids[row] for row in absent]
    return blow._replace(name=f"{blow.name}, after most meters have returned", healed=ids)


def _measure(blow: Blow, repeats: int) -> Row:
    monitor, reference = Monitor(blow.grid, blow.points), Reference(blow.grid, blow.points)
    monitor.apply(blow.prelude)
    reference.apply(blow.prelude)
    solver, steps = monitor._live._solver, list[tuple[Event, Any, list[float], list[float]]]()
    for state in (False, True):
        reference.apply(message := event(blow.kind, blow.id, state))
        steps.append((message, reference.solve(), [], []))
    solver.restart()
    for _ in range(repeats):
        monitor.apply([event("measurement", id, False) for id in blow.healed])
        for id in blow.healed:
            monitor.apply(event("measurement", id, True))
        for message, answer, warm, cold in steps:
            solver.take_changed_buses()
            seconds, rejections = timed(monitor.apply, message)
            require(not rejections, f"{message} was rejected")
            answer.check(solver.island_ids, monitor.missing)
            warm.append(seconds)
            cold.append(timed(solver.restart)[0])
            answer.check(solver.island_ids, monitor.missing)
    loss, back = [(median(warm), median(cold)) for _, _, warm, cold in steps]
    detail = "loss {} (cold {}), return {} (cold {})".format(*map(duration, (*loss, *back)))
    return at_most(blow.name, max(loss[0] / loss[1], back[0] / back[1]), 2, detail)


def run(long: bool) -> Iterator[Row]:
    for blows in (_splits(case()), _chains(len(case().buses)), _links(case())):
        for blow in blows:
            yield _measure(blow, (3 if blow.healed else 9) * (5 if long else 1))
