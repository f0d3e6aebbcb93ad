"""A live grid's islands and its restoration, as they stand. Buses are rows of the model."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from itertools import groupby
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from gridsight_engine.live.lost_buses import LostBuses
from gridsight_engine.solver.answers import Answers, SuggestionKey
from gridsight_engine.solver.grid_solver import GridSolver
from gridsight_engine.solver.kernels.containers import Ints, Longs
from gridsight_engine.solver.kernels.supply import supply_roles
from gridsight_engine.solver.reactive import ReactiveModel
from gridsight_engine.solver.solver import Solver
from gridsight_schemas.results.report import Suggestion, cheapest_first, shortfall


class Islands:
    """`spare` gives a second solver in the same state. An area has none."""

    def __init__(
        self, solver: GridSolver, answers: Answers, spare: Callable[[], Solver] | None
    ) -> None:
        self._solver, self._answers = solver, answers
        self._lost = LostBuses(solver.local, spare) if spare else None
        self.bus_ids, self.in_order = answers.ids, answers.in_order
        self.unobservable_buses = answers.unobservable_buses
        self.unobservable_branches = solver.unobservable_branches
        self.take_changed_buses = solver.take_changed_buses

    @property
    def ids(self) -> Longs:
        """By bus: 0 if de-energized, and -1 if another area's. The next step changes it."""
        return self._solver.island_ids

    @property
    def count(self) -> int:
        return self._solver.island_count

    @property
    def deenergized_count(self) -> int:
        return self._solver.deenergized_count

    def can_draw(self) -> NDArray[np.bool_]:
        """By bus: whether it has anything that draws power."""
        return supply_roles(self._solver.grid).draws.view(np.bool_)

    @property
    def may_have_changed(self) -> bool:
        """False if the islands and suggestions are sure to be as they were when last read."""
        return self._solver.may_have_changed or self.reactive.solver is not None

    def unobservable_in_any_order(self) -> Ints:
        self._answers.order_buses()
        return self._solver.unobservable_buses()

    def lost_buses(self) -> Ints:
        """The unobservable buses, and those of a largest island that is a mere fragment."""
        return self.in_order(self.lost_in_any_order())

    def lost_in_any_order(self) -> Ints:
        self._answers.order_buses()
        return self._lost.find() if self._lost else self._solver.unobservable_buses()

    @cached_property
    def reactive(self) -> ReactiveModel:
        solver = self._solver
        return ReactiveModel(solver.grid, solver.points, self._answers, solver.federation is None)

    def reactive_unobservable_buses(self) -> Ints | None:
        """None if the point list has no reactive telemetry."""
        return self.reactive.unobservable_buses(self._solver.values)


class Restoration:
    def __init__(self, solver: GridSolver, answers: Answers) -> None:
        self._solver, self._answers = solver, answers
        self._taken_rows: set[tuple[int, ...]] = set()
        self._taken: dict[int, SuggestionKey] = {}

    @property
    def count(self) -> int:
        return self._solver.suggestion_count

    @property
    def shortfall(self) -> int:
        return shortfall(self._solver.missing, self.count, self._solver.federation)

    def keys(self, limit: int | None = None) -> list[SuggestionKey]:
        """The cheapest first. A key stays equal while its suggestion does, and is quick to get."""
        return self._answers.suggestion_keys(self._solver.restoration(), limit)

    def take_changes(self) -> tuple[list[SuggestionKey], list[SuggestionKey]]:
        """The keys that have gone since the last call, and those that have come."""
        table = list(zip(*(column.tolist() for column in self._solver.restoration()), strict=True))
        before, self._taken_rows = self._taken_rows, set(table)
        factors = {row[0] for row in before ^ self._taken_rows}
        gone = [self._taken.pop(factor) for factor in factors & self._taken.keys()]
        rows = [row for row in table if row[0] in factors]
        come = {factor: tuple(own) for factor, own in groupby(rows, key=itemgetter(0))}
        self._taken |= come
        return gone, list(come.values())

    def suggestion(self, key: SuggestionKey) -> Suggestion:
        return self._answers.suggestion(key)

    def first(self, limit: int | None) -> tuple[Suggestion, ...]:
        return cheapest_first(map(self.suggestion, self.keys(limit)))
