"""The doubts that follow from the events and the model alone."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import partial

import numpy as np

from gridsight_engine.events.dropped import DroppedSignal, is_troubled
from gridsight_engine.events.reports import DiscardedReport
from gridsight_engine.solver.grid_solver import GridSolver
from gridsight_engine.solver.kernels.containers import Ints
from gridsight_engine.solver.numbering import Numbering
from gridsight_engine.solver.solver import Solver
from gridsight_schemas.model.grid import Grid
from gridsight_schemas.model.names import Names, names_of
from gridsight_schemas.model.points import Kind
from gridsight_schemas.model.supply import cut_off_parts, metered_places
from gridsight_schemas.results.report import natural_key
from gridsight_schemas.results.verdict import Doubt, new_doubt
from gridsight_schemas.text.spelling import counted, some

MAX_POSITIONS_TRIED = 1000
"""Each costs two steps of a solver whenever the state changes. More are all taken to matter."""

Element = tuple[str, str]
"""An event type and an id."""


def _in_order(elements: Iterable[Element]) -> list[Element]:
    return sorted(set(elements), key=lambda element: (natural_key(element[1]), element[0]))


def _about(kind: str, elements: Sequence[Element], sentence: str, names: Names) -> Doubt | None:
    """The elements take the place of the sentence's first `{}`."""
    if not elements:
        return None
    listed = some(elements, 3, lambda one: f"{one[0]} {names.label(*one)}")
    summary = sentence.replace("{}", listed, 1)
    return new_doubt(kind, summary, [name for _, name in elements])


def discarded_reports(
    numbering: Numbering, discarded: Mapping[int, DiscardedReport], names: Names
) -> Doubt | None:
    reasons = {
        numbering.element_of(signal): discarded[signal].reason for signal in sorted(discarded)
    }
    elements = _in_order(reasons)
    if not elements:
        return None
    others = " (the first of them)" * (len(elements) > 1)
    why = f"Trouble reported on {{}} could not be applied: {reasons[elements[0]]}{others}."
    return _about("report_discarded", elements, why, names)


def dropped_state(
    numbering: Numbering, dropped: Iterable[DroppedSignal], names: Names
) -> Doubt | None:
    troubled = ((numbering.columns[s["column"]].type, s["id"]) for s in dropped if is_troubled(s))
    sentence = "The files no longer have {}, last known as failed or switched."
    return _about("state_dropped", _in_order(troubled), sentence, names)


def _is_worse(solver: Solver, signals: Iterable[int], position: bool) -> bool:
    """Whether more would be missing with these signals so. The solver is put back."""
    values, before = solver.values, solver.missing
    moved = [signal for signal in signals if values[signal] != position]
    if not moved:
        return False
    outcomes = []
    for value in (position, not position):
        for signal in moved:
            solver.set_signal(signal, value)
        solver.settle()
        outcomes.append(solver.missing)
    return outcomes[0] > before


def unknown_positions(
    numbering: Numbering, unknown: Collection[int], spare: Callable[[], Solver] | None, names: Names
) -> Doubt | None:
    """`spare` gives a solver in the present state. Without one, every unknown position counts."""
    signals_of: dict[Element, list[int]] = {}
    for signal in unknown:
        signals_of.setdefault(numbering.element_of(signal), []).append(signal)
    elements = _in_order(signals_of)
    if spare is None or not 0 < len(elements) <= MAX_POSITIONS_TRIED:
        sentence = "The position of {} is not known, and more could be missing in the other."
        return _about("position_unknown", elements, sentence, names)

    solver = spare()

    def matter(signals: Collection[int]) -> bool:
        return _is_worse(solver, signals, False) or _is_worse(solver, signals, True)

    # Two switches in series or in parallel make a difference only together.
    singly = [element for element in elements if matter(signals_of[element])]
    found = singly or (elements if len(elements) > 1 and matter(unknown) else [])
    sentence = "The position of {} is not known, and more would be missing in the other."
    return _about("position_unknown", found, sentence, names)


def never_heard(
    solver: GridSolver, points: Collection[int], spare: Callable[[], Solver] | None
) -> Doubt | None:
    """Without a spare solver, the verdict is taken to rest on all that are usable."""
    usable = [point for point in points if solver.usable[point]]
    if not usable or (spare is not None and not _is_worse(spare(), usable, False)):
        return None
    elements = _in_order(map(solver.numbering.element_of, usable))
    sentence = "The verdict rests on {}, not heard from yet."
    return _about("never_heard", elements, sentence, names_of(solver.grid, solver.points))


class CutOffBuses:
    """The buses that no switching can energize. A dead spare is one, and so is a bus whose
    connection the model lacks. Telemetry of power there suggests the second."""

    def __init__(self, solver: GridSolver) -> None:
        grid, points = solver.grid, solver.points
        self._solver, self._part = solver, cut_off_parts(grid)
        rows, buses = metered_places(grid, points)
        kept = (self._part[buses] >= 0) & (points.kind[rows] != Kind.VOLTAGE)
        self._points, self._buses = rows[kept], buses[kept]
        self.any_metered = bool(kept.any())
        self._equipment = np.flatnonzero(self._part[grid.equipment.bus] >= 0)
        self._loaded = np.flatnonzero((self._part >= 0) & ~grid.buses.zero_injection)

    def suspect(self) -> Ints:
        """Those that are no dead spares in the solver's present state."""
        solver, part = self._solver, self._part
        metered = np.unique(self._buses[solver.usable[self._points] != 0])
        at = solver.grid.equipment.bus[self._equipment]
        connected = solver.values[solver.numbering.first_equipment + self._equipment]
        spares = np.setdiff1d(at, at[connected != 0])
        # The junctions of a spare bay go with its equipment.
        spare_parts = np.setdiff1d(part[spares], part[np.setdiff1d(self._loaded, spares)])
        is_spare = np.isin(metered, spares) | np.isin(part[metered], spare_parts)
        suspect: Ints = metered[~is_spare & (solver.island_ids[metered] == 0)]
        return suspect


def faulty_model(grid: Grid, cut_off: Sequence[str]) -> Doubt | None:
    """`cut_off` has the ids of `CutOffBuses.suspect`."""
    sentences = []
    if grid.unplaced:
        name, reason = next(iter(grid.unplaced.items()))
        things = counted(len(grid.unplaced), "element")
        sentences.append(
            f"The model leaves out {things} that can carry power, such as {name}: {reason}."
        )
    if cut_off:
        listed = some(cut_off, 3, partial(names_of(grid).label, "bus"))
        sentences.append(
            f"No switching can energize {counted(len(cut_off), 'bus')} with telemetry "
            f"({listed}), so the model may lack a connection or a supply. If it is a spare bay, "
            "report its equipment as disconnected."
        )
    return (
        new_doubt("model", " ".join(sentences), [*grid.unplaced, *cut_off]) if sentences else None
    )
