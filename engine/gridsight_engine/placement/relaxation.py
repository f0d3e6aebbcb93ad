"""A lower bound from the linear program over forts, with more forts found as they are needed.

It takes first-order primal-dual steps, since those go on from where they were when forts are added.
The bound is the Lagrangian's value, which holds for any multipliers, converged or not.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, vstack

from gridsight_engine.placement.problem import Problem, ones_of
from gridsight_engine.placement.search import PmuSearch
from gridsight_engine.placement.trial import Chosen
from gridsight_engine.solver.kernels.containers import Floats
from gridsight_schemas.results.plan import Survive

_STEPS = 60
"""In each round."""
_ROUNDINGS = (0.05, 0.5, 1.0, 1.5)
"""A candidate is rounded up when its share is above a random number from 0 to one of these."""
_LARGEST_FORT = 120
_MOST_ENTRIES = 5_000_000
"""In the constraints of one rounding."""


class Relaxation:
    def __init__(self, problem: Problem, survive: Survive | None, allowed: Chosen) -> None:
        self._problem, self._survive = problem, survive
        self._search, self._random = PmuSearch(problem, allowed), np.random.default_rng(0)
        self._reached_by = ones_of(problem.reach.multiply(allowed[:, None]).tocsr()).T.tocsr()
        self._keys = self._random.random(problem.count)
        self.least = 2 if survive else 1
        """What the weights in each row of `matrix` must come to."""
        self.matrix = csr_array((0, problem.count))
        self.shares: Floats = np.zeros(problem.count)
        self.bound, self.rounds = 0.0, 0
        self._prices: Floats = np.zeros(0)
        self._add(self._constraints(self._search.forts(self.shares > 0, 1)))
        self._permanent = self.matrix.shape[0]

    def _constraints(self, forts: csr_array) -> csr_array:
        """To survive, a fort needs two devices that reach it, or two points."""
        problem = self._problem
        if self.rounds:
            entries = forts @ np.diff(self._reached_by.indptr)
            smallest = np.argsort(entries)
            forts = forts[smallest[np.cumsum(entries[smallest]) <= _MOST_ENTRIES]]
        if self._survive != "point":
            return ones_of(forts @ self._reached_by)
        return (ones_of(forts @ problem.point_reach.T) @ problem.owns.T).minimum(2).tocsr()

    def _add(self, rows: csr_array) -> int:
        rows, known = rows[rows @ self.shares < self.least - 0.02], self.matrix.shape[0]
        rows.sort_indices()
        keys = np.concatenate([self.matrix @ self._keys, rows @ self._keys])
        first = np.unique(keys, return_index=True)[1]
        rows = rows[first[first >= known] - known]
        self.matrix = vstack([self.matrix, rows], format="csr")
        self._prices = np.append(self._prices, np.zeros(rows.shape[0]))
        return int(rows.shape[0])

    def drop_slack(self, slack: float = 0.1) -> None:
        keep = (self._prices > 0) | (self.matrix @ self.shares < self.least + slack)
        keep[: self._permanent] = True
        self.matrix, self._prices = self.matrix[keep], self._prices[keep]

    def improve(self) -> int:
        """One round. Gives the number of forts that it added."""
        self.rounds += 1
        limit, count = min(2 + 2 * self.rounds, _LARGEST_FORT), self._problem.count
        forts = [
            self._search.forts(self.shares > top * self.least * self._random.random(count), limit)
            for top in _ROUNDINGS
        ]
        added = self._add(self._constraints(vstack(forts, format="csr")))
        self._step()
        return added

    def _step(self) -> None:
        used = np.flatnonzero(self.matrix.sum(axis=0))
        if not len(used):
            return
        matrix, cost = self.matrix[:, used], self._problem.cost[used]
        transposed, scale = matrix.T.tocsr(), 0.5 * float(np.median(cost)) or 1.0
        share_step = 1 / (scale * matrix.sum(axis=0))
        price_step = scale / np.maximum(matrix.sum(axis=1), 1)
        shares, prices = self.shares[used], self._prices
        for _ in range(_STEPS):
            reduced = cost - transposed @ prices
            value = self.least * prices.sum() + np.minimum(reduced, 0).sum()
            self.bound = max(self.bound, float(value) * (1 - 1e-10))
            moved = np.clip(shares - share_step * reduced, 0, 1)
            lacking = self.least - matrix @ (2 * moved - shares)
            shares, prices = moved, np.maximum(prices + price_step * lacking, 0)
        self.shares[:], self._prices = 0, prices
        self.shares[used] = shares
