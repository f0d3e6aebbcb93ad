"""Improve a plan one neighbourhood at a time, where the whole program is too hard for HiGHS."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from gridsight_engine.placement.problem import Deadline
from gridsight_engine.placement.program import Program
from gridsight_engine.placement.trial import Chosen
from gridsight_engine.solver.kernels.containers import Floats

_SECONDS_EACH = 0.5


def improve_in_windows(
    cost: Floats, matrix: csr_array, least: Floats, chosen: Chosen, size: int, deadline: Deadline
) -> Chosen:
    """Choose again among about `size` neighbouring candidates, until each has had its turn.

    The plan meets `matrix @ chosen >= least` before and after.
    """
    chosen, rows_of = chosen.copy(), matrix.T.tocsr()
    spare, waiting = matrix @ chosen.astype(float) - least, chosen.copy()
    for seed in np.random.default_rng(size).permutation(np.flatnonzero(chosen)).tolist():
        if deadline.passed:
            break
        if not waiting[seed]:
            continue
        window = _around(seed, matrix, rows_of, size)
        waiting[window] = False
        part = rows_of[window].T.tocsr()
        before = chosen[window].astype(float)
        needed = part @ before - spare
        program = Program(cost[window])
        program.at_least(needed[needed > 0], (0, part[needed > 0]))
        after = program.solve(min(deadline.left, _SECONDS_EACH)).chosen
        if after is not None and cost[window] @ after < cost[window] @ before:
            chosen[window] = after
            spare += part @ (after - before)
    return chosen


def _around(seed: int, matrix: csr_array, rows_of: csr_array, size: int) -> NDArray[np.intp]:
    """The candidates nearest to one, where those that share a constraint are neighbours."""
    window = newest = np.array([seed])
    while len(newest) and len(window) < size:
        newest = np.setdiff1d(matrix[np.unique(rows_of[newest].indices)].indices, window)
        window = np.concatenate([window, newest])
    return window[:size]
