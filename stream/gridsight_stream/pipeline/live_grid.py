"""Apply events to one grid, and keep track of what they changed."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

from gridsight_engine.answers import Answers
from gridsight_engine.engine import Engine
from gridsight_engine.kernels.signals import DEVICE_HEARD, FEED_HEARD
from gridsight_engine.reactive import ReactiveModel
from gridsight_engine.risk.what_if import WhatIfEngine
from gridsight_schemas import events
from gridsight_schemas.events import CHANGED, NO_TIME, BadEvent, EventResolver, Resolved
from gridsight_schemas.records import Cause, FederationStanding
from gridsight_schemas.report import Report
from gridsight_stream.settings.grid import Model


class LiveGrid:
    def __init__(self, model: Model) -> None:
        self.model, self.name = model, model.settings.name
        self.engine = self._new_engine()
        self.answers = Answers(self.engine, model.grid, model.points)
        self.resolver = EventResolver(
            model.grid,
            model.points,
            admit_substituted=model.settings.admit_substituted,
            max_clock_skew=model.settings.max_clock_skew,
        )
        self._staged: list[Resolved] = []
        self.steps = 0
        """How many have changed something."""

    def _new_engine(self) -> Engine:
        return Engine(self.model.grid, self.model.points)

    @property
    def solver(self) -> Engine:
        """The engine whose island ids and suggestions a checkpoint keeps."""
        return self.engine

    @property
    def federation(self) -> FederationStanding | None:
        return None

    @property
    def offered(self) -> int:
        """How many suggestions there are."""
        self.engine.restoration()
        return int(self.engine.state.restoration.chosen.members.size[0])

    @property
    def shortfall(self) -> int:
        """What would still be missing after all the suggestions, other areas' included."""
        elsewhere = self.federation["suggested_elsewhere"] if self.federation else 0
        return self.engine.missing - self.offered - elsewhere

    @cached_property
    def reactive(self) -> ReactiveModel:
        return ReactiveModel(self.model.grid, self.model.points, self.answers)

    @cached_property
    def what_if_engine(self) -> WhatIfEngine:
        return WhatIfEngine(self.model.grid, self.model.points, self.reactive)

    def report(self, name: str) -> Report:
        reactive = self.reactive.report(self.engine.state.signals.value)
        return replace(self.answers.report(name), reactive=reactive)

    def warm_up(self) -> None:
        """Build now what the first alert would otherwise have to wait for."""
        self.report(self.name)
        self.what_if_engine.prepare_repairs()

    def take(self, event: Any, record_time: int) -> tuple[Resolved, int] | None:
        """Stage an event, and return it with its outcome. None for a resync."""
        try:
            resolved = self.resolver.resolve(event, record_time)
        except BadEvent:
            if events.is_resync(event):
                return None
            raise
        return resolved, self.stage(resolved)

    def stage(self, resolved: Resolved) -> int:
        outcome = self.engine.stage(*resolved)
        if outcome == CHANGED:
            self._staged.append(resolved)
        return outcome

    def settle(self) -> list[Resolved]:
        """Finish the step, and return the events that changed something."""
        changes = self._staged
        if not changes:
            return []
        self._staged = []
        self.steps += 1
        self.engine.settle()
        return changes

    def describe(self, change: Resolved) -> Cause:
        target, row, state, time = change
        grid, points = self.model.grid, self.model.points
        cause: Cause
        if target == FEED_HEARD:
            cause = {"type": "feed", "stale": not state}
        elif target == DEVICE_HEARD:
            cause = {"type": "device", "id": points.device_ids[row], "stale": not state}
        elif target == events.MEASUREMENT:
            cause = {"type": "measurement", "id": points.ids[row], "available": state}
        elif target == events.DEVICE:
            cause = {"type": "device", "id": points.device_ids[row], "available": state}
        elif target == events.SWITCH:
            cause = {"type": "switch", "id": grid.switches.ids[row], "closed": state}
        else:
            cause = {"type": "branch", "id": grid.branches.ids[row], "closed": state}
            if target != events.BRANCH:
                cause["end"] = "from" if target == events.FROM_END else "to"
        if time != NO_TIME:
            cause["time"] = events.format_time(time)
        return cause
