"""The doubts that findings raise. A suspect point raises one only if the verdict rests on it."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridsight_engine.solver.grid_solver import GridSolver
from gridsight_engine.solver.kernels.containers import Bytes
from gridsight_engine.solver.solver import Solver
from gridsight_schemas.results.report import natural_key
from gridsight_schemas.results.verdict import Doubt, new_doubt
from gridsight_schemas.text.spelling import some

_MOST_TRIED = 1000
"""Each costs two steps of a solver. More are all named."""


class Suspects(NamedTuple):
    """Of all the findings together. Each has a name for people."""

    points: dict[int, str]
    """By row. Those of a finding that contradicts a position are left to that doubt."""
    positions: list[dict[int, str]]
    """For each finding that contradicts a position: its suspects, by the signals that are open."""


NO_SUSPECTS = Suspects({}, [])


def _about(kind: str, named: Iterable[tuple[str, str]], sentence: str) -> Doubt | None:
    """`named` has ids and names."""
    ordered = sorted(set(named), key=lambda one: natural_key(one[0]))
    if not ordered:
        return None
    summary = sentence.format(some(ordered, 3, lambda one: one[1]))
    return new_doubt(kind, summary, [id for id, _ in ordered])


def still_open(suspects: Suspects, signals: Bytes) -> list[dict[int, str]]:
    """The contradictions that no report of a closing has ended since."""
    return [one for one in suspects.positions if not any(signals[signal] for signal in one)]


class ValueDoubts:
    """Of one solver's state. An area cannot try the whole grid, so there every suspect counts."""

    def __init__(self, solver: GridSolver) -> None:
        self._solver, self._suspects = solver, NO_SUSPECTS
        self._rows = np.empty(0, np.intp)
        self._latest: tuple[object, Doubt | None] = None, None

    def of(self, suspects: Suspects) -> dict[str, Doubt | None]:
        """By kind."""
        if suspects is not self._suspects:
            self._suspects, self._rows = suspects, np.fromiter(suspects.points, np.intp)
        element_of, positions = (
            self._solver.numbering.element_of,
            still_open(suspects, self._solver.values),
        )
        return {
            "suspect_values": self._suspect_values(),
            "position_contradicted": _about(
                "position_contradicted",
                ((element_of(at)[1], name) for one in positions for at, name in one.items()),
                "The readings contradict the open position of {}.",
            ),
        }

    @cached_property
    def _trial(self) -> Solver:
        """It stays without the suspects, so that following an event costs one step."""
        return Solver(self._solver.grid, self._solver.points)

    def _suspect_values(self) -> Doubt | None:
        solver = self._solver
        rows = self._rows[solver.usable[self._rows] != 0]
        rise = len(rows)
        if is_tried := rise and not solver.federation:
            signals = solver.values.copy()
            signals[rows] = 0
            self._trial.follow(signals)
            rise = self._trial.missing - solver.missing
        if rise <= 0:
            return None
        if self._latest[0] != (key := (rows.tobytes(), rise)):
            points = rows.tolist()
            if is_tried and len(points) <= _MOST_TRIED:
                points = list(filter(self._helps, points)) or points
            named = ((solver.points.ids[point], self._suspects.points[point]) for point in points)
            sentence = "The verdict rests on {}, which the value checks suspect."
            self._latest = key, _about("suspect_values", named, sentence)
        return self._latest[1]

    def _helps(self, point: int) -> bool:
        outcomes = []
        for is_usable in (True, False):
            self._trial.set_signal(point, is_usable)
            self._trial.settle()
            outcomes.append(self._trial.missing)
        return outcomes[0] < outcomes[1]
