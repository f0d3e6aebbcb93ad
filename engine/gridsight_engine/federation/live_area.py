"""A live grid that is one area of a federation."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from gridsight_engine.events.apply import EventRules
from gridsight_engine.events.changes import AREA, Applied, Change
from gridsight_engine.federation.area import AreaSolver
from gridsight_engine.live.live_grid import LiveGrid
from gridsight_schemas.model.grid import Grid
from gridsight_schemas.model.points import Points
from gridsight_schemas.results.records import FederationStatus
from gridsight_schemas.results.summaries import Summary


class LiveArea(LiveGrid):
    def __init__(self, name: str, grid: Grid, points: Points, rules: EventRules) -> None:
        self._area = AreaSolver(name, grid, points)
        super().__init__(name, grid, points, rules, self._area)

    @property
    def federation(self) -> FederationStatus:
        return self._area.federation

    @property
    def summary(self) -> Summary:
        """What the other areas are to be told. It is a new object whenever it may have changed."""
        return self._area.summary

    def hear(
        self,
        others: Mapping[str, Summary],
        silent: Collection[str],
        changed: Collection[str],
        *,
        incomplete: bool,
        unconfirmed: bool,
    ) -> Applied:
        """Take news from the federation as one step. `changed` names the areas that it is about."""
        self._area.hear(others, silent, incomplete, unconfirmed)
        areas = sorted(changed) or [self.name]
        return self.events.settle(Applied([Change(AREA, -1, a, a not in silent) for a in areas]))
