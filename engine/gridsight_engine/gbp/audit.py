"""Check the engine against the paper's rules and against a cold run."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from gridsight_engine.gbp import paper
from gridsight_engine.gbp.messages import LiveMessages
from gridsight_engine.solver.solver import Solver
from gridsight_schemas.text.spelling import counted


def _misplaced(ours: NDArray[np.int64], theirs: NDArray[np.int64]) -> int:
    """How many buses show that two sets of island ids differ. 0 stands for de-energized in both."""
    wrong = (ours == 0) != (theirs == 0)
    for one, other in ((ours, theirs), (theirs, ours)):
        _, first, island = np.unique(one, return_index=True, return_inverse=True)
        wrong |= other != other[first[island]]
    return int(wrong.sum())


class Audit:
    """Making it copies the engine's state. `run` reads only that copy, so it can go on a thread."""

    def __init__(self, solver: Solver) -> None:
        self._messages = LiveMessages(solver)
        self._points, self._signals = solver.points, solver.state.signals.value.copy()
        self._island_ids, self._missing = solver.island_ids.copy(), solver.missing

    def _islands_by_passes(self) -> NDArray[np.int64]:
        """By bus: a number for the probe whose variance 0 reaches it, or 0 if none does."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        messages = self._messages
        graph, count = messages.inner_graph, messages.inner_graph.variable_count
        virtual = paper.virtual_factors(graph, messages.probes)
        start = messages.from_all_probes(graph)
        found = paper.pass_messages(graph, start, virtual, most_sweeps=1)
        is_known = np.isfinite(paper.marginal_variances(graph, found.to_variable, virtual))
        is_known[graph.variable[found.to_variable != start]] = False  # they were no fixed point
        same_factor = np.flatnonzero(np.diff(graph.factor) == 0)
        pairs = graph.variable[same_factor], graph.variable[same_factor + 1]
        joined = coo_array((np.ones(len(same_factor), np.bool_), pairs), shape=(count, count))
        island = connected_components(joined, directed=False)[1]
        is_known &= (np.bincount(island[messages.probes], minlength=count) == 1)[island]
        return np.where(is_known, island + 1, 0)[: len(self._island_ids)]

    def run(self) -> str | None:
        """What is wrong, or None."""
        cold = Solver(self._messages.grid, self._points)
        cold.state.signals.value[:] = self._signals
        cold.restart()
        if wrong := _misplaced(self._island_ids, cold.island_ids):
            return f"its islands differ from a cold run's at {counted(wrong, 'bus')}"
        if self._missing != cold.missing:
            return f"it had {self._missing:,} missing, and a cold run has {cold.missing:,}"
        try:
            wrong = _misplaced(self._islands_by_passes(), cold.island_ids)
        except (IndexError, ValueError):
            return "its messages name nodes that the graph does not have"
        return f"its messages give other islands at {counted(wrong, 'bus')}" if wrong else None
