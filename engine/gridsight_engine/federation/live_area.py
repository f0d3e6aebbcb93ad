"""A live grid that is one area of a federation."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import cached_property

from gridsight_engine.federation.area import AreaSolver
from gridsight_engine.live.live_grid import SILENCE, LiveGrid
from gridsight_engine.solver.kernels.containers import Ints
from gridsight_engine.solver.reactive import ReactiveModel
from gridsight_engine.solver.solver import Solver
from gridsight_schemas.events.event import NO_TIME, Resolved
from gridsight_schemas.results.records import Cause, FederationStanding
from gridsight_schemas.results.summaries import Summary

AREA = SILENCE - 1
"""The target of a change that another area's summary brought."""


class LiveArea(LiveGrid):
    """Risk, repairs, what-if and the reactive model would need the whole, so an area has none."""

    _solver: AreaSolver

    def _new_engine(self) -> AreaSolver:
        self._speakers: list[str] = []
        return AreaSolver(self.name, self.grid, self.points)

    @property
    def _local_solver(self) -> Solver:
        return self._solver.local

    def _spare(self) -> None:
        return None

    @property
    def federation(self) -> FederationStanding:
        return self._solver.standing

    @property
    def summary(self) -> Summary:
        """What the other areas are to be told. It is a new object whenever it may have changed."""
        return self._solver.summary

    @cached_property
    def _reactive(self) -> ReactiveModel:
        model = super()._reactive
        model.solver = None
        return model

    @property
    def may_have_changed(self) -> bool:
        return True

    @property
    def deenergized_count(self) -> int:
        return self._solver.deenergized_count

    @property
    def suggestion_count(self) -> int:
        return self._solver.suggestion_count

    def lost_buses(self) -> Ints:
        return self.unobservable_buses()

    def warm_up(self) -> None:
        self.report()

    def hear(
        self,
        others: Mapping[str, Summary],
        silent: Collection[str],
        changed: Collection[str],
        *,
        incomplete: bool,
        unconfirmed: bool,
    ) -> None:
        """Stage news from the federation. `changed` names the areas that it is about."""
        self._solver.hear(others, silent, incomplete, unconfirmed)
        for area in sorted(changed) or [self.name]:
            if area not in self._speakers:
                self._speakers.append(area)
            speaker = self._speakers.index(area)
            self._events.staged.append((AREA, speaker, area not in silent, NO_TIME))

    def describe(self, change: Resolved) -> Cause:
        target, row, alive, _ = change
        if target != AREA:
            return super().describe(change)
        cause: Cause = {"type": "area", "id": self._speakers[row]}
        return cause if alive else cause | {"stale": True}
