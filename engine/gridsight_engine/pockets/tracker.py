"""Follow the pockets from step to step, and give each a number that lasts while it does."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridsight_engine.pockets.search import PocketSearch, Shape
from gridsight_engine.pockets.switching import switching_behind
from gridsight_engine.solver.kernels.containers import NONE, Bytes, Ints
from gridsight_engine.solver.solver import Solver

_NO_ROWS = np.empty(0, np.int32)


class Source(NamedTuple):
    """What pockets are found from."""

    solver: Solver
    dark: Callable[[], Ints]
    """The buses to share out, now."""
    spare: Callable[[], Solver] | None
    """A second solver in the same state, on which to suppose things. An area has none."""
    island: Ints
    """By bus, as in `kernels.Search`. It is up to date once `dark` has been called."""
    overruled_at: Callable[[], int | None] = lambda: None
    """While `solver` may keep closed what is reported open: when the values were last judged.

    The pockets can then change with no step, and whatever the grid's `missing` is."""


@dataclass(frozen=True, eq=False)
class Tracked:
    """A pocket at one moment. Whatever may have changed it makes a new object."""

    number: int
    shape: Shape
    switched: Mapping[int, int] = field(default_factory=dict)
    """The signals of the switching that opened it, with their values."""

    @classmethod
    def stored(cls, number: int, buses: Ints, switched: Mapping[int, int]) -> Tracked:
        """One of which no more is known, for `adopt`."""
        return cls(number, Shape(NONE, buses, 0, _NO_ROWS, [], NONE), switched)


class PocketTracker:
    """It catches up when `update` is called, so it adds nothing to an event's path.

    A number goes to the new pocket that holds most of the old one's buses. Where several claim one
    pocket, the largest old one wins.
    """

    def __init__(self, source: Source, steps: Callable[[], int] | None = None) -> None:
        """`steps` counts the source's, so that a second `update` after one costs nothing."""
        self.source, self._steps, solver = source, steps, source.solver
        self._updated_at: int | None = None
        self.open: dict[int, Tracked] = {}
        self.next_number = 1
        self.number_of = np.zeros(len(solver.grid.buses), np.int64)
        """By bus, or 0."""
        self.reserved: dict[int, int] = {}
        """By bus: a number that a pocket there takes in place of a new one, if it is free."""
        self.signals = solver.values.copy()
        """As they were at the last update."""
        self._number_at: dict[int, int] = {}
        self._adopted: list[int] = []

    @cached_property
    def search(self) -> PocketSearch:
        return PocketSearch(self.source.solver, self.source.island)

    def adopt(self, pockets: Iterable[Tracked]) -> None:
        """Carry on from these. They displace any that have their numbers or their buses."""
        for one in pockets:
            for other in {one.number, *self.number_of[one.shape.buses].tolist()} & self.open.keys():
                self.number_of[self.open.pop(other).shape.buses] = 0
            self.open[one.number], self.number_of[one.shape.buses] = one, one.number
            self.next_number = max(self.next_number, one.number + 1)
        self._adopted, self._number_at, self._updated_at = list(self.open), {}, None
        if "search" in vars(self):
            self.search.forget()

    def start_from(self, pockets: Iterable[Tracked], next_number: int, signals: Bytes) -> None:
        """In place of all that it knows: the pockets as they were with these signals."""
        self.open, self.next_number, self.number_of[:], self.signals[:] = (
            {},
            next_number,
            0,
            signals,
        )
        self.adopt(pockets)

    def update(self) -> None:
        step = self._steps() if self._steps and self.source.overruled_at() is None else None
        if step is not None and step == self._updated_at:
            return
        values, dark, self._updated_at = self.source.solver.values, self.source.dark(), step
        changed = (values != self.signals).nonzero()[0]
        self.signals[changed] = values[changed]
        positions = self.source.solver.numbering.positions
        moved = [one for one in changed.tolist() if positions.start <= one < positions.stop]
        if moved:
            self._forget_undone_switching()
        if len(dark) or self.open:
            keys, shapes = self.search.find(dark, changed)
            ended, self._adopted = self._adopted + [self._number_at.pop(key) for key in keys], []
            if ended or shapes:
                self._replace([self.open.pop(number) for number in ended], shapes, moved)

    def _forget_undone_switching(self) -> None:
        """It may be far from its pocket, which then stays as it is."""
        for one in [one for one in self.open.values() if one.switched]:
            stands = {s: value for s, value in one.switched.items() if self.signals[s] == value}
            if stands != one.switched:
                self.open[one.number] = replace(one, switched=stands)

    def _replace(self, ended: list[Tracked], shapes: list[Shape], moved: list[int]) -> None:
        old = {one.number: one for one in ended}
        shares = [Counter(self.number_of[shape.buses].tolist()) for shape in shapes]
        heirs = self._heirs(old, shapes, shares)
        switched = self._switching(old, shapes, shares, moved)
        for one in ended:
            self.number_of[one.shape.buses] = 0
        for place in sorted(range(len(shapes)), key=lambda place: place not in heirs):
            shape = shapes[place]
            number = heirs.get(place) or self._free_number(shape)
            self.open[number] = Tracked(number, shape, switched[place])
            self.number_of[shape.buses] = self._number_at[shape.key] = number

    def _heirs(
        self, old: Mapping[int, Tracked], shapes: list[Shape], shares: list[Counter[int]]
    ) -> dict[int, int]:
        """By place in `shapes`: the number that it inherits."""
        best: dict[int, tuple[int, int]] = {}
        for place, counts in enumerate(shares):
            for number, count in counts.items():
                best[number] = max(best.get(number, (0, 0)), (count, -place))
        heirs: dict[int, int] = {}
        for number in sorted(old, key=lambda number: (-len(old[number].shape.buses), number)):
            if number in best:
                heirs.setdefault(-best[number][1], number)
        # A pocket that has become the main island was not cured if the old main island is dark.
        for number in sorted(old.keys() - best.keys()):
            if (neighbour := old[number].shape.neighbour) != NONE:
                key = self.search.arrays.pocket[neighbour]
                for place in (place for place, shape in enumerate(shapes) if shape.key == key):
                    if self._is_still_apart(old[number].shape):
                        heirs.setdefault(place, number)
        return heirs

    def _is_still_apart(self, shape: Shape) -> bool:
        component = self.source.solver.state.topology.component
        return bool((component[shape.buses] == component[shape.neighbour]).any())

    def _free_number(self, shape: Shape) -> int:
        if self.reserved:
            for number, _ in Counter(map(self.reserved.get, shape.buses.tolist())).most_common():
                if number is not None and number not in self.open:
                    return number
        self.next_number += 1
        return self.next_number - 1

    def _switching(
        self,
        old: Mapping[int, Tracked],
        shapes: list[Shape],
        shares: list[Counter[int]],
        moved: list[int],
    ) -> list[dict[int, int]]:
        """Each shape keeps that of the pockets that it came from, as far as it still stands."""
        solver = self.source.solver
        values = solver.values
        switched = [
            {
                signal: value
                for number in counts.keys() & old.keys()
                for signal, value in old[number].switched.items()
                if values[signal] == value
            }
            for counts in shares
        ]
        grown = [place for place, counts in enumerate(shares) if 0 in counts]
        if grown and moved:
            spare = self.source.spare() if self.source.spare else None
            worse = [shapes[place] for place in grown]
            for place, found in zip(
                grown,
                switching_behind(solver, spare, worse, np.array(moved, np.int32)),
                strict=True,
            ):
                switched[place] |= {signal: values.item(signal) for signal in found}
        return switched
