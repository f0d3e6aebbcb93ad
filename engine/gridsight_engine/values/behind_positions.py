"""Keep looking for pockets behind a position that the readings contradict.

A breaker that wrongly reads open would take a live station for de-energized, and hide whatever
fails in it. So with value checks, pockets are found on a solver of their own. It follows the live
one, except that such a breaker stays closed.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from gridsight_engine.live.lost_buses import LostBuses
from gridsight_engine.pockets.tracker import Source
from gridsight_engine.solver.answers import Answers
from gridsight_engine.solver.kernels.containers import Bytes, Ints, Longs
from gridsight_engine.solver.solver import Solver
from gridsight_engine.values.live_values import LiveValues


class BehindPositions:
    """`spare` gives a solver in the given state. `in_pocket` is not 0 for a bus in a pocket."""

    def __init__(
        self,
        live: Solver,
        values: LiveValues,
        spare: Callable[[Bytes], Solver],
        in_pocket: Callable[[], Longs],
    ) -> None:
        self._live, self._values, self._in_pocket = live, values, in_pocket
        self._solver = solver = Solver(live.grid, live.points)
        self._answers = Answers(solver, live.grid, live.points)
        self._lost = LostBuses(solver, in_same_state := lambda: spare(solver.values))
        self._held: dict[int, int] = {}
        """By signal: when a finding will have had the time to contradict its opening."""
        self._overruled: list[int] = []
        self.source = Source(solver, self._lost_buses, in_same_state, solver.island_labels)

    def _hold_new_openings(self) -> None:
        """Those that would close a pocket by cutting off its supply. It waits for the readings."""
        live, values, positions = self._live, self._values, self._live.numbering.positions
        is_opened = self._solver.values[positions] > live.values[positions]
        opened = set((positions.start + np.flatnonzero(is_opened)).tolist()) - {*self._overruled}
        if opened and self._in_pocket()[live.island_ids == 0].any():
            self._held |= dict.fromkeys(opened, values.now + values.time_to_contradict)
        self._held = {signal: end for signal, end in self._held.items() if end > values.now}

    def _lost_buses(self) -> Ints:
        live, doubted = self._live, self._values.contradicted_signals()
        self._hold_new_openings()
        self._overruled = self._values.cutting_off([*doubted, *self._held])
        signals = live.values.copy() if self._overruled else live.values
        signals[self._overruled] = 1
        self._answers.order_buses()
        self._solver.follow(signals)
        return self._lost.find()
