"""Study a plan of outages: suppose each stretch of time in which the same ones are in force."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import pairwise

import numpy as np

from gridsight_engine.live.lost_buses import LostBuses
from gridsight_engine.pockets.outages import Flags, signals_of
from gridsight_engine.risk.assessment import RiskAssessor
from gridsight_engine.solver.answers import Answers
from gridsight_engine.solver.kernels.containers import Bytes
from gridsight_engine.solver.solver import Solver
from gridsight_schemas.model.names import Names
from gridsight_schemas.model.outages import Outage
from gridsight_schemas.results.report import natural_key
from gridsight_schemas.results.schedule import Clash, Schedule, Window

InForce = frozenset[tuple[str, int]]
"""Pairs of an outage's id and a signal that it takes out."""


def _stretches(spans: Sequence[tuple[int, int, InForce]]) -> Iterator[tuple[int, int, InForce]]:
    found: list[tuple[int, int, InForce]] = []
    for start, end in pairwise(sorted({time for span in spans for time in span[:2]})):
        out = frozenset().union(*(own for first, last, own in spans if first <= start < last))
        if found and found[-1][2] == out:
            start = found.pop()[0]
        found.append((start, end, out))
    return (stretch for stretch in found if stretch[2])


def _ids(out: Iterable[tuple[str, int]]) -> tuple[str, ...]:
    return tuple(sorted({id for id, _ in out}, key=natural_key))


class _Study:
    def __init__(self, solver: Solver, present: Bytes) -> None:
        self._solver, self._present = solver, present
        self._answers = Answers(solver, solver.grid, solver.points)
        self._answers.order_buses()
        self._lost = LostBuses(solver, lambda: solver)
        self._assessor = RiskAssessor(solver, self._answers, solver.grid, solver.points)
        self._dark_before, self._dead_before = self._dark(frozenset()), solver.island_ids == 0
        self._critical_before = [set(ids) for ids in self._critical()]
        self._dark_alone = cache(lambda out: np.flatnonzero(self._dark(out)))

    def _dark(self, out: InForce) -> Flags:
        """It leaves the solver in that state."""
        values = self._present.copy()
        values[[signal for _, signal in out]] = 0
        self._solver.follow(values)
        dark = np.zeros(len(self._solver.grid.buses), np.bool_)
        dark[self._lost.find()] = True
        return dark

    def _critical(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        devices = tuple(device.id for device in self._assessor.critical_devices())
        return self._assessor.critical_points(), devices

    def _buses(self, flags: Flags) -> tuple[str, ...]:
        return self._answers.ids(self._answers.in_order(np.flatnonzero(flags).astype(np.int32)))

    def _clashes(self, out: InForce, goes_dark: Flags) -> Iterator[Clash]:
        """A bus that no outage darkens alone is laid to those without which it would be seen."""
        own = {id: frozenset(pair for pair in out if pair[0] == id) for id in _ids(out)}
        together = goes_dark.copy()
        for one in own.values():
            together[self._dark_alone(one)] = False
        if not together.any():
            return
        buses = np.flatnonzero(together)
        stay_dark = {id: self._dark(out - one)[buses] for id, one in own.items()}
        groups: defaultdict[tuple[str, ...], Flags] = defaultdict(lambda: np.zeros_like(together))
        for place, bus in enumerate(buses.tolist()):
            needed = tuple(id for id in own if not stay_dark[id][place])
            groups[needed if len(needed) > 1 else tuple(own)][bus] = True
        yield from (Clash(ids, self._buses(flags)) for ids, flags in groups.items())

    def window(self, start: int, end: int, out: InForce) -> Window:
        dark = self._dark(out)
        missing, dead = self._solver.missing, self._solver.island_ids == 0
        unobservable = self._answers.ids(self._answers.unobservable_buses())
        points, devices = (
            tuple(id for id in ids if id not in before)
            for ids, before in zip(self._critical(), self._critical_before, strict=True)
        )
        return Window(
            start=start,
            end=end,
            outages=_ids(out),
            missing=missing,
            unobservable_buses=unobservable,
            goes_dark=self._buses(dark & ~self._dark_before),
            loses_supply=self._buses(dead & ~self._dead_before),
            clashes=tuple(self._clashes(out, dark & ~self._dark_before)),
            becomes_critical=points,
            devices_become_critical=devices,
        )


def study_schedule(outages: Iterable[Outage], spare: Solver, names: Names, now: int) -> Schedule:
    """From the spare's state. An outage without a start begins `now`; one without an end, which
    only accepts a place, is left out."""
    spans = [
        (one.start or now, one.end, frozenset((one.id, s) for s in signals_of(one, spare, names)))
        for one in outages
        if one.end is not None
    ]
    study = _Study(spare, spare.values.copy())
    return Schedule(tuple(study.window(*stretch) for stretch in _stretches(spans)))
