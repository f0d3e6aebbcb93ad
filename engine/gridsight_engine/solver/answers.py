"""The solver's arrays, told in the grid's own ids."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache, partial
from itertools import groupby
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from gridsight_engine.solver.grid_solver import GridSolver
from gridsight_engine.solver.kernels.build import ANGLE, FLOW, INJECTION
from gridsight_engine.solver.kernels.containers import NONE, Ints, Longs
from gridsight_engine.solver.kernels.restoration import DEFAULT_COST
from gridsight_engine.solver.numbering import Quantities
from gridsight_engine.solver.solver import RestorationRows
from gridsight_schemas.model.grid import EQUIPMENT_KINDS, Grid
from gridsight_schemas.model.points import Points
from gridsight_schemas.results.report import (
    Island,
    Report,
    Suggestion,
    UnmeteredEquipment,
    cheapest_first,
    natural_key,
)

_SUGGESTIONS_KEPT = 1024
"""Most suggestions outlast many events, and looking one up is quicker than wording it again."""


SuggestionKey = tuple[tuple[int, ...], ...]
"""A suggestion as the engine's rows. Outside the engine it is only compared and handed back."""


def in_natural_order(ids: Sequence[str]) -> Ints:
    """The rows, sorted by their ids."""
    keys = list(map(natural_key, ids))
    return np.array(sorted(range(len(keys)), key=keys.__getitem__), np.int32)


def _suggestion(grid: Grid, points: Points, rows: Iterable[tuple[int, ...]]) -> Suggestion:
    """A row for equipment that has no point only names what a whole bus's injection would cover."""
    first, parts, equipment = Quantities.of(grid), [], []
    cost = 0.0
    for _, quantity, point in rows:
        if quantity < first.injections:
            kind, element = FLOW, grid.branches.ids[quantity]
        elif quantity < first.equipment:
            is_angle, bus = divmod(quantity - first.injections, len(grid.buses))
            kind, element = ANGLE if is_angle else INJECTION, grid.buses.ids[bus]
        else:
            row = quantity - first.equipment
            kind, element = INJECTION, grid.buses.ids[grid.equipment.bus[row]]
            word = EQUIPMENT_KINDS[grid.equipment.kind[row]]
            equipment.append(UnmeteredEquipment(grid.equipment.ids[row], word))
            if point == NONE:
                continue
        parts.append((element, points.ids[point] if point != NONE else ""))
        cost += DEFAULT_COST if point == NONE else float(points.cost[point])
    if len(parts) > 1:
        parts.sort(key=lambda part: (natural_key(part[0]), natural_key(part[1])))
    elements = tuple(dict.fromkeys(element for element, _ in parts))
    equipment.sort(key=lambda one: natural_key(one.id))
    return Suggestion(kind, elements, tuple(id for _, id in parts if id), cost, tuple(equipment))


class Answers:
    def __init__(self, solver: GridSolver, grid: Grid, points: Points) -> None:
        self._solver, self._grid, self._points = solver, grid, points
        self._ordered: Ints | None = None
        self._places = solver.local.state.network.order
        self.suggestion = lru_cache(_SUGGESTIONS_KEPT)(partial(_suggestion, grid, points))

    @cached_property
    def _bus_ids(self) -> NDArray[np.object_]:
        return np.array(self._grid.buses.ids, dtype=object)

    def order_buses(self) -> Ints:
        """The rows in natural order of their ids. From now on the kernels break ties by it too."""
        if self._ordered is None:
            self._ordered = in_natural_order(self._grid.buses.ids)
            self._places[self._ordered] = np.arange(len(self._ordered))
        return self._ordered

    def ids(self, buses: Ints) -> tuple[str, ...]:
        return tuple(self._bus_ids[buses].tolist())

    def branch_ids(self, branches: Ints) -> tuple[str, ...]:
        """In natural order."""
        return tuple(
            sorted(map(self._grid.branches.ids.__getitem__, branches.tolist()), key=natural_key)
        )

    def in_order(self, buses: Ints) -> Ints:
        rows = self.order_buses()
        return rows[np.sort(self._places[buses])]

    def unobservable_buses(self) -> Ints:
        """In natural order."""
        rows = self.order_buses()
        return rows[np.sort(self._places[self._solver.unobservable_buses()])]

    def islands(self, by_bus: Longs | None = None) -> tuple[tuple[Island, ...], tuple[str, ...]]:
        """The islands, largest first, and the de-energized buses: now, or for these island ids."""
        island_ids = (self._solver.island_ids if by_bus is None else by_bus)[self.order_buses()]
        places = np.argsort(island_ids, kind="stable")
        names = self.ids(self.order_buses()[places])
        ids, starts, sizes = np.unique(island_ids[places], return_index=True, return_counts=True)
        order = np.lexsort((places[starts], -sizes))
        spans = zip(*(column[order].tolist() for column in (ids, starts, sizes)), strict=True)
        groups = {id: names[start : start + size] for id, start, size in spans}
        deenergized = groups.pop(0, ())
        groups.pop(NONE, ())  # the far ends of an area's ties
        return tuple(Island(id, buses) for id, buses in groups.items()), deenergized

    def suggestion_keys(
        self, rows: RestorationRows, limit: int | None = None
    ) -> list[SuggestionKey]:
        end = len(rows.factors)
        if limit is not None and end > limit:
            starts = (rows.factors[1:] != rows.factors[:-1]).nonzero()[0] + 1
            end = int(starts[limit - 1]) if len(starts) >= limit else end
        table = zip(*(column[:end].tolist() for column in rows), strict=True)
        return [tuple(entry) for _, entry in groupby(table, key=itemgetter(0))]

    def suggestions(self, rows: RestorationRows) -> list[Suggestion]:
        return list(map(self.suggestion, self.suggestion_keys(rows)))

    def report(self, name: str) -> Report:
        islands, deenergized = self.islands()
        return Report(
            grid=name,
            missing=self._solver.missing,
            islands=islands,
            unobservable_buses=self.ids(self.unobservable_buses()),
            deenergized=deenergized,
            unobservable_branches=self.branch_ids(self._solver.unobservable_branches()),
            restoration=cheapest_first(self.suggestions(self._solver.restoration())),
        )
