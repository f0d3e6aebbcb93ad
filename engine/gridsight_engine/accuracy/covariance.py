"""The variance of each row's least-squares estimate, and what rounding may have done to it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridsight_engine.accuracy import passes, solves
from gridsight_engine.accuracy.passes import EquationRows, Factor
from gridsight_engine.accuracy.tree import Tree, front_offsets
from gridsight_engine.jit.arithmetic import Flags, Numbers

TOLERANCE = 2e-5
"""Of a variance, which is 1 part in 100,000 of a standard deviation."""
_FLOOR = 1e-6
"""Of a typical meter's variance. One surely below it needs no digits, as of a flow that is 0."""
_TRIALS = 3
_MOST_UPDATES = 2000
_LEAST_REDUNDANCY = 1e-7


class _Precision(NamedTuple):
    dtype: type
    rounding: float
    least_pivot: float
    """As a share of the diagonal. A smaller one is taken for 0."""


_PLAIN, _WIDE = _Precision(np.float64, 1e-15, 1e-13), _Precision(np.complex128, 1e-30, 1e-23)


class Change(NamedTuple):
    """A row's new weight and, if they differ, its new values."""

    row: int
    weight: float
    values: Numbers | None = None


class Covariance:
    def __init__(self, tree: Tree, variables: int, typical: float) -> None:
        """`typical` is a meter's variance. After the `variables` come the multipliers."""
        self.tree, self._typical = tree, typical
        self._offset, self._space = front_offsets(tree)
        self._multipliers = tree.place[variables:]
        self.floor = _FLOOR * typical

    def compute(self, rows: EquationRows, held: Flags) -> None:
        """Pass all the messages. The `held` variables, such as probes, have variance 0."""
        self.rows, self.held, self._updates = rows, held, 0
        squares = np.repeat(rows.weight, np.diff(self.tree.indptr)) * rows.values**2
        diagonal = np.bincount(self.tree.columns, squares, len(held)).astype(float)
        diagonal[diagonal == 0] = 1
        diagonal[self._multipliers] = -self._typical
        for self._precision in (_PLAIN, _WIDE):
            least = diagonal * self._precision.least_pivot
            least[self.tree.place[held]] = np.inf
            with np.errstate(all="ignore"):  # an overflow ends as a spoiled figure
                self._pass_messages(least)
                dropped = (self._factor.variance == 0) & (diagonal > 0) & (least < np.inf)
                self.dependent = int(dropped.sum())
                """How many equations fewer there are than the structure promised."""
                self._bound_errors()
                self._spoiled = int(self._past_tolerance().sum())
            if not self.dependent and not self._spoiled:
                break
        self.undetermined = np.zeros(len(rows.weight), np.bool_)
        for seed in range(_TRIALS if self.dependent else 0):
            drift = self._draw(seed) * dropped / np.sqrt(np.abs(diagonal))
            self.undetermined |= (
                np.abs(self._read(self._backward(drift))[0]) > 1e-7 * self._typical**0.5
            )

    def spoiled(self) -> Flags:
        """By row: whether rounding may have taken its variance past the tolerance."""
        return self._past_tolerance() if self._spoiled else np.zeros(len(self.error), np.bool_)

    def _past_tolerance(self) -> Flags:
        is_negligible = np.abs(self.variance) + self.error <= self.floor
        return ~((self.error <= TOLERANCE * self.variance) | is_negligible)

    @property
    def obeys_exact_rows(self) -> bool:
        """It may not, if a multiplier's pivot vanished only because it came too early."""
        exact = self.rows.exact
        return bool((self.variance[exact] <= 4 * self.error[exact] + self.floor / 1000).all())

    def _pass_messages(self, least_pivot: Numbers) -> None:
        tree, rows, dtype = self.tree, self.rows, self._precision.dtype
        self._factor = Factor(np.empty(tree.panel[-1], dtype), self._zeros(), least_pivot)
        space: Numbers = np.zeros(self._space, dtype)
        self.variance = np.zeros(len(rows.weight))
        self.error = np.zeros(len(rows.weight))
        """By row: how far rounding may have moved its variance."""
        passes.upward(tree, rows, self._factor, self._offset, space)
        passes.downward(tree, rows, self._factor, self._offset, space, self.variance, self.error)

    def _bound_errors(self) -> None:
        """Draw states as the messages would have them scatter, and estimate each from its own
        readings. Exact messages would give it back, so what is missed measures their error."""
        variance = self._factor.variance.real
        spread, misses = np.sqrt(np.maximum(variance, 0)), []
        spread[self._multipliers] = 0
        for seed in range(_TRIALS):
            state, product = self._backward(self._draw(seed) * spread), self._zeros()
            readings = self._read(state)[0]
            solves.multiply(self.tree, self.rows, state, readings, product)
            solves.forward(self.tree, self._factor, product, -1)
            misses.append(np.abs(self._read(self._backward(product))[0] - readings))
        missed = np.max(misses, axis=0)
        self.error *= self._precision.rounding
        self.error += missed * np.maximum(np.sqrt(np.abs(self.variance)), missed)

    def _zeros(self) -> Numbers:
        return np.zeros(len(self.held), self._precision.dtype)

    def _draw(self, seed: int) -> Numbers:
        """Never near 0, so that every variable takes part."""
        draws = np.random.default_rng(seed).uniform(-1, 1, len(self.held))
        return np.asarray(draws + np.copysign(0.5, draws))

    def _backward(self, x: Numbers) -> Numbers:
        x = x.astype(self._precision.dtype, copy=False)
        solves.backward(self.tree, self._factor, x, np.empty_like(x))
        return x

    def _read(self, x: Numbers) -> tuple[Numbers, float]:
        readings = np.empty(len(self.variance))
        return readings, solves.read_rows(self.tree, self.rows, x, readings)

    def _entries(self, row: int) -> slice:
        return slice(self.tree.indptr[row], self.tree.indptr[row + 1])

    def _spread_out(self, row: int, values: Numbers) -> Numbers:
        x = self._zeros()
        x[self.tree.columns[self._entries(row)]] = values
        return x

    def _solve(self, row: int, values: Numbers) -> Numbers:
        x = self._spread_out(row, values)
        solves.forward(self.tree, self._factor, x, int(self.tree.node_of_row[row]))
        return self._backward(x)

    def _reading(self, row: int, values: Numbers, x: Numbers) -> float:
        return float(values @ x[self.tree.columns[self._entries(row)]].real)

    def with_row(self, row: int) -> Numbers:
        """The covariance of every row's estimate with this one's."""
        return self._read(self._solve(row, self.rows.values[self._entries(row)]))[0]

    def update(self, changes: Sequence[Change]) -> bool:
        """Take the changes by a solve or two for each. If that would not be accurate, this returns
        False, and `compute` must follow."""
        self._updates += len(changes)
        if changes and (self.dependent or self._updates > _MOST_UPDATES):
            return False
        weight, values = self.rows.weight, self.rows.values
        # What is gained goes in before what is lost goes out, so that nothing is ever undetermined.
        added: list[tuple[int, float, Numbers]] = []
        for row, new, new_values in changes:
            if new_values is not None:
                if not self._add(row, new_values, new, added):
                    return False
                added.append((row, new, new_values))
        stays = [(row, new if changed is None else 0.0) for row, new, changed in changes]
        for row, new in sorted(stays, key=lambda one: one[1] < weight[one[0]]):
            if not self._add(row, values[self._entries(row)], new - weight[row], added):
                return False
            weight[row] = new
        for row, new, new_values in added:
            values[self._entries(row)], weight[row] = new_values, new
        for row, _, new_values in added:
            readings, squares = self._read(self._solve(row, new_values))
            self.variance[row], self.error[row] = readings[row], abs(squares - readings[row])
        return not added or int(self._past_tolerance().sum()) <= self._spoiled

    def _add(
        self, row: int, values: Numbers, weight: float, added: list[tuple[int, float, Numbers]]
    ) -> bool:
        node = int(self.tree.node_of_row[row])
        if not weight or node < 0:
            return True
        x = self._solve(row, values)
        covariance, squares = self._read(x)
        squares += sum(w * self._reading(other, h, x) ** 2 for other, w, h in added)
        own = self._reading(row, values, x)
        left = 1 + weight * own
        if not left > _LEAST_REDUNDANCY:
            return False
        # In exact arithmetic, the weighted squares sum to the row's own variance.
        slip = 4 * abs(squares - own) / (abs(own) + self.floor) + 1e-14
        spoiled = solves.shift_variances(
            *(self.variance, self.error, covariance, -weight / left),
            *(slip / min(left, 1), TOLERANCE, self.floor),
        )
        solves.add_row(self.tree, self._factor, self._spread_out(row, values), node, weight)
        return spoiled <= self._spoiled
