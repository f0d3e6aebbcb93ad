"""Expand a bus-branch grid into simulated node-breaker stations, with simulated meters.

    python -m benchmarks.stations case_ACTIVSg2000 build/stations

Each bus becomes a single-busbar, double-busbar, ring or breaker-and-a-half station, with a bay for
each of its branches and each piece of its equipment. Its first busbar keeps the bus's id.
"""

from __future__ import annotations

import argparse
import random
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.grids import substations
from gridsight_schemas import load_grid
from gridsight_schemas.model.grid import EQUIPMENT_KINDS, Buses, Equipment, Grid, Links
from gridsight_schemas.model.points import NO_ELEMENT, Kind, Points
from gridsight_schemas.model.writers import write_grid, write_points

BREAKER, DISCONNECTOR = "CB", "DS"


class _Builder:
    """Collects the stations' nodes and switches. Each layout returns a node for each bay."""

    def __init__(self) -> None:
        self.ids: list[str] = []
        self.bus_of: list[int] = []
        self.busbars: list[int] = []
        self.switch_ids: list[str] = []
        self.ends: list[tuple[int, int]] = []
        self.closed: list[bool] = []

    def begin(self, bus: int, name: str) -> None:
        self._bus, self._name = bus, name
        self._first_node, self._first_switch = len(self.ids), len(self.switch_ids)

    def _node(self) -> int:
        number = len(self.ids) - self._first_node
        self.ids.append(f"{self._name}.{number}" if number else self._name)
        self.bus_of.append(self._bus)
        return len(self.ids) - 1

    def _busbar(self) -> int:
        self.busbars.append(self._node())
        return self.busbars[-1]

    def _switch(self, one: int, other: int, kind: str = BREAKER, closed: bool = True) -> int:
        number = len(self.switch_ids) - self._first_switch + 1
        self.switch_ids.append(f"{kind}{self._name}.{number}")
        self.ends.append((one, other))
        self.closed.append(closed)
        return other

    def single_busbar(self, bays: int) -> list[int]:
        busbar = self._busbar()
        return [self._switch(busbar, self._node()) for _ in range(bays)]

    def double_busbar(self, bays: int) -> list[int]:
        """A coupler joins the busbars, and the bays' disconnectors choose them in turn."""
        busbars, terminals = (self._busbar(), self._busbar()), []
        self._switch(*busbars)
        for bay in range(bays):
            selector = self._node()
            for side, busbar in enumerate(busbars):
                self._switch(busbar, selector, DISCONNECTOR, closed=side == bay % 2)
            terminals.append(self._switch(selector, self._node()))
        return terminals

    def ring(self, bays: int) -> list[int]:
        corners = [self._node() for _ in range(max(3, bays))]
        for place, corner in enumerate(corners):
            self._switch(corners[place - 1], corner)
        return corners[:bays]

    def breaker_and_a_half(self, bays: int) -> list[int]:
        """Between the two busbars, each pair of bays has a string of three breakers."""
        busbars, terminals = (self._busbar(), self._busbar()), []
        for _ in range(max(1, (bays + 1) // 2)):
            terminals.append(self._switch(busbars[0], self._node()))
            terminals.append(self._switch(terminals[-1], self._node()))
            self._switch(terminals[-1], busbars[1])
        return terminals[:bays]


LAYOUTS: Sequence[Callable[[_Builder, int], list[int]]] = (
    _Builder.single_busbar,
    _Builder.double_busbar,
    _Builder.ring,
    _Builder.breaker_and_a_half,
)


def _equipment(grid: Grid, rng: random.Random) -> Equipment:
    """The grid's own or, if it lists none, a generator at each supply and up to two loads a bus."""
    if len(grid.equipment):
        return grid.equipment
    rows = [(bus, "generator") for bus in np.flatnonzero(grid.buses.supply).tolist()]
    for bus in np.flatnonzero(~grid.buses.zero_injection).tolist():
        rows += [(bus, "load")] * rng.choice([0, 1, 1, 2])
    return Equipment(
        [f"{'LD' if kind == 'load' else 'G'}{row + 1}" for row, (_, kind) in enumerate(rows)],
        np.array([bus for bus, _ in rows], np.int32),
        np.array([EQUIPMENT_KINDS.index(kind) for _, kind in rows], np.int8),
        np.ones(len(rows), np.bool_),
    )


def expand(grid: Grid, seed: int = 0, smallest_meshed: int = 3) -> Grid:
    """A bus with fewer than `smallest_meshed` bays gets a single busbar, any other any layout."""
    rng, builder = random.Random(seed), _Builder()
    equipment, old = _equipment(grid, rng), grid.buses
    bay_bus = np.concatenate([grid.branches.ends.ravel(), equipment.bus])
    terminals: list[int] = []
    for bus, bays in enumerate(np.bincount(bay_bus, minlength=len(old)).tolist()):
        builder.begin(bus, old.ids[bus])
        terminals += (rng.choice(LAYOUTS) if bays >= smallest_meshed else LAYOUTS[0])(builder, bays)
    bay_node = np.empty(len(bay_bus), np.int32)
    bay_node[np.argsort(bay_bus, kind="stable")] = terminals
    ends, equipment_node = np.split(bay_node, [2 * len(grid.branches)])

    bus_of, nodes = np.array(builder.bus_of), np.arange(len(builder.ids))
    supply = np.isin(nodes, equipment_node[equipment.kind == EQUIPMENT_KINDS.index("generator")])
    supply &= old.supply[bus_of]
    without_generator = np.setdiff1d(np.flatnonzero(old.supply), bus_of[supply])
    supply[np.searchsorted(bus_of, without_generator)] = True
    names = [(old.names or old.ids)[bus] or old.ids[bus] for bus in builder.bus_of]
    labels = old.substations or [f"S{number + 1}" for number in substations(grid).tolist()]
    buses = Buses(
        ids=builder.ids,
        supply=supply,
        zero_injection=~np.isin(nodes, equipment_node),
        names=names,
        areas=old.areas and [old.areas[bus] for bus in builder.bus_of],
        coordinates=None if old.coordinates is None else old.coordinates[bus_of],
        substations=[labels[bus] for bus in builder.bus_of],
        busbar=np.isin(nodes, builder.busbars),
    )
    switches = Links(
        builder.switch_ids,
        np.array(builder.ends, np.int32).reshape(-1, 2),
        np.repeat(np.array(builder.closed, np.bool_), 2).reshape(-1, 2),
    )
    return replace(
        grid,
        name=f"{grid.name}-stations",
        buses=buses,
        branches=replace(grid.branches, ends=ends.reshape(-1, 2)),
        switches=switches,
        equipment=replace(equipment, bus=equipment_node),
    )


def meter(
    grid: Grid, breakers: float = 0.9, branches: float = 0.3, equipment: float = 0.5, seed: int = 0
) -> Points:
    """Meter each element of an expanded grid with these chances. A substation is one device."""
    rng = np.random.default_rng(seed)
    is_breaker = np.array([id.startswith(BREAKER) for id in grid.switches.ids], np.bool_)
    on_switch = np.flatnonzero(is_breaker & (rng.random(len(is_breaker)) < breakers))
    on_branch = np.flatnonzero(rng.random(len(grid.branches)) < branches)
    on_equipment = np.flatnonzero(rng.random(len(grid.equipment)) < equipment)
    ids = [
        f"P_{prefix}{elements.ids[row]}"
        for prefix, elements, rows in (
            ("", grid.switches, on_switch),
            ("L", grid.branches, on_branch),
            ("", grid.equipment, on_equipment),
        )
        for row in rows.tolist()
    ]
    fed = grid.equipment.bus[on_equipment]
    at = np.concatenate([grid.switches.ends[on_switch, 0], grid.branches.ends[on_branch, 0], fed])
    stations, device = np.unique(np.array(grid.buses.substations)[at], return_inverse=True)
    flows = len(on_switch) + len(on_branch)
    return Points(
        ids=ids,
        kind=np.repeat(np.int8([Kind.FLOW, Kind.INJECTION]), [flows, len(fed)]),
        element=np.concatenate([[NO_ELEMENT] * len(on_switch), on_branch, fed]).astype(np.int32),
        device=device.astype(np.int32),
        pseudo=np.zeros(len(ids), np.bool_),
        cost=np.ones(len(ids)),
        device_ids=[f"RTU_{station}" for station in stations.tolist()],
        switch_of={id: grid.switches.ids[row] for id, row in zip(ids, on_switch, strict=False)},
        equipment=np.concatenate([[NO_ELEMENT] * flows, on_equipment]).astype(np.int32),
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.stations", description=__doc__)
    parser.add_argument("grid", help="a bus-branch model, or the name of a MATPOWER case")
    parser.add_argument("folder", type=Path, help="where to write grid.json and points.csv")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    grid = expand(load_grid(args.grid), args.seed)
    args.folder.mkdir(parents=True, exist_ok=True)
    with (args.folder / "grid.json").open("w", encoding="utf-8") as file:
        write_grid(grid, file)
    with (args.folder / "points.csv").open("w", encoding="utf-8") as file:
        write_points(meter(grid, seed=args.seed), grid, file)


if __name__ == "__main__":
    main()
