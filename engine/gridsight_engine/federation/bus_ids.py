"""The whole's island id at each of an area's buses, rewritten only where it may have changed."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from gridsight_engine.federation.local import LocalGraph
from gridsight_engine.solver.kernels.containers import NONE, Ints


class BusIds:
    def __init__(self, graph: LocalGraph, foreign: NDArray[np.bool_]) -> None:
        self._graph, self._foreign = graph, foreign
        self.of_bus = np.zeros(len(foreign), np.int64)
        """0 for a de-energized bus, and NONE for a far end."""
        self.of_island: dict[int, int] = {}
        """By local island that has own buses."""
        self._by_label = np.zeros(2 * len(foreign) + 1, np.int64)
        self._by_local_id: dict[int, int] = {}
        self._as_read = self.of_bus.copy()
        self._unread: set[int] | None = None
        """The buses written since the last reading, or None for all of them."""

    def write(self, of_island: dict[int, int], moved: Ints | None) -> None:
        """`moved` has the buses whose local island id has changed, or is None if any may have."""
        graph, before = self._graph, self._by_local_id
        self.of_island, self._by_local_id = of_island, {}
        for label, island_id in of_island.items():
            local_id = graph.islands[label][2]
            self._by_local_id[local_id] = self._by_label[label] = island_id
            if moved is not None and before.get(local_id, island_id) != island_id:
                moved = np.concatenate([moved, graph.buses_of([label])])
        buses = slice(None) if moved is None else moved
        ids = self._by_label[graph.of_bus[buses]]
        ids[self._foreign[buses]] = NONE
        self.of_bus[buses] = ids
        if moved is None:
            self._unread = None
        elif self._unread is not None:
            self._unread.update(moved.tolist())

    def take_changed(self) -> Ints:
        if self._unread is None:
            buses = np.arange(len(self.of_bus), dtype=np.int32)
        else:
            buses = np.array(sorted(self._unread), np.int32)
        changed: Ints = buses[self.of_bus[buses] != self._as_read[buses]]
        self._as_read[changed], self._unread = self.of_bus[changed], set()
        return changed
