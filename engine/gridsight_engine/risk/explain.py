"""Why a bus is unobservable, and the least that would join it to its component's main island."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridsight_engine.risk.repair import Failures
from gridsight_engine.solver.answers import Answers
from gridsight_engine.solver.front_ends import front_ends_down
from gridsight_engine.solver.kernels.containers import NONE, Ints, Longs
from gridsight_engine.solver.solver import Solver
from gridsight_schemas.events.event import NO_TIME, format_time
from gridsight_schemas.model.grid import Grid
from gridsight_schemas.model.points import Kind, Points, element_of
from gridsight_schemas.results.questions import Explanation, FailedPoint, Remedy
from gridsight_schemas.results.report import Suggestion, cheapest_first


class _Help(NamedTuple):
    """What the repair of one point, given by its id, or one suggestion would make known."""

    quantities: list[int]
    source: str | Suggestion


class _Goal(NamedTuple):
    solver: Solver
    bus: int
    main_bus: int

    def _reached(self) -> bool:
        return bool(self.solver.island_ids[self.bus] == self.solver.island_ids[self.main_bus])

    def is_reached_by(self, quantity: int) -> bool:
        self.solver.add_meters([quantity], 1)
        reached = self._reached()
        self.solver.add_meters([quantity], -1)
        return reached

    def fewest_of(self, helps: Sequence[_Help]) -> list[_Help]:
        """Some that reach the goal with none to spare, or nothing. The earlier are preferred."""
        solver, added, needed = self.solver, [], []
        for help in helps:
            solver.add_meters(help.quantities, 1)
            added.append(help)
            if self._reached():
                break
        while added and self._reached():
            solver.add_meters((help := added.pop()).quantities, -1)
            if not self._reached():
                solver.add_meters(help.quantities, 1)
                needed.append(help)
        solver.add_meters((quantity for help in added + needed for quantity in help.quantities), -1)
        return needed[::-1]


def _border(solver: Solver, inside: NDArray[np.bool_]) -> Ints:
    """The quantities whose equations tie the buses inside to others, or to the reference."""
    network, topology = solver.state.network, solver.state.topology
    ends, switches = network.ends.reshape(-1, 2), slice(network.branches, None)
    ties = (inside[ends[:, 0]] != inside[ends[:, 1]]) & (topology.closed != 0)
    injections = np.isin(topology.section, topology.section[ends[ties]])
    switch_flows = injections[ends[switches, 0]] & (topology.fusing[switches] != 0)
    on_border = [ties, injections, inside, switch_flows, injections[network.equipment_bus]]
    return np.flatnonzero(np.concatenate(on_border)).astype(np.int32)


class Explainer:
    """Leaves the engine's islands as they were, but not their ids."""

    def __init__(self, failures: Failures, answers: Answers, grid: Grid, points: Points) -> None:
        self._solver, self._failures, self._answers = failures.solver, failures, answers
        self._grid, self._points = grid, points

    def explain(self, bus: int, since: Longs) -> Explanation:
        """`since` is by signal."""
        solver, name = self._solver, self._grid.buses.ids[bus]
        dark = self._answers.unobservable_buses()
        if bus not in dark:
            return Explanation(name, "observable" if solver.island_ids[bus] else "deenergized")
        component, quantity = solver.state.topology.component, solver.state.telemetry.quantity
        inside, main = solver.island_ids == solver.island_ids[bus], component == component[bus]
        main[dark] = False
        goal = _Goal(solver, bus, int(main.argmax()))
        suggestions = self._suggestions()

        border = self._failures.on(_border(solver, inside)).tolist()
        enough = {point: goal.is_reached_by(int(quantity[point])) for point in border}
        failed = self._failures.on(self._failures.gaps()).tolist()
        kind = self._points.kind
        failed.sort(key=lambda point: (not enough.get(point), point not in enough, kind[point]))
        repairs = [_Help([int(quantity[point])], self._points.ids[point]) for point in failed]
        found = [helps for helps in map(goal.fewest_of, (repairs, suggestions)) if helps]
        found = found or [goal.fewest_of(repairs + suggestions)]
        return Explanation(
            bus=name,
            status="unobservable",
            island=self._answers.ids(dark[inside[dark]]),
            unusable=tuple(self._failed(point, since, enough[point]) for point in border),
            remedies=tuple(_remedy(helps) for helps in found if helps),
        )

    def _suggestions(self) -> list[_Help]:
        rows = self._solver.restoration()
        needs: defaultdict[int, list[int]] = defaultdict(list)
        for factor, quantity in zip(rows.factors.tolist(), rows.quantities.tolist(), strict=True):
            needs[factor].append(quantity)
        return list(map(_Help, needs.values(), self._answers.suggestions(rows)))

    def _failed(self, point: int, since: Longs, enough: bool) -> FailedPoint:
        points, state = self._points, self._solver.state
        kind, device = Kind(points.kind[point]), int(points.device[point])
        numbering, signals = self._solver.numbering, [("point", point)]
        if device != NONE:
            signals += [("device", numbering.first_device + device)]
            signals += [("silence", numbering.first_heard + device)]
        front_ends = front_ends_down(self._solver, device)
        for first in (numbering.first_device, numbering.first_heard):
            signals += [("front_end", first + front_end) for front_end in front_ends]
        if not state.telemetry.timeless[point]:
            signals += [("silence", numbering.feed_heard)]
        down = [(cause, signal) for cause, signal in signals if not state.signals.value[signal]]
        began = int(np.min(since[[signal for _, signal in down]]))
        element_kind, element = element_of(point, points, self._grid)
        return FailedPoint(
            id=points.ids[point],
            kind=kind.name.lower(),
            element=element,
            device=points.device_ids[device] if device != NONE else None,
            causes=tuple(dict.fromkeys(cause for cause, _ in down)),
            since=format_time(began) if began != NO_TIME else None,
            enough=enough,
            element_kind=None if element_kind in ("bus", "branch") else element_kind,
            front_end=points.device_ids[front_ends[-1]] if front_ends else None,
        )


def _remedy(helps: Sequence[_Help]) -> Remedy:
    sources = [help.source for help in helps]
    return Remedy(
        tuple(source for source in sources if isinstance(source, str)),
        cheapest_first(source for source in sources if isinstance(source, Suggestion)),
    )
