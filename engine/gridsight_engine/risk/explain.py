"""Why a bus is unobservable, and the least that would join it to its component's main island."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridsight_engine.answers import Answers
from gridsight_engine.engine import Engine
from gridsight_engine.kernels.containers import NONE, Ints, Longs, contents
from gridsight_engine.kernels.critical import find_support
from gridsight_engine.kernels.native import entry
from gridsight_engine.risk.repair import Failures, factors_of
from gridsight_schemas.events import NO_TIME, format_time
from gridsight_schemas.grid import Grid
from gridsight_schemas.points import Kind, Points
from gridsight_schemas.questions import Explanation, FailedPoint, Remedy
from gridsight_schemas.report import Suggestion, cheapest_first


class _Help(NamedTuple):
    """One equation: from repairing these points, or from a suggestion."""

    factor: int
    quantities: list[int]
    source: list[str] | Suggestion


class _Goal(NamedTuple):
    engine: Engine
    bus: int
    main_bus: int

    def _reached(self) -> bool:
        return bool(self.engine.island_ids[self.bus] == self.engine.island_ids[self.main_bus])

    def is_reached_by(self, quantity: int) -> bool:
        self.engine.add_meters([quantity], 1)
        reached = self._reached()
        self.engine.add_meters([quantity], -1)
        return reached

    def fewest_of(self, helps: Sequence[_Help]) -> list[_Help]:
        """Some that reach the goal with none to spare, or nothing. The earlier are preferred.

        Of independent equations, those that the bus comes to rest on are exactly the ones needed.
        """
        engine, rank = self.engine, self.engine.state.messages.rank
        kept, needed = [], set()
        for help in helps:
            before = int(rank[0])
            engine.add_meters(help.quantities, 1)
            if rank[0] == before:
                engine.add_meters(help.quantities, -1)
                continue
            kept.append(help)
            if self._reached():
                entry(find_support)(engine.handle, self.bus, self.main_bus)
                needed = set(contents(engine.state.scratch.ties).tolist())
                break
        engine.add_meters((quantity for help in kept for quantity in help.quantities), -1)
        return [help for help in kept if help.factor in needed]


def _border(engine: Engine, inside: NDArray[np.bool_]) -> Ints:
    """The quantities whose equations tie the buses inside to others, or to the reference."""
    network, topology = engine.state.network, engine.state.topology
    ends = network.ends.reshape(-1, 2)
    ties = (inside[ends[:, 0]] != inside[ends[:, 1]]) & (topology.closed != 0)
    injections = np.isin(topology.node, topology.node[ends[ties]])
    return np.flatnonzero(np.concatenate([ties, injections, inside])).astype(np.int32)


class Explainer:
    """Leaves the engine's islands as they were, but not their ids."""

    def __init__(self, failures: Failures, answers: Answers, grid: Grid, points: Points) -> None:
        self._engine, self._failures, self._answers = failures.engine, failures, answers
        self._grid, self._points = grid, points

    def explain(self, bus: int, since: Longs) -> Explanation:
        """`since` is by signal."""
        engine, name = self._engine, self._grid.buses.ids[bus]
        dark = self._answers.unobservable_buses()
        if bus not in dark:
            return Explanation(name, "observable" if engine.island_ids[bus] else "deenergized")
        component, quantity = engine.state.topology.component, engine.state.telemetry.quantity
        inside, main = engine.island_ids == engine.island_ids[bus], component == component[bus]
        main[dark] = False
        goal = _Goal(engine, bus, int(main.argmax()))
        suggestions = self._suggestions()

        border = self._failures.on(_border(engine, inside)).tolist()
        enough = {point: goal.is_reached_by(int(quantity[point])) for point in border}
        failed = self._failures.on(self._failures.gaps()).tolist()
        kind = self._points.kind
        failed.sort(key=lambda point: (not enough.get(point), point not in enough, kind[point]))
        repairs = self._repairs(np.array(failed, np.int32))
        found = [helps for helps in map(goal.fewest_of, (repairs, suggestions)) if helps]
        found = found or [goal.fewest_of(repairs + suggestions)]
        return Explanation(
            bus=name,
            status="unobservable",
            island=self._answers.ids(dark[inside[dark]]),
            unusable=tuple(self._failed(point, since, enough[point]) for point in border),
            remedies=tuple(_remedy(helps) for helps in found if helps),
        )

    def _repairs(self, failed: Ints) -> list[_Help]:
        """By factor, with the first of the points on each quantity."""
        quantities = self._engine.state.telemetry.quantity[failed]
        columns = (factors_of(self._engine, quantities), quantities, failed)
        ids: defaultdict[int, dict[int, str]] = defaultdict(dict)
        for factor, quantity, point in zip(*(column.tolist() for column in columns), strict=True):
            ids[factor].setdefault(quantity, self._points.ids[point])
        return [_Help(factor, list(own), list(own.values())) for factor, own in ids.items()]

    def _suggestions(self) -> list[_Help]:
        rows = self._engine.restoration()
        needs: defaultdict[int, list[int]] = defaultdict(list)
        for factor, quantity in zip(rows.factors.tolist(), rows.quantities.tolist(), strict=True):
            needs[factor].append(quantity)
        return list(map(_Help, needs, needs.values(), self._answers.suggestions(rows)))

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
    sources = [help.source for help in helps]
    return Remedy(
        tuple(point for source in sources if isinstance(source, list) for point in source),
        cheapest_first(source for source in sources if isinstance(source, Suggestion)),
    )
