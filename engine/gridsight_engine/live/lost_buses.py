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
    """`spare` gives a solver on which to suppose things. It may be the same one."""

    def __init__(self, solver: Solver, spare: Callable[[], Solver]) -> None:
        self._solver, self._spare = solver, spare
        self._positions: bytes | None = None
        self._main = np.empty(0, np.bool_)

    def _main_with_full_telemetry(self) -> NDArray[np.bool_]:
        values, positions = self._solver.state.signals.value, self._solver.numbering.positions
        if (now := values[positions].tobytes()) != self._positions:
            present, healthy, spare = values.copy(), np.ones_like(values), self._spare()
            healthy[positions] = values[positions]
            spare.follow(healthy)
            self._positions, self._main = now, spare.island_ids != 0
            self._main[spare.unobservable_buses()] = False
            spare.follow(present)
        return self._main

    def _in_broken_components(self, dark: Ints) -> NDArray[np.bool_] | None:
        """By bus: whether most of its component is dark. None if that holds for no bus."""
        topology = self._solver.state.topology
        counts = np.bincount(topology.component.take(dark))
        is_broken = (counts > 0) & (2 * counts > topology.size[: len(counts)])
        return np.isin(topology.component, is_broken.nonzero()[0]) if is_broken.any() else None

    def find(self) -> Ints:
        if not self._solver.missing:
            return np.empty(0, np.int32)
        dark = self._solver.unobservable_buses()
        if (largest := self._in_broken_components(dark)) is None:
            return dark
        main, component = self._main_with_full_telemetry(), self._solver.state.topology.component
        largest[dark] = False
        held = np.bincount(component[largest & main], minlength=len(component))
        whole = np.bincount(component[main], minlength=len(component))
        too_small = np.flatnonzero(largest & (2 * held < whole)[component])
        return np.concatenate([dark, too_small], dtype=np.int32)
