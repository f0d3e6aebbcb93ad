"""The public interface of the engine."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from gridsight_engine.answers import Answers
from gridsight_engine.engine import Engine
from gridsight_engine.reactive import ReactiveModel
from gridsight_engine.risk.what_if import WhatIfEngine
from gridsight_schemas.events import BadEvent, EventResolver, Rejection, is_resync
from gridsight_schemas.grid import Grid
from gridsight_schemas.points import Points
from gridsight_schemas.questions import Explanation, Forecast
from gridsight_schemas.report import Report


class Monitor:
    """The observability of one grid, kept up to date as events arrive.

    Every point starts available, and branches and switches start as the grid has them. With
    `admit_substituted`, a point of quality "substituted" counts as available. Use a monitor from
    one thread at a time.

    >>> from gridsight_schemas import load_grid, load_points
    >>> grid = load_grid("examples/six-bus/grid.json")
    >>> monitor = Monitor(grid, load_points("examples/six-bus/points.csv", grid))
    >>> monitor.apply({"type": "device", "id": "RTU1", "available": False})
    []
    >>> monitor.observable, monitor.missing
    (False, 1)
    >>> [island.buses for island in monitor.report().islands]
    [('4', '5', '6'), ('1', '2'), ('3',)]
    """

    def __init__(self, grid: Grid, points: Points, *, admit_substituted: bool = False) -> None:
        self._grid, self._points = grid, points
        self._engine = Engine(grid, points)
        self._answers = Answers(self._engine, grid, points)
        self._resolve = EventResolver(grid, points, admit_substituted=admit_substituted).resolve

    def apply(self, message: Mapping[str, Any] | Sequence[Mapping[str, Any]]) -> list[Rejection]:
        """Apply one event, or a list of events as one step.

        Returns the events that could not be used. They change nothing, and the others still apply.
        An event's `grid` is not looked at.
        """
        engine, rejections = self._engine, []
        is_array = type(message) is not dict and isinstance(message, list | tuple)
        events: Any = message if is_array else (message,)
        for index, event in enumerate(events):
            try:
                engine.stage(*self._resolve(event))
            except BadEvent as error:
                if not is_resync(event):
                    rejections.append(Rejection(index if is_array else None, str(error)))
        engine.settle()
        return rejections

    @property
    def observable(self) -> bool:
        """Whether each energized component is one island."""
        return self._engine.missing == 0

    @property
    def missing(self) -> int:
        """How many more equations would make the grid observable."""
        return self._engine.missing

    @property
    def island_count(self) -> int:
        return self._engine.island_count

    def report(self, *, risk: bool = False) -> Report:
        """The islands and the restoration. Unlike the properties, this lists every bus.

        With `risk`, also the critical points, the critical devices and the repairs.

        >>> from gridsight_schemas import load_grid, load_points
        >>> grid = load_grid("examples/six-bus/grid.json")
        >>> monitor = Monitor(grid, load_points("examples/six-bus/points.csv", grid))
        >>> monitor.apply({"type": "device", "id": "RTU1", "available": False})
        []
        >>> monitor.report(risk=True).risk.repair
        ('P1',)
        """
        return replace(
            self._answers.report(self._grid.name),
            reactive=self._reactive.report(self._engine.state.signals.value),
            risk=self._what_if_engine.risk(self._engine.snapshot(copy=False)) if risk else None,
        )

    def what_if(self, message: Mapping[str, Any] | Sequence[Mapping[str, Any]]) -> Forecast:
        """What `apply` would lead to. The monitor is left as it is.

        The events are supposed to happen next, so none is too late for the present state.

        >>> from gridsight_schemas import load_grid, load_points
        >>> grid = load_grid("examples/six-bus/grid.json")
        >>> monitor = Monitor(grid, load_points("examples/six-bus/points.csv", grid))
        >>> monitor.what_if({"type": "device", "id": "RTU1", "available": False}).goes_dark
        ('1', '2', '3')
        >>> monitor.observable
        True
        """
        return self._what_if_engine.what_if(
            self._engine.snapshot(copy=False), message, self._resolve
        )

    def explain(self, bus: str) -> Explanation:
        """Why a bus is unobservable, and what would bring it back. KeyError for an unknown id.

        >>> from gridsight_schemas import load_grid, load_points
        >>> grid = load_grid("examples/six-bus/grid.json")
        >>> monitor = Monitor(grid, load_points("examples/six-bus/points.csv", grid))
        >>> monitor.apply({"type": "device", "id": "RTU1", "available": False})
        []
        >>> [(point.id, point.causes) for point in monitor.explain("3").unusable]
        [('P1', ('device',))]
        """
        row, since = self._grid.buses.index[bus], self._engine.state.signals.since
        return self._what_if_engine.explain(self._engine.snapshot(copy=False), row, since)

    @cached_property
    def _what_if_engine(self) -> WhatIfEngine:
        return WhatIfEngine(self._grid, self._points, self._reactive)

    @cached_property
    def _reactive(self) -> ReactiveModel:
        return ReactiveModel(self._grid, self._points, self._answers)
