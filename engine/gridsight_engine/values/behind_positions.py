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
        """By signal: when it opened, or 0 if the clock had not begun."""
        self._overruled: list[int] = []
        labels = solver.island_labels
        self.source = Source(solver, self._lost_buses, in_same_state, labels, self._overruled_at)

    def _overruled_at(self) -> int | None:
        values = self._values
        is_apart = (
            self._overruled or self._held or values.cutting_off(values.contradicted_signals())
        )
        return values.now if is_apart else None

    def _hold_new_openings(self) -> None:
        """Those that would close a pocket by cutting off its supply. It waits for the readings."""
        live, values, positions = self._live, self._values, self._live.numbering.positions
        is_opened = self._solver.values[positions] > live.values[positions]
        opened = set((positions.start + np.flatnonzero(is_opened)).tolist()) - {*self._overruled}
        if opened:
            self._held |= dict.fromkeys(values.cutting_off([*opened], self._in_pocket() != 0), 0)
        began = {signal: since or values.now for signal, since in self._held.items()}
        self._held = {
            signal: since
            for signal, since in began.items()
            if values.now - since < values.time_to_contradict and not live.values[signal]
        }

    def _lost_buses(self) -> Ints:
        live, doubted = self._live, self._values.contradicted_signals()
        self._hold_new_openings()
        self._overruled = self._values.cutting_off([*doubted, *self._held])
        signals = live.values.copy() if self._overruled else live.values
        signals[self._overruled] = 1
        self._answers.order_buses()
        self._solver.follow(signals)
        return self._lost.find()
