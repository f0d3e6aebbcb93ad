"""The paper's two update rules with finite variances, on its own factor graph, which has loops."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

MOST_SWEEPS = 300


def loopy_variances(jacobian: csr_array) -> tuple[NDArray[np.float64], int]:
    """Each variable's marginal variance, and the sweeps that it took. A row is a meter with
    variance 1. The probes, which have variance 0, are left out of the columns."""
    edges = jacobian.tocoo()
    factor, variable, squares = edges.row, edges.col, edges.data**2
    to_factor, marginal = np.ones(len(squares)), np.ones(jacobian.shape[1])
    sweeps, change = 0, 1.0
    while sweeps < MOST_SWEEPS and change > 1e-3:
        terms = squares * to_factor
        precision = squares / (1 + np.maximum(np.bincount(factor, terms)[factor] - terms, 0))
        total = np.bincount(variable, precision, len(marginal))
        to_factor = 1 / np.maximum(total[variable] - precision, 1e-6)
        sweeps, change, marginal = sweeps + 1, np.abs(1 - total * marginal).max(), 1 / total
    return marginal, sweeps
