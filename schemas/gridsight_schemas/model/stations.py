"""A node-breaker model as engineers speak of it: substations, and the electrical buses in them.

Such a model's "buses" are connection nodes. An electrical bus is the nodes that closed switches
join, provided that it holds a busbar, a supply, a piece of equipment or the end of a branch.
"""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.model.grid import Grid, index_of
from gridsight_schemas.model.substations import infer_substations

BusRows = NDArray[np.int32]

_MOST_NODES_PER_SWITCH = 3


def is_node_breaker(grid: Grid) -> bool:
    """A bus-branch model may have a few switches too, but it has no connection nodes."""
    busbar, switches = grid.buses.busbar, len(grid.switches)
    has_nodes = busbar is not None and bool(busbar.any()) and not busbar.all()
    return switches > 0 and (has_nodes or _MOST_NODES_PER_SWITCH * switches >= len(grid.buses))


def _labels(grid: Grid) -> list[str]:
    buses = grid.buses
    given = list(buses.substations or [""] * len(buses))
    if all(given):
        return given
    inferred = infer_substations(buses.ids, buses.names, grid.switches.ends.tolist())
    named = {group: label for group, label in zip(inferred, given, strict=True) if label}
    return [label or named.get(group, group) for label, group in zip(given, inferred, strict=True)]


def _components(one: BusRows, other: BusRows, size: int) -> BusRows:
    from scipy.sparse import csgraph, csr_array  # slow to import, and bus-branch grids do without

    graph = csr_array((np.ones(len(one)), (one, other)), (size, size))
    return np.asarray(csgraph.connected_components(graph, directed=False)[1])


class Stations:
    """It never changes, so threads can share it."""

    def __init__(self, grid: Grid) -> None:
        labels, buses = _labels(grid), grid.buses
        self.names = list(dict.fromkeys(labels))
        self._place_by_name = np.argsort(np.argsort(np.array(self.names, object)))
        self.of_node: BusRows = np.fromiter(map(index_of(self.names).get, labels), np.int32)
        self.makes_a_bus = buses.supply.copy()
        self.makes_a_bus[grid.branches.ends.ravel()] = self.makes_a_bus[grid.equipment.bus] = True
        if buses.busbar is not None:
            self.makes_a_bus |= buses.busbar
        self._ends = grid.switches.ends
        self._by_first_end = np.argsort(self._ends[:, 0], kind="stable")
        self._start = np.searchsorted(self._ends[self._by_first_end, 0], np.arange(len(buses) + 1))
        self._yard = _components(self._ends[:, 0], self._ends[:, 1], len(buses))

    def electrical_buses(self, nodes: BusRows, closed: NDArray[np.generic]) -> BusRows:
        """One node of each electrical bus that these make. The work depends on their number alone.

        `closed` has a value for each switch.
        """
        if not len(nodes := np.unique(nodes)):
            return nodes
        start = self._start[nodes]
        counts = self._start[nodes + 1] - start
        one = np.repeat(np.arange(len(nodes), dtype=np.int32), counts)
        switches = self._by_first_end[np.arange(len(one)) + (start - counts.cumsum() + counts)[one]]
        far = self._ends[switches, 1]
        other = np.searchsorted(nodes, far).clip(max=len(nodes) - 1).astype(np.int32)
        joins = (closed[switches] != 0) & (nodes[other] == far)
        bus = _components(one[joins], other[joins], len(nodes))
        counting = self.makes_a_bus[nodes]
        return nodes[counting][np.unique(bus[counting], return_index=True)[1]]

    def in_yards_of(self, switches: NDArray[np.intp]) -> BusRows:
        """The nodes whose electrical buses these switches could change."""
        yards = np.zeros(len(self._yard), np.bool_)
        yards[self._yard[self._ends[switches, 0]]] = True
        return np.flatnonzero(yards[self._yard]).astype(np.int32)

    def representatives(self, closed: NDArray[np.generic]) -> NDArray[np.bool_]:
        """By node: whether it is the one that stands for its electrical bus."""
        chosen = np.zeros(len(self.of_node), np.bool_)
        chosen[self.electrical_buses(np.arange(len(chosen), dtype=np.int32), closed)] = True
        return chosen

    def tally(self, nodes: BusRows) -> tuple[BusRows, BusRows]:
        """The substations of these nodes, and how many each has. Those with most come first."""
        stations, counts = np.unique(self.of_node[nodes], return_counts=True)
        order = np.lexsort((self._place_by_name[stations], -counts))
        return stations[order], counts[order].astype(np.int32)


_known: WeakKeyDictionary[Grid, Stations | None] = WeakKeyDictionary()


def stations_of(grid: Grid) -> Stations | None:
    """None for a bus-branch model."""
    if grid not in _known:
        _known[grid] = Stations(grid) if is_node_breaker(grid) else None
    return _known[grid]
