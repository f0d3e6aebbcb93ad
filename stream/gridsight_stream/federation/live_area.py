"""A live grid that is one area of a federation."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property

from gridsight_engine.engine import Engine
from gridsight_engine.federation.area import AreaEngine
from gridsight_engine.kernels.signals import FEED_HEARD
from gridsight_engine.reactive import ReactiveModel
from gridsight_schemas.events import NO_TIME, Resolved
from gridsight_schemas.records import Cause, FederationStanding
from gridsight_schemas.report import Report
from gridsight_schemas.summaries import Summary
from gridsight_stream.pipeline.live_grid import LiveGrid

_AREA = FEED_HEARD + 1
"""The target of a change that another area's summary brought."""


class LiveArea(LiveGrid):
    """Risk, repairs and the reactive model would need the whole, so an area has none of them."""

    engine: AreaEngine

    def _new_engine(self) -> AreaEngine:
        self._speakers: list[str] = []
        return AreaEngine(self.name, self.model.grid, self.model.points)

    @property
    def solver(self) -> Engine:
        return self.engine.local

    @property
    def federation(self) -> FederationStanding:
        return self.engine.standing

    @cached_property
    def reactive(self) -> ReactiveModel:
        model = super().reactive
        model.engine = None
        return model

    @property
    def offered(self) -> int:
        return len(set(self.engine.restoration().factors.tolist()))

    def report(self, name: str) -> Report:
        return replace(self.answers.report(name), federation=self.federation)

    def warm_up(self) -> None:
        self.report(self.name)

    def hear(
        self,
        others: Mapping[str, Summary],
        silent: Collection[str],
        changed: Collection[str],
        *,
        incomplete: bool,
    ) -> None:
        """Stage news from the federation. `changed` names the areas that it is about."""
        self.engine.hear(others, silent, incomplete)
        for area in sorted(changed) or [self.name]:
            if area not in self._speakers:
                self._speakers.append(area)
            self._staged.append((_AREA, self._speakers.index(area), area not in silent, NO_TIME))

    def describe(self, change: Resolved) -> Cause:
        target, row, alive, _ = change
        if target != _AREA:
            return super().describe(change)
        cause: Cause = {"type": "area", "id": self._speakers[row]}
        return cause if alive else cause | {"stale": True}
