"""Each pocket's own repairs and pseudo-measurements."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridsight_engine.jit.native import by_reference, entry, kernel
from gridsight_engine.pockets.search import PocketSearch, Shape
from gridsight_engine.risk.repair import repairs_among
from gridsight_engine.solver.kernels.containers import (
    NONE,
    Ints,
    Stack,
    cell,
    clear,
    contents,
    empty_set,
    ints,
    sort_by,
    stack,
)
from gridsight_engine.solver.kernels.graph import factors_of, new_stamp, variables_of
from gridsight_engine.solver.kernels.restoration import choose, consider
from gridsight_engine.solver.kernels.state import Matching, Restoration, State
from gridsight_engine.solver.solver import RestorationRows, Solver
from gridsight_schemas.results.report import natural_key
from gridsight_schemas.results.risk import Repair

MAX_MISSING_FOR_REPAIRS = 200
"""A page must not wait for the repairs of a vast loss."""


class _Request(NamedTuple):
    buses: Stack
    """Of the pockets to restore."""
    pocket: Ints
    """By bus, as in `Search`."""
    cures: Ints
    """By factor that is a candidate: its pocket."""


@kernel
def _offer(state: State, request: _Request, factor: int, pocket: int, seen: int) -> None:
    """List the factor as a candidate if it touches this pocket and no other."""
    touches, buses = False, state.network.buses
    for i in range(variables_of(state, factor)):
        variable = state.scratch.variables[i]
        bus = variable if variable < buses else state.topology.first_angle[variable - buses]
        if bus != NONE and request.pocket[bus] != NONE:
            if request.pocket[bus] != pocket:
                return
            touches = True
    if touches:
        request.cures[factor] = pocket
        consider(state, factor, seen)


def restore_pockets(state: State, request: _Request, wanted: int) -> None:
    """Algorithm 2. Candidates of different pockets are independent, so one pass serves them all."""
    restoration, seen = state.restoration, new_stamp(state)
    clear(restoration.chosen)
    restoration.candidates.size[0] = 0
    for k in range(request.buses.size[0]):
        bus = request.buses.items[k]
        for i in range(factors_of(state, bus)):
            _offer(state, request, state.scratch.factors[i], request.pocket[bus], seen)
        if state.topology.first_angle[state.topology.component[bus]] == bus:
            for i in range(len(state.telemetry.pseudo_angles)):
                _offer(state, request, state.telemetry.pseudo_angles[i], request.pocket[bus], seen)
    sort_by(restoration.candidates, state.scratch.keys)
    choose(state, wanted)


class Restorer:
    """It works in arrays of its own, so the grid's restoration stays as it is."""

    def __init__(self, search: PocketSearch) -> None:
        solver = search.solver
        state, quantities = solver.state, solver.quantities.end
        factors, variables = len(state.messages.role), len(state.islands.of)
        self._rows = Restoration(
            outdated=cell(),
            chosen=empty_set(factors),
            trial=Matching(ints(variables), ints(variables)),
            candidates=stack(factors),
            factors=stack(quantities),
            quantities=ints(quantities),
            points=ints(quantities),
        )
        self._request = _Request(stack(state.network.buses), search.arrays.pocket, ints(factors))
        self._handles = (
            by_reference(state._replace(restoration=self._rows)),
            by_reference(self._request),
        )
        self._restore = entry(restore_pockets)

    def restorations(self, shapes: Sequence[Shape]) -> list[RestorationRows]:
        if not shapes:
            return []
        buses, rows = np.concatenate([shape.buses for shape in shapes]), self._rows
        self._request.buses.size[0] = len(buses)
        contents(self._request.buses)[:] = buses
        self._restore(*self._handles, sum(shape.missing for shape in shapes))
        factors = contents(rows.factors)
        order = np.argsort(self._request.cures[factors], kind="stable")
        keys, wanted = self._request.cures[factors[order]], [shape.key for shape in shapes]
        spans = zip(keys.searchsorted(wanted), keys.searchsorted(wanted, "right"), strict=True)
        columns = factors[order], rows.quantities[order], rows.points[order]
        return [RestorationRows(*(one[start:end] for one in columns)) for start, end in spans]


def repairs_of(shape: Shape, spare: Solver) -> tuple[Repair, ...]:
    """`spare` is in the present state, and is left so but for its islands' ids."""
    ids, devices = spare.points.ids, spare.points.device_ids
    elsewhere = spare.missing - shape.missing
    failed = sorted(shape.points.tolist(), key=lambda point: natural_key(ids[point]))
    return tuple(
        Repair(
            devices[device] if device != NONE else None,
            tuple(ids[point] for point in points),
            missing - elsewhere,
        )
        for device, points, missing in repairs_among(spare, failed)
    )
