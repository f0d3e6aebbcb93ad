"""The Python face of `search_kernels`."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from gridsight_engine.jit.native import by_reference, entry
from gridsight_engine.placement import search_kernels as kernels
from gridsight_engine.placement.problem import Problem, incidence, ones_of
from gridsight_engine.placement.trial import Chosen
from gridsight_engine.solver.kernels.containers import NONE, cell, contents, ints, stack

_PATH_LIMIT = 300
"""How many unknowns a move may search for a free injection."""


def _rows(matrix: csr_array) -> kernels.CoverRows:
    matrix = csr_array(matrix)
    return kernels.CoverRows(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32))


class PmuSearch:
    """Takes every allowed candidate for a PMU."""

    def __init__(self, problem: Problem, allowed: Chosen) -> None:
        unknowns, reach = problem.unknowns, problem.reach
        self._random = np.random.default_rng(0)
        self._state = kernels.Search(
            reach=_rows(reach),
            reached_by=_rows(ones_of(reach.multiply(allowed[:, None]).tocsr()).T),
            injections=_rows(problem.injections.T),
            cost=problem.cost,
            random=cell(1),
            bought=np.zeros(problem.count, np.uint8),
            plan=stack(problem.count),
            pmus=ints(unknowns),
            injection_of=ints(unknowns),
            unknown_of=ints(problem.injections.shape[0]),
            journal=stack(8 * unknowns + 64),
            added=stack(kernels.MOST_ADDED),
            order=np.arange(unknowns, dtype=np.int32),
            visited=stack(unknowns),
            came_from=ints(unknowns),
            seen=np.zeros(unknowns, np.int64),
            stamp=cell(),
            forts=stack(8 * unknowns + 64),
        )
        self._handle = by_reference(self._state)

    @property
    def chosen(self) -> Chosen:
        return self._state.bought.astype(np.bool_)

    def undominated(self) -> Chosen:
        self._state.bought[:] = 1
        entry(kernels.drop_dominated, long=True)(self._handle)
        return self.chosen

    def forts(self, chosen: Chosen, limit: int) -> csr_array:
        """Some that the plan does not reach, by unknowns."""
        self._state.bought[:] = chosen
        self._random.shuffle(self._state.order)
        entry(kernels.find_forts, long=True)(self._handle, limit)
        found = contents(self._state.forts)
        is_end = found == NONE
        shape = int(is_end.sum()), len(self._state.order)
        return incidence(np.cumsum(is_end)[~is_end], found[~is_end], shape)

    def complete(self, chosen: Chosen) -> None:
        self._state.bought[:] = chosen
        entry(kernels.complete, long=True)(self._handle, _PATH_LIMIT)

    def anneal(self, moves: int, temperature: float) -> None:
        """Go on from the plan that `complete` or the last call left."""
        thousandths = round(1000 * temperature)
        entry(kernels.anneal, long=True)(self._handle, moves, thousandths, _PATH_LIMIT)
