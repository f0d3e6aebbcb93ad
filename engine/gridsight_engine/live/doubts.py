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

Element = tuple[str, str]
"""An event type and an id."""


def in_order(elements: Iterable[Element]) -> list[Element]:
    return sorted(set(elements), key=lambda element: (natural_key(element[1]), element[0]))


def about(kind: str, elements: Sequence[Element], sentence: str, names: Names) -> Doubt | None:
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
    elements = in_order(reasons)
    if not elements:
        return None
    others = " (the first of them)" * (len(elements) > 1)
    why = f"Trouble reported on {{}} could not be applied: {reasons[elements[0]]}{others}."
    return about("report_discarded", elements, why, names)


def dropped_state(
    numbering: Numbering, dropped: Iterable[DroppedSignal], names: Names
) -> Doubt | None:
    troubled = ((numbering.columns[s["column"]].type, s["id"]) for s in dropped if is_troubled(s))
    sentence = "The files no longer have {}, last known as failed or switched."
    return about("state_dropped", in_order(troubled), sentence, names)


class Trials:
    """Changes that are tried on a spare solver, and taken back."""

    def __init__(self, solver: Solver) -> None:
        self._solver, self._values = solver, solver.values.data
        self._spent = solver.state.effort.spent.data
        self.edges_read = 0

    def is_worse(self, signals: Iterable[int], position: bool) -> bool:
        """Whether more would be missing with these signals so."""
        solver, outcomes = self._solver, [self._solver.missing]
        moved = [signal for signal in signals if self._values[signal] != position]
        if not moved:
            return False
        for value in (position, not position):
            for signal in moved:
                solver.set_signal(signal, value)
            solver.settle()
            self.edges_read += self._spent[0]
            outcomes.append(solver.missing)
        return outcomes[1] > outcomes[0]


def never_heard(
    solver: GridSolver, points: Collection[int], spare: Callable[[], Solver] | None
) -> Doubt | None:
    """Without a spare solver, the verdict is taken to rest on all that are usable."""
    usable = [point for point in points if solver.usable[point]]
    if not usable or (spare is not None and not Trials(spare()).is_worse(usable, False)):
        return None
    elements = in_order(map(solver.numbering.element_of, usable))
    sentence = "The verdict rests on {}, not heard from yet."
    return about("never_heard", elements, sentence, names_of(solver.grid, solver.points))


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
