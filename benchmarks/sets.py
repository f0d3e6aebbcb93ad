"""Seeded random measurement sets, and simulated events on them."""

from __future__ import annotations

import random
from collections import deque
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from benchmarks.grids import numbered, substations
from benchmarks.reference import Answer, Equations, Mask
from gridsight_schemas.model.grid import Grid
from gridsight_schemas.model.points import Kind, Points

Event = dict[str, Any]

PAPER_GROUPS = ((2, 17), (18, 33))
"""The fewest and the most islands."""
SPARSE = ((0.3, 0.8), (0.1, 0.95))
"""The chance that a branch, and that a bus, is metered."""
DENSE = (0.92, 0.92)


class Metering(NamedTuple):
    grid: Grid
    flows: Mask
    injections: Mask
    equations: Equations
    answer: Answer

    def points(self) -> Points:
        """One device for each substation. A flow is metered at its from end."""
        branches, buses = np.flatnonzero(self.flows), np.flatnonzero(self.injections)
        at = np.concatenate([self.grid.branches.ends[branches, 0], buses])
        used, device = np.unique(substations(self.grid)[at], return_inverse=True)
        return Points(
            ids=_ids("P", len(self.flows) + len(self.injections))[: len(at)],
            kind=np.repeat(np.int8([Kind.FLOW, Kind.INJECTION]), [len(branches), len(buses)]),
            element=np.concatenate([branches, buses]).astype(np.int32),
            device=device.astype(np.int32),
            pseudo=np.zeros(len(at), np.bool_),
            cost=np.ones(len(at)),
            device_ids=_ids("RTU", len(self.injections))[: len(used)],
        )


@cache
def _ids(prefix: str, count: int) -> list[str]:
    return numbered(count, prefix)


def metering(grid: Grid, flows: Mask, injections: Mask) -> Metering:
    equations = Equations(grid, flows)
    return Metering(grid, flows, injections, equations, equations.solve(injections))


def draw(grid: Grid, chances: Sequence[float], seed: int | np.random.Generator = 0) -> Metering:
    rng = np.random.default_rng(seed)
    flows = rng.random(len(grid.branches), np.float32) < np.float32(chances[0])
    return metering(grid, flows, rng.random(len(grid.buses), np.float32) < np.float32(chances[1]))


@cache
def _chance_for(grid: Grid, islands: int) -> float:
    """The chance of a meter at which the grid has about this many islands, by bisection."""
    low, high, rng = 0.5, 1.0, np.random.default_rng(islands)
    for _ in range(9):
        middle = (low + high) / 2
        mean = np.mean([draw(grid, (middle, middle), rng).answer.island_count for _ in range(5)])
        low, high = (middle, high) if mean > islands else (low, middle)
    return low


def in_group(grid: Grid, group: tuple[int, int], count: int) -> Iterator[Metering]:
    """Sets whose number of islands is in the group, and is spread across it."""
    fewest, most = group
    aims = np.linspace(fewest, most, 5).round().astype(int).tolist()
    chances = [_chance_for(grid, islands) for islands in aims]
    rng = np.random.default_rng(group)

    def endless() -> Iterator[Metering]:
        while True:
            chance = float(np.interp(rng.uniform(fewest, most), aims, chances))
            found = draw(grid, (chance, chance), rng)
            if fewest <= found.answer.island_count <= most:
                yield found

    return islice(endless(), count)


def event(kind: str, id: str, state: bool) -> Event:
    key = {"branch": "closed", "switch": "closed", "equipment": "connected"}.get(kind, "available")
    return {"type": kind, "id": id, key: state}


def outages(grid: Grid, points: Points, kinds: Sequence[str], seed: int = 0) -> Iterator[Event]:
    """Without end, things fail at random and return in turn, with 20 out at a time.

    Every event changes the state. A link that the model has open is left alone.
    """
    rng, out = random.Random(seed), deque[tuple[str, str]]()
    ids = {"measurement": points.ids, "device": points.device_ids, "equipment": grid.equipment.ids}
    for kind, links in (("branch", grid.branches), ("switch", grid.switches)):
        ids[kind] = [links.ids[row] for row in np.flatnonzero(links.closed.all(axis=1)).tolist()]
    while True:
        kind = rng.choice(kinds)
        if (failing := (kind, rng.choice(ids[kind]))) not in out:
            out.append(failing)
            yield event(*failing, False)
        if len(out) > 20:
            yield event(*out.popleft(), True)
