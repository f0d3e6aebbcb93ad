"""An engine in which candidates can be bought and returned, and one point or device lost."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gridsight_engine.solver.front_ends import with_front_ends
from gridsight_engine.solver.kernels.containers import NONE
from gridsight_engine.solver.solver import Solver
from gridsight_schemas.model.candidates import Candidates, electrical_buses, joined
from gridsight_schemas.model.grid import Grid
from gridsight_schemas.model.points import Points
from gridsight_schemas.results.plan import Survive

Chosen = NDArray[np.bool_]
"""By candidate: whether it is bought."""


class Trial:
    """A loss is the signal of the point or device that is lost. Everything starts bought."""

    def __init__(self, grid: Grid, existing: Points, candidates: Candidates) -> None:
        self.solver = Solver(grid, joined(existing, candidates.points))
        self.bought: Chosen = np.ones(len(candidates), np.bool_)
        self.first = len(existing)
        """The row of the candidates' first point."""
        self.owner = candidates.points.device
        self.points_of: list[list[int]] = [[] for _ in range(len(candidates))]
        for point, candidate in enumerate(self.owner.tolist(), self.first):
            self.points_of[candidate].append(point)
        self._lost = NONE

    @property
    def missing(self) -> int:
        return self.solver.missing

    def set(self, candidates: Iterable[int], bought: bool) -> int:
        """Buy or return them, and give `missing`."""
        set_signal = self.solver.set_signal
        for candidate in candidates:
            self.bought[candidate] = bought
            for point in self.points_of[candidate]:
                if point != self._lost:
                    set_signal(point, bought)
        self.solver.settle()
        return self.solver.missing

    def follow(self, chosen: Chosen) -> int:
        """Have just these bought, and give `missing`. Nothing may be lost meanwhile."""
        signals = self.solver.state.signals.value.copy()
        signals[self.first : self.first + len(self.owner)] = chosen[self.owner]
        self.bought = chosen.copy()
        self.solver.follow(signals)
        return self.solver.missing

    @contextmanager
    def losing(self, loss: int) -> Iterator[None]:
        """NONE loses nothing."""
        if loss == NONE:
            yield
            return
        self._lost = loss
        self.solver.set_signal(loss, False)
        self.solver.settle()
        try:
            yield
        finally:
            self._lost, row = NONE, loss - self.first
            is_candidate = 0 <= row < len(self.owner)
            self.solver.set_signal(loss, not is_candidate or bool(self.bought[self.owner[row]]))
            self.solver.settle()

    def losses(self, survive: Survive | None) -> list[int]:
        """Those that there are to survive, with what is bought now."""
        points, solver = self.solver.points, self.solver
        present = ~points.pseudo & (solver.state.telemetry.quantity != NONE)
        present[self.first :] &= self.bought[self.owner]
        if survive == "device":
            devices = with_front_ends(points, points.device[present])
            return list((devices + solver.numbering.first_device).tolist())
        return np.flatnonzero(present).tolist() if survive else []

    def missing_without(self, loss: int) -> int:
        """`missing` after the loss, which is then undone."""
        solver = self.solver
        if not solver.state.signals.value[loss]:
            return solver.missing
        solver.set_signal(loss, False)
        solver.settle()
        missing = solver.missing
        solver.set_signal(loss, True)
        solver.settle()
        return missing

    def darkened_by(self, loss: int) -> int:
        """How many electrical buses are unobservable after the loss, which is then undone."""
        with self.losing(loss):
            return len(np.unique(self._electrical[self.solver.unobservable_buses()]))

    @cached_property
    def _electrical(self) -> NDArray[np.int32]:
        return electrical_buses(self.solver.grid)

    def failing(self, losses: Iterable[int]) -> Iterator[int]:
        """The losses after which something is missing. Each is back before it is yielded."""
        return filter(self.missing_without, losses)
