"""Whether the positions that are not known could make a difference."""

from __future__ import annotations

from collections.abc import Callable, Collection
from functools import cached_property

from gridsight_engine.live.doubts import Element, Trials, about, in_order
from gridsight_engine.solver.numbering import Numbering
from gridsight_engine.solver.solver import Solver
from gridsight_schemas.model.names import Names
from gridsight_schemas.results.verdict import Doubt

MAX_POSITIONS_TRIED = 1000
"""Each costs two steps of a solver whenever the state changes. More are all taken to matter."""
MAX_EDGES_READ = 2_000_000
"""The same holds once the trials have done this much work, since an alert waits for them."""


class UnknownPositions:
    """One set of them. Thousands take long to name and sort, so it is kept while the set stays."""

    def __init__(self, numbering: Numbering, signals: Collection[int], names: Names) -> None:
        self.signals, self._names = frozenset(signals), names
        self._signals_of: dict[Element, list[int]] = {}
        for signal in signals:
            self._signals_of.setdefault(numbering.element_of(signal), []).append(signal)
        self._elements = in_order(self._signals_of)

    @cached_property
    def _untried(self) -> Doubt | None:
        sentence = "The position of {} is not known, and more could be missing in the other."
        return about("position_unknown", self._elements, sentence, self._names)

    def doubt(self, spare: Callable[[], Solver] | None) -> Doubt | None:
        """`spare` gives a solver in the present state. Without one, every position counts."""
        if spare is None or not 0 < len(self._elements) <= MAX_POSITIONS_TRIED:
            return self._untried
        trials, found = Trials(spare()), []

        def matter(signals: Collection[int]) -> bool:
            return trials.is_worse(signals, False) or trials.is_worse(signals, True)

        for element in self._elements:
            if trials.edges_read > MAX_EDGES_READ:
                return self._untried
            if matter(self._signals_of[element]):
                found.append(element)
        # Two switches in series or in parallel make a difference only together.
        if not found and len(self._elements) > 1 and matter(self.signals):
            found = self._elements
        sentence = "The position of {} is not known, and more would be missing in the other."
        return about("position_unknown", found, sentence, self._names)
