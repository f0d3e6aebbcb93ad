"""The reactive model: the same solver on reactive flows, reactive injections and voltages."""

from __future__ import annotations

from gridsight_engine.solver.answers import Answers
from gridsight_engine.solver.kernels.build import ACTIVE_MODEL, REACTIVE_MODEL
from gridsight_engine.solver.kernels.containers import Bytes, Ints
from gridsight_engine.solver.solver import Solver
from gridsight_schemas.model.grid import Grid
from gridsight_schemas.model.points import Points
from gridsight_schemas.results.report import Reactive


class ReactiveModel:
    """It catches up with the signals when it is asked, so it adds nothing to an event's path.

    `answers` is only used to name the buses. An area of a federation has no reactive model.
    """

    def __init__(self, grid: Grid, points: Points, answers: Answers, is_whole: bool = True) -> None:
        telemetry = points.kind[~points.pseudo]
        metered = any((telemetry == kind).any() for kind in REACTIVE_MODEL.keys() - ACTIVE_MODEL)
        self.solver = Solver(grid, points, REACTIVE_MODEL) if metered and is_whole else None
        self._answers = answers

    def unobservable_buses(self, signals: Bytes) -> Ints | None:
        """For these values of `state.signals.value`. None if the list has no reactive telemetry."""
        if self.solver is None:
            return None
        self.solver.follow(signals)
        return self.solver.unreferenced_buses()

    def report(self, signals: Bytes) -> Reactive | None:
        buses = self.unobservable_buses(signals)
        return None if buses is None else Reactive(self._answers.ids(self._answers.in_order(buses)))
