"""A second engine on which to suppose things, so that the live one is never touched."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from gridsight_engine.answers import Answers, in_natural_order
from gridsight_engine.engine import Engine, Snapshot
from gridsight_engine.kernels.containers import NONE, Ints, Longs
from gridsight_engine.reactive import ReactiveModel
from gridsight_engine.risk import critical, repair
from gridsight_engine.risk.explain import Explainer
from gridsight_schemas.events import NO_TIME, BadEvent, Rejection, Resolved
from gridsight_schemas.grid import Grid
from gridsight_schemas.points import Points
from gridsight_schemas.questions import Explanation, Forecast
from gridsight_schemas.report import Report, cheapest_first
from gridsight_schemas.risk import CriticalDevice, Repair, Risk


class WhatIfEngine:
    """Answers questions about a live engine's `Snapshot`, from one thread at a time.

    Each question first steps to its snapshot, which costs what has changed since the last one.
    `reactive` may be shared with whoever runs in the same thread.
    """

    def __init__(self, grid: Grid, points: Points, reactive: ReactiveModel | None = None) -> None:
        self._grid, self._points = grid, points
        self._engine = Engine(grid, points)
        self._answers = Answers(self._engine, grid, points)
        self._answers.buses_in_order  # noqa: B018 (it gives the kernels their order for ties)
        self.reactive = reactive or ReactiveModel(grid, points, self._answers)

    @cached_property
    def _failures(self) -> repair.Failures:
        place = np.argsort(in_natural_order(self._points.ids)).astype(np.int32)
        return repair.Failures(self._engine, place)

    @cached_property
    def _device_place(self) -> Ints:
        return np.argsort(in_natural_order(self._points.device_ids)).astype(np.int32)

    def risk(self, snapshot: Snapshot) -> Risk:
        return Risk(
            self.critical_points(snapshot), self.critical_devices(snapshot), self.repairs(snapshot)
        )

    def critical_points(self, snapshot: Snapshot) -> tuple[str, ...]:
        self._engine.follow(snapshot.signals)
        rows = critical.critical_points(self._engine)
        in_order = rows[np.argsort(self._failures.place[rows])]
        return tuple(map(self._points.ids.__getitem__, in_order.tolist()))

    def critical_devices(self, snapshot: Snapshot) -> tuple[CriticalDevice, ...]:
        self._engine.follow(snapshot.signals)
        rows = critical.critical_devices(self._engine)
        found = np.flatnonzero(rows.missing)
        keys = (self._device_place[found], -rows.missing[found], -rows.unobservable[found])
        worst = found[np.lexsort(keys)]
        columns = (rows.missing, rows.unobservable, rows.start, rows.start[1:])
        table = zip(worst.tolist(), *(column[worst].tolist() for column in columns), strict=True)
        ids, buses = self._points.device_ids, self._answers.ids(rows.goes_dark)
        return tuple(
            CriticalDevice(ids[device], missing, unobservable, buses[start:end])
            for device, missing, unobservable, start, end in table
        )

    def prepare_repairs(self) -> None:
        """Do now what the first `repairs` would have to: sort the points and load the kernels."""
        self._failures.gaps()
        self._engine.add_meters((), 0)

    def repairs(self, snapshot: Snapshot) -> tuple[Repair, ...]:
        self._engine.follow(snapshot.signals)
        ids, device_ids = self._points.ids, self._points.device_ids
        return tuple(
            Repair(
                device_ids[device] if device != NONE else None,
                tuple(ids[point] for point in points),
                missing,
            )
            for device, points, missing in repair.repairs(self._failures)
        )

    def explain(self, snapshot: Snapshot, bus: int, since: Longs) -> Explanation:
        """`since` is the live engine's `state.signals.since`."""
        self._engine.imitate(snapshot)
        explainer = Explainer(self._failures, self._answers, self._grid, self._points)
        return explainer.explain(bus, since)

    def what_if(
        self, snapshot: Snapshot, message: Any, resolve: Callable[[Any], Resolved]
    ) -> Forecast:
        """`message` is an event or a list of them, and `resolve` an `EventResolver`'s."""
        engine, answers = self._engine, self._answers
        engine.imitate(snapshot)
        missing_before, dark_before = engine.missing, answers.unobservable_buses()
        reactive_before = self.reactive.report(snapshot.signals)
        rejections = self._apply(message, resolve)

        missing, dark = engine.missing, answers.unobservable_buses()
        changed = answers.in_order(engine.take_changed_buses())
        new_ids = engine.island_ids[changed]
        dark_ids, still_energized = answers.ids(dark), engine.island_ids[dark_before] != 0
        restoration = cheapest_first(answers.suggestions(engine.restoration()))
        reactive = self.reactive.report(engine.state.signals.value)

        # The report may be read after later steps. Most buses share an id, so keep only the rest.
        common = engine.largest_island_id
        others = (engine.island_ids != common).nonzero()[0]
        other_ids = engine.island_ids[others]

        def build_report() -> Report:
            by_bus = np.full(len(self._grid.buses), common)
            by_bus[others] = other_ids
            islands, dead = answers.islands(by_bus)
            return Report(self._grid.name, missing, islands, dark_ids, dead, restoration, reactive)

        return Forecast(
            missing_before=missing_before,
            missing=missing,
            goes_dark=_without(dark_ids, answers.ids(dark_before)),
            comes_back=_without(answers.ids(dark_before[still_energized]), dark_ids),
            loses_supply=answers.ids(changed[new_ids == 0]),
            gains_supply=answers.ids(changed[snapshot.island_ids[changed] == 0]),
            reactive_goes_dark=(
                _without(reactive.unobservable_buses, reactive_before.unobservable_buses)
                if reactive and reactive_before
                else ()
            ),
            restoration=restoration,
            rejections=rejections,
            _build_report=build_report,
        )

    def _apply(self, message: Any, resolve: Callable[[Any], Resolved]) -> tuple[Rejection, ...]:
        """Times order the events among themselves, and are then forgotten."""
        is_array = isinstance(message, list | tuple)
        events, rejections = [], []
        for index, event in enumerate(message if is_array else (message,)):
            try:
                events.append(resolve(event))
            except BadEvent as error:
                rejections.append(Rejection(index if is_array else None, str(error)))
        several = len(events) > 1
        for target, row, value, time in events:
            self._engine.stage(target, row, value, time if several else NO_TIME)
        self._engine.settle()
        if several and any(event[3] != NO_TIME for event in events):
            self._engine.state.signals.time[:] = NO_TIME
        return tuple(rejections)


def _without(ids: tuple[str, ...], others: tuple[str, ...]) -> tuple[str, ...]:
    excluded = set(others)
    return tuple(one for one in ids if one not in excluded)
