"""The numerical method in nodal variables (Abur and Gómez Expósito, 4.6.2), on SuperLU.

Factorise the gain matrix, give each zero pivot an angle of its own, and solve. A branch that then
carries a flow is unobservable. Drop it and the injections at its ends, and repeat.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_array, diags_array, eye_array, vstack
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, splu

from benchmarks.reference import Ints, Mask
from benchmarks.rivals.wiring import Wiring

_SHIFT = 1e-13
"""Added to the diagonal, because SuperLU stops at a pivot that is exactly zero."""
_ZERO_PIVOT = 1e-7
_ZERO_FLOW = 1e-7


def _factorise(matrix: coo_array) -> SuperLU:
    options = {"SymmetricMode": True}
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)


def islands(grid: Wiring, flows: Mask, injections: Mask) -> Ints:
    buses, count = len(injections), len(flows)
    signs, rows = np.tile([1.0, -1.0], count), np.arange(count).repeat(2)
    incidence = coo_array((signs, (rows, grid.ends.ravel())), shape=(count, buses)).tocsr()
    admittance = (incidence.T @ diags_array(grid.weight * grid.closed) @ incidence).tocsr()
    metered, observable = incidence[flows & grid.closed], grid.closed.copy()
    injections, rng = injections.copy(), np.random.default_rng(0)
    while True:
        jacobian = vstack([metered, admittance[injections]])
        gain = jacobian.T @ jacobian
        factors = _factorise(gain + _SHIFT * eye_array(buses))
        free = (np.abs(factors.U.diagonal()) < _ZERO_PIVOT)[factors.perm_c].astype(float)
        angles = _factorise(gain + diags_array(free + _SHIFT)).solve(free * rng.random(buses))
        carrying = observable & (np.abs(incidence @ angles) > _ZERO_FLOW)
        observable &= ~carrying
        if not injections[grid.ends[carrying]].any():
            break
        injections[grid.ends[carrying]] = False
    kept = grid.ends[observable]
    graph = coo_array((np.ones(len(kept)), (kept[:, 0], kept[:, 1])), shape=(buses, buses))
    return connected_components(graph, directed=False)[1]
