"""Why a bus is unobservable, and the least that would join it to its component's main island."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from gridsight_engine.answers import Answers
from gridsight_engine.engine import Engine
from gridsight_engine.kernels.containers import NONE, Ints, Longs
from gridsight_engine.repair import touching, unusable_points, worth_trying
from gridsight_schemas.events import NO_TIME, format_time
from gridsight_schemas.grid import Grid
from gridsight_schemas.points import Kind, Points
from gridsight_schemas.questions import Explanation, FailedPoint, Remedy
from gridsight_schemas.report import Suggestion, cheapest_first


class _Help(NamedTuple):
    """A repaired point's id or a suggestion, and the quantities that it makes known."""

    what: str | Suggestion
    quantities: list[int]


class _Goal(NamedTuple):
    engine: Engine
    bus: int
    main_bus: int

    def reached(self) -> bool:
        return bool(self.engine.island_ids[self.bus] == self.engine.island_ids[self.main_bus])

    def add(self, helps: Sequence[_Help], count: int) -> None:
        self.engine.add_meters((one for help in helps for one in help.quantities), count)

    def fewest_of(self, helps: Sequence[_Help]) -> Sequence[_Help]:
        """Some that reach the goal with none to spare, or nothing. The later are preferred."""
        self.add(helps, 1)
        if not self.reached():
            self.add(helps, -1)
            return []
        needed = self._thin_out(helps)
        self.add(needed, -1)
        return needed

    def _thin_out(self, helps: Sequence[_Help]) -> Sequence[_Help]:
        self.add(helps, -1)
        if self.reached():
            return []
        self.add(helps, 1)
        half = len(helps) // 2
        return [*self._thin_out(helps[:half]), *self._thin_out(helps[half:])] if half else helps


class Explainer:
    """Leaves the engine's islands as they were, but not their ids."""

    def __init__(self, engine: Engine, answers: Answers, grid: Grid, points: Points) -> None:
        self._engine, self._answers, self._grid, self._points = engine, answers, grid, points

    def explain(self, bus: int, since: Longs, place: Ints) -> Explanation:
        """`since` is by signal, and `place` gives the points' order."""
        engine, name = self._engine, self._grid.buses.ids[bus]
        dark = self._answers.unobservable_buses()
        if bus not in dark:
            return Explanation(name, "observable" if engine.island_ids[bus] else "deenergized")
        network, component = engine.state.network, engine.state.topology.component
        inside, main = engine.island_ids == engine.island_ids[bus], component == component[bus]
        main[dark] = False
        goal = _Goal(engine, bus, int(main.argmax()))
        suggestions = self._suggestions()

        bordering = touching(engine, inside)
        bordering[network.links + network.buses :] = inside
        border = unusable_points(engine, bordering, place).tolist()
        enough = {point: bool(goal.fewest_of([self._repair(point)])) for point in border}
        best_first = [point for point in border if enough[point]][:1] or [
            *border,
            *(point for point in worth_trying(engine, place).tolist() if point not in enough),
        ]
        repairs = [self._repair(point) for point in reversed(best_first)]
        found = [helps for helps in map(goal.fewest_of, (repairs, suggestions)) if helps]
        found = found or [goal.fewest_of(suggestions + repairs)]
        return Explanation(
            bus=name,
            status="unobservable",
            island=self._answers.ids(dark[inside[dark]]),
            unusable=tuple(self._failed(point, since, enough[point]) for point in border),
            remedies=tuple(_remedy(helps) for helps in found if helps),
        )

    def _repair(self, point: int) -> _Help:
        return _Help(self._points.ids[point], [int(self._engine.state.telemetry.quantity[point])])

    def _suggestions(self) -> list[_Help]:
        """The restoration, the dearest first."""
        rows = self._engine.restoration()
        table = zip(rows.factors.tolist(), rows.quantities.tolist(), strict=True)
        quantities = ([row[1] for row in entry] for _, entry in groupby(table, lambda row: row[0]))
        return list(map(_Help, self._answers.suggestions(rows), quantities))[::-1]

    def _failed(self, point: int, since: Longs, enough: bool) -> FailedPoint:
        points, state = self._points, self._engine.state
        kind, device = Kind(points.kind[point]), int(points.device[point])
        feed = len(state.signals.value) - 1
        signals = [("point", point)]
        if device != NONE:
            signals += [("device", len(points) + device)]
            signals += [("silence", feed - len(points.device_ids) + device)]
        if not state.telemetry.timeless[point]:
            signals += [("silence", feed)]
        down = [(cause, signal) for cause, signal in signals if not state.signals.value[signal]]
        began = int(np.min(since[[signal for _, signal in down]]))
        elements = self._grid.branches if kind.on_branch else self._grid.buses
        return FailedPoint(
            id=points.ids[point],
            kind=kind.name.lower(),
            element=elements.ids[points.element[point]],
            device=points.device_ids[device] if device != NONE else None,
            causes=tuple(dict.fromkeys(cause for cause, _ in down)),
            since=format_time(began) if began != NO_TIME else None,
            enough=enough,
        )


def _remedy(helps: Sequence[_Help]) -> Remedy:
    repair = tuple(help.what for help in reversed(helps) if isinstance(help.what, str))
    return Remedy(repair, cheapest_first(h.what for h in helps if isinstance(h.what, Suggestion)))
