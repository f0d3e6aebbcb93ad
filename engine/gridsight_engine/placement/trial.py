"""An engine in which candidates can be bought and returned, and one point or device lost."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from gridsight_engine.engine import Engine
from gridsight_engine.kernels.containers import NONE
from gridsight_schemas.candidates import Candidates, joined
from gridsight_schemas.grid import Grid
from gridsight_schemas.plan import Survive
from gridsight_schemas.points import NO_DEVICE, Points

Chosen = NDArray[np.bool_]
"""By candidate: whether it is bought."""


class Trial:
    """A loss is the signal of the point or device that is lost. Everything starts bought."""

    def __init__(self, grid: Grid, existing: Points, candidates: Candidates) -> None:
        self.engine = Engine(grid, joined(existing, candidates.points))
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
        return self.engine.missing

    def set(self, candidates: Iterable[int], bought: bool) -> int:
        """Buy or return them, and give `missing`."""
        set_signal = self.engine.set_signal
        for candidate in candidates:
            self.bought[candidate] = bought
            for point in self.points_of[candidate]:
                if point != self._lost:
                    set_signal(point, bought)
        self.engine.settle()
        return self.engine.missing

    def follow(self, chosen: Chosen) -> int:
        """Have just these bought, and give `missing`. Nothing may be lost meanwhile."""
        signals = self.engine.state.signals.value.copy()
        signals[self.first : self.first + len(self.owner)] = chosen[self.owner]
        self.bought = chosen.copy()
        self.engine.follow(signals)
        return self.engine.missing

    @contextmanager
    def losing(self, loss: int) -> Iterator[None]:
        """NONE loses nothing."""
        if loss == NONE:
            yield
            return
        self._lost = loss
        self.engine.set_signal(loss, False)
        self.engine.settle()
        try:
            yield
        finally:
            self._lost, row = NONE, loss - self.first
            is_candidate = 0 <= row < len(self.owner)
            self.engine.set_signal(loss, not is_candidate or bool(self.bought[self.owner[row]]))
            self.engine.settle()

    def losses(self, survive: Survive | None) -> list[int]:
        """Those that there are to survive, with what is bought now."""
        points, engine = self.engine.points, self.engine
        present = ~points.pseudo & (engine.state.telemetry.quantity != NONE)
        present[self.first :] &= self.bought[self.owner]
        if survive == "device":
            devices = np.unique(points.device[present & (points.device != NO_DEVICE)])
            return list((devices + engine.numbering.first_device).tolist())
        return np.flatnonzero(present).tolist() if survive else []

    def missing_without(self, loss: int) -> int:
        """`missing` after the loss, which is then undone."""
        engine = self.engine
        if not engine.state.signals.value[loss]:
            return engine.missing
        engine.set_signal(loss, False)
        engine.settle()
        missing = engine.missing
        engine.set_signal(loss, True)
        engine.settle()
        return missing

    def failing(self, losses: Iterable[int]) -> Iterator[int]:
        """The losses after which something is missing. Each is back before it is yielded."""
        return filter(self.missing_without, losses)
