"""The buses that an incident is about.

"Outside the largest island" can shrink as telemetry is lost: when the main island breaks up, a dark
fragment may become the largest. So an island counts as the main one only while it holds at least
half of the main island that full telemetry would give. Otherwise its buses are lost too.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from gridsight_engine.solver.kernels.containers import Ints
from gridsight_engine.solver.solver import Solver


class LostBuses:
    def __init__(self, solver: Solver, spare: Callable[[], Solver]) -> None:
        self._solver, self._spare = solver, spare
        self._positions: bytes | None = None
        self._main = np.empty(0, np.bool_)

    def _main_with_full_telemetry(self) -> NDArray[np.bool_]:
        values, positions = self._solver.state.signals.value, self._solver.numbering.positions
        if (now := values[positions].tobytes()) != self._positions:
            healthy, spare = np.ones_like(values), self._spare()
            healthy[positions] = values[positions]
            spare.follow(healthy)
            self._positions, self._main = now, spare.island_ids != 0
            self._main[spare.unobservable_buses()] = False
        return self._main

    def find(self) -> Ints:
        dark, topology = self._solver.unobservable_buses(), self._solver.state.topology
        components, counts = np.unique(topology.component[dark], return_counts=True)
        broken = components[2 * counts > topology.size[components]]
        if not len(broken):
            return dark
        main, component = self._main_with_full_telemetry(), topology.component
        largest = np.isin(component, broken)
        largest[dark] = False
        held = np.bincount(component[largest & main], minlength=len(component))
        whole = np.bincount(component[main], minlength=len(component))
        too_small = np.flatnonzero(largest & (2 * held < whole)[component])
        return np.concatenate([dark, too_small], dtype=np.int32)
