"""Whether the real reactances make the equations between islands dependent.

In general position those are independent, so each is critical and tells nothing of any island's
inside. Equal reactances can break that, and the islands can then not be taken one by one.
"""

from __future__ import annotations

import numpy as np

from gridsight_engine.accuracy.covariance import Covariance
from gridsight_engine.accuracy.equations import summed
from gridsight_engine.accuracy.passes import EquationRows
from gridsight_engine.accuracy.tree import build_tree
from gridsight_engine.jit.arithmetic import Flags, Numbers
from gridsight_engine.solver.kernels.state import CROSSING
from gridsight_engine.solver.solver import Solver


def dependent_crossing_factors(solver: Solver, susceptance: Numbers, closed: Flags) -> int:
    state, network = solver.state, solver.state.network
    is_crossing = state.messages.role[network.links : network.links + network.buses] == CROSSING
    if not is_crossing.any():
        return 0
    ends = network.ends[: 2 * network.branches].reshape(-1, 2)
    between = np.flatnonzero(closed & np.not_equal(*state.islands.of[ends].T))
    here, there = ends[between].ravel(), ends[between, ::-1].ravel()
    at = np.flatnonzero(is_crossing[state.topology.section[here]])
    factors = np.cumsum(is_crossing)[state.topology.section[here[at]]] - 1
    values = np.repeat(susceptance[between], 2)[at]
    islands = state.islands.of[np.r_[here[at], there[at]]].astype(np.int64)
    shape = len(state.islands.of), int(is_crossing.sum())
    matrix = summed(islands, np.r_[factors, factors], np.r_[values, -values], shape)
    matrix.eliminate_zeros()
    # A factor's entries sum to 0, so the busiest island says nothing that the others do not.
    counts = np.diff(matrix.indptr)
    counts[counts.argmax()] = 0
    matrix = matrix[counts > 0]
    # A factor that has an island to itself is independent of the others.
    while len(alone := matrix.indices[matrix.indptr[:-1][np.diff(matrix.indptr) == 1]]):
        matrix = matrix[:, ~np.isin(np.arange(matrix.shape[1]), alone)]
    if not (count := matrix.shape[1]):
        return 0
    indptr, indices = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32)
    gram = Covariance(build_tree(indptr, indices, count, indices[:0], indices[:0]), count, 1.0)
    rows = EquationRows(matrix.data, np.ones(matrix.shape[0]), np.zeros(matrix.shape[0], np.bool_))
    gram.compute(rows, np.zeros(count, np.bool_))
    return gram.dependent
