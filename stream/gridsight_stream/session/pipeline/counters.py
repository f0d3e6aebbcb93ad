"""Counts that the event path keeps cheaply, for the metrics to read when they are scraped."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gridsight_engine.interface import Counts
from gridsight_schemas.events.event import EQUIPMENT

SECONDS = tuple(step * 10.0**power for power in range(-6, 2) for step in (1, 2.5, 5))
_FOLD_AT = 10_000


class Samples:
    """A histogram that is filled by appending to a list, at a tenth of the cost of `observe`."""

    def __init__(self, bounds: Sequence[float]) -> None:
        self.bounds = [float(f"{bound:.3g}") for bound in bounds]
        self.recent: list[float] = []
        self.counts = np.zeros(len(bounds) + 1, np.int64)
        self.total = 0.0

    def add(self, values: NDArray[np.float64]) -> None:
        self.counts += np.bincount(np.searchsorted(self.bounds, values), minlength=len(self.counts))
        self.total += float(values.sum())

    def fold(self, at_least: int = _FOLD_AT) -> None:
        if len(self.recent) >= at_least:
            self.add(np.array(self.recent, np.float64))
            self.recent.clear()


@dataclass
class GridCounters:
    """One grid's. It outlasts the grid's sessions, so that no counter goes back."""

    outcomes: list[list[int]] = field(
        default_factory=lambda: [[0] * 3 for _ in range(EQUIPMENT + 1)]
    )
    """By target, then by LATE, UNCHANGED and CHANGED."""
    rejected: dict[str, int] = field(default_factory=dict)
    times_replaced: int = 0
    warm_runs: int = 0
    cold_runs: int = 0
    incidents: int = 0
    short_losses: int = 0
    checkpoints: int = 0
    audits: dict[str, int] = field(default_factory=lambda: {"passed": 0, "failed": 0})
    update_seconds: Samples = field(default_factory=lambda: Samples(SECONDS[:19]))
    message_updates: Samples = field(
        default_factory=lambda: Samples([0, *(4**power for power in range(1, 12))])
    )

    def add(self, counts: Counts, short_losses: int) -> None:
        for totals, new in zip(self.outcomes, counts.outcomes, strict=True):
            if any(new):
                totals[:] = map(int.__add__, totals, new)
        self.times_replaced += counts.times_replaced
        self.warm_runs += counts.warm_runs
        self.cold_runs += counts.cold_runs
        self.short_losses += short_losses
        self.update_seconds.fold()
        self.message_updates.fold()
