"""Choose a position for a breaker that reports neither open nor closed.

Neither answer is safe in itself. "Closed" claims that two buses are one node, or that a branch's
flow is an equation. "Open" can cut off the very buses that are not observed. So the engine tries
both, and the bridge publishes the one that leaves the most measurements missing.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any

from gridsight_engine import Monitor
from gridsight_schemas.grid import Grid
from gridsight_schemas.points import Points
from gridsight_stream.bridge.address_map import Target

TRIED_TOGETHER = 8
"""Positions in doubt whose every combination is tried. Any more are tried one by one."""


def event_for(target: Target, state: str | bool) -> dict[str, Any]:
    field = {"measurement": "quality", "device": "available"}.get(target.type, "closed")
    event = {"type": target.type, "id": target.id, field: state}
    return event | {"end": target.end} if target.end else event


class WorstCase:
    """The grid as this link shows it, in which positions can be tried."""

    def __init__(self, grid: Grid, points: Points) -> None:
        self._monitor = Monitor(grid, points)

    def note(self, states: Iterable[tuple[Target, str | bool]]) -> None:
        self._monitor.apply([event_for(target, state) for target, state in states])

    def choose(self, last_known: Mapping[Target, bool]) -> dict[Target, bool]:
        """The worst positions. Among equals, those that differ least from the last known."""
        targets, chosen = list(last_known), dict(last_known)
        self.note(chosen.items())
        for group in [targets[:TRIED_TOGETHER], *([one] for one in targets[TRIED_TOGETHER:])]:
            flips = sorted(product((False, True), repeat=len(group)), key=sum)
            trials = (
                {target: last_known[target] ^ flip for target, flip in zip(group, row, strict=True)}
                for row in flips
            )
            worst = max(trials, key=self._missing)
            self.note(worst.items())
            chosen |= worst
        return chosen

    def _missing(self, positions: Mapping[Target, bool]) -> int:
        self.note(positions.items())
        return self._monitor.missing
