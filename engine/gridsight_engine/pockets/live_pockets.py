"""One grid's pockets, told in its own ids."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, cast
from weakref import WeakKeyDictionary

import numpy as np

from gridsight_engine.pockets.outages import Flags
from gridsight_engine.pockets.repairs import MAX_MISSING_FOR_REPAIRS, Restorer, repairs_of
from gridsight_engine.pockets.search import Shape
from gridsight_engine.pockets.tracker import PocketTracker, Source, Tracked
from gridsight_engine.solver.answers import Answers
from gridsight_engine.solver.front_ends import path_of
from gridsight_engine.solver.kernels.containers import Bytes, Ints
from gridsight_schemas.events.event import STATE_KEYS
from gridsight_schemas.model.grid import index_of
from gridsight_schemas.results.records import Cause
from gridsight_schemas.results.report import Pocket, cheapest_first, natural_key, worst_first
from gridsight_schemas.results.risk import Repair


class PocketsSnapshot(NamedTuple):
    """Enough for a what-if to give the pockets the ids that `apply` would."""

    name: str
    open: list[Tracked]
    next_number: int
    signals: Bytes
    expected: Flags


def _most_first(names: Iterable[str]) -> tuple[str, ...]:
    counts = Counter(filter(None, names))
    return tuple(sorted(counts, key=lambda name: (-counts[name], natural_key(name))))


class LivePockets:
    """`tracker` speaks in rows and numbers. A pocket's id is the grid's name and its number."""

    def __init__(
        self, name: str, source: Source, answers: Answers, steps: Callable[[], int] | None = None
    ) -> None:
        self.name, self._source, self._answers = name, source, answers
        self.tracker = PocketTracker(source, steps)
        self._described: WeakKeyDictionary[Tracked, Pocket] = WeakKeyDictionary()

    def id_of(self, number: int) -> str:
        return f"{self.name}-{number}"

    def number_of(self, id: str) -> int:
        return int(id.rpartition("-")[2])

    def substations_of(self, buses: Iterable[int]) -> tuple[str, ...]:
        sites = self._source.solver.grid.buses.substations
        return _most_first(map(sites.__getitem__, buses)) if sites else ()

    def report(self, expected: Flags) -> tuple[Pocket, ...]:
        self.tracker.update()
        return worst_first(self.describe(list(self.tracker.open.values()), expected))

    def describe(self, pockets: Sequence[Tracked], expected: Flags) -> list[Pocket]:
        """Of open pockets, with no step since `tracker.update`. `expected` is by bus."""
        if new := [one for one in pockets if one not in self._described]:
            self._described.update(zip(new, self._describe(new), strict=True))
        return [
            replace(self._described[one], expected=True)
            if expected[one.shape.buses].all()
            else self._described[one]
            for one in pockets
        ]

    def warm_up(self) -> None:
        """Build and load now what the first pocket would otherwise have to wait for."""
        self._restorer.restorations([])

    @cached_property
    def _restorer(self) -> Restorer:
        return Restorer(self.tracker.search)

    def _describe(self, pockets: Sequence[Tracked]) -> Iterator[Pocket]:
        solver, shapes = self._source.solver, [one.shape for one in pockets]
        owners, is_whole = solver.points.owners, self._source.spare is not None
        rows = self._restorer.restorations(shapes) if is_whole else None
        for place, (one, repairs) in enumerate(zip(pockets, self._repairs(shapes), strict=True)):
            buses, points = one.shape.buses, one.shape.points
            yield Pocket(
                id=self.id_of(one.number),
                buses=self._answers.ids(buses),
                substations=self.substations_of(buses.tolist()),
                missing=one.shape.missing,
                causes=(*self._failures(one.shape), *self._switching(one.switched)),
                owners=_most_first(owners[point] for point in points.tolist()) if owners else (),
                repairs=repairs,
                restoration=cheapest_first(self._answers.suggestions(rows[place]) if rows else ()),
            )

    def _repairs(self, shapes: Sequence[Shape]) -> Iterator[tuple[Repair, ...] | None]:
        spare = None
        for shape in shapes:
            if self._source.spare is None or shape.missing > MAX_MISSING_FOR_REPAIRS:
                yield None
            elif len(shape.points):
                yield repairs_of(shape, spare := spare or self._source.spare())
            else:
                yield ()

    def _failures(self, shape: Shape) -> Iterator[Cause]:
        """The feed, then front ends before the devices behind them, then points."""
        solver = self._source.solver
        values, numbering, points = solver.values, solver.numbering, solver.points
        ids = points.device_ids
        if len(shape.points) and not values[numbering.feed_heard]:
            yield {"type": "feed", "stale": True}
        for device in sorted(
            shape.devices, key=lambda row: (len(path_of(points, row)), natural_key(ids[row]))
        ):
            cause: Cause = {"type": "device", "id": ids[device]}
            yield cause | {"stale": True} if values[numbering.first_device + device] else cause
        failed = shape.points[values[shape.points] == 0].tolist()
        for id in sorted(map(points.ids.__getitem__, failed), key=natural_key):
            yield {"type": "measurement", "id": id}

    def _switching(self, switched: Mapping[int, int]) -> Iterable[Cause]:
        numbering, causes = self._source.solver.numbering, dict[tuple[str, str, int], Any]()
        for signal, value in sorted(switched.items()):
            type, id = numbering.element_of(signal)
            cause = {"type": type, "id": id, STATE_KEYS[type]: bool(value)}
            if type == "branch" and (type, id, value) not in causes:  # unless the other follows
                cause["end"] = ("from", "to")[(signal - numbering.first_end) % 2]
            causes[type, id, value] = cause
        return cast(Iterable[Cause], causes.values())

    def snapshot(self, expected: Flags, *, copy: bool) -> PocketsSnapshot:
        tracker = self.tracker
        pockets, signals = list(tracker.open.values()), np.array(tracker.signals, copy=copy)
        return PocketsSnapshot(self.name, pockets, tracker.next_number, signals, expected)

    def report_after(self, snapshot: PocketsSnapshot) -> tuple[Pocket, ...]:
        """What another grid's pockets would become in this solver's state."""
        self.name = snapshot.name
        self.tracker.start_from(snapshot.open, snapshot.next_number, snapshot.signals)
        return self.report(snapshot.expected)

    def export(self) -> dict[str, Any]:
        self.tracker.update()
        numbering = self._source.solver.numbering

        def stored(signal: int, value: int) -> list[Any]:
            column, row = numbering.place_of(signal)
            return [column, numbering.columns[column].ids[row], value]

        return {
            "next_number": self.tracker.next_number,
            "open": [
                {
                    "number": one.number,
                    "buses": list(self._answers.ids(one.shape.buses)),
                    "switched": [stored(*item) for item in one.switched.items()],
                }
                for one in self.tracker.open.values()
            ],
        }

    def load(self, stored: Mapping[str, Any]) -> None:
        """With the solver in the stored state, perhaps on another model."""
        solver = self._source.solver
        columns = solver.numbering.columns
        used = {column for one in stored["open"] for column, _, _ in one["switched"]}
        rows = {column: index_of(columns[column].ids) for column in used}

        def switched(entries: list[list[Any]]) -> dict[int, int]:
            return {
                columns[column].signals.start + columns[column].signals.step * row: value
                for column, id, value in entries
                if (row := rows[column].get(id)) is not None
            }

        pockets = (
            Tracked.stored(one["number"], self.rows_of(one["buses"]), switched(one["switched"]))
            for one in stored["open"]
        )
        self.tracker.start_from(pockets, stored["next_number"], solver.values)

    def rows_of(self, buses: Iterable[str]) -> Ints:
        """Of those that this model has."""
        index = self._source.solver.grid.buses.index
        return np.array([index[bus] for bus in buses if bus in index], np.int32)
