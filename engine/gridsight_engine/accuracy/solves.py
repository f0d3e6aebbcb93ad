"""Solve with the upward messages, and change them by one row."""

import numpy as np

from gridsight_engine.accuracy.passes import EquationRows, Factor
from gridsight_engine.accuracy.tree import Tree
from gridsight_engine.jit.arithmetic import Numbers, compiled, dot, inverse, plus, times


@compiled
def forward(tree: Tree, factor: Factor, x: Numbers, node: int) -> None:
    """x becomes inverse(L D) x. If x is 0 off the path from one node to its root, give that node,
    and otherwise -1."""
    on_path, node = node >= 0, max(node, 0)
    while 0 <= node < len(tree.parent):
        begin = tree.front_start[node]
        size = tree.front_start[node + 1] - begin
        for a in range(tree.first[node + 1] - tree.first[node]):
            variable, column = tree.first[node] + a, tree.panel[node] + a * size
            value = -x[variable]
            for b in range(a + 1, size):
                other = np.uint64(tree.front[np.uint64(begin + b)])
                x[other] = plus(x[other], times(value, factor.lower[np.uint64(column + b)]))
            x[variable] = times(-value, factor.variance[variable])
        node = tree.parent[node] if on_path else node + 1


@compiled
def backward(tree: Tree, factor: Factor, x: Numbers, gathered: Numbers) -> None:
    """x becomes inverse(L') x."""
    for node in range(len(tree.parent) - 1, -1, -1):
        begin, first = tree.front_start[node], tree.first[node]
        size = tree.front_start[node + 1] - begin
        for b in range(size):
            gathered[np.uint64(b)] = x[np.uint64(tree.front[np.uint64(begin + b)])]
        for a in range(tree.first[node + 1] - first - 1, -1, -1):
            column = tree.panel[node] + a * size + a + 1
            value = -dot(-gathered[a], factor.lower, column, gathered, a + 1, size - a - 1)
            x[np.uint64(first + a)] = gathered[np.uint64(a)] = value


@compiled
def add_row(tree: Tree, factor: Factor, x: Numbers, node: int, weight: float) -> None:
    """Add weight * x x' to the matrix. Only the messages from its node to the root change."""
    left = x.dtype.type(weight)
    while node >= 0:
        begin = tree.front_start[node]
        size = tree.front_start[node + 1] - begin
        for a in range(tree.first[node + 1] - tree.first[node]):
            variable, column = tree.first[node] + a, tree.panel[node] + a * size
            value = x[variable]
            gain = times(times(left, value), factor.variance[variable])
            shrink = inverse(plus(1.0, times(gain, value)))
            factor.variance[variable] = times(factor.variance[variable], shrink)
            gain, left = times(gain, shrink), times(left, shrink)
            for b in range(a + 1, size):
                other, here = np.uint64(tree.front[np.uint64(begin + b)]), np.uint64(column + b)
                x[other] = plus(x[other], times(-value, factor.lower[here]))
                factor.lower[here] = plus(factor.lower[here], times(gain, x[other]))
        node = tree.parent[node]


@compiled
def read_rows(tree: Tree, rows: EquationRows, x: Numbers, readings: Numbers) -> float:
    """What each row reads at x. Returns the weighted sum of the squares."""
    zero, squares = x.dtype.type(0), 0.0
    for row in range(len(readings)):
        total = zero
        for at in range(np.uint64(tree.indptr[row]), np.uint64(tree.indptr[row + 1])):
            total = plus(total, times(x[np.uint64(tree.columns[at])], rows.values[at]))
        readings[row] = total.real
        squares += rows.weight[row] * total.real * total.real
    return squares


@compiled
def multiply(
    tree: Tree, rows: EquationRows, x: Numbers, readings: Numbers, product: Numbers
) -> None:
    """Add the matrix times x, from the rows themselves. `readings` are theirs at x."""
    for row in range(len(readings)):
        force = x.dtype.type(rows.weight[row] * readings[row])
        if rows.exact[row]:
            multiplier = tree.columns[tree.indptr[row + 1] - 1]
            force, product[multiplier] = plus(force, x[multiplier]), readings[row]
        for at in range(np.uint64(tree.indptr[row]), np.uint64(tree.indptr[row + 1])):
            variable = np.uint64(tree.columns[at])
            product[variable] = plus(product[variable], times(force, rows.values[at]))


@compiled
def shift_variances(
    variance: Numbers,
    error: Numbers,
    covariance: Numbers,
    by: float,
    own_error: float,
    tolerance: float,
    floor: float,
) -> int:
    """Add by * covariance², which is good to `own_error`. Returns how many are past tolerance."""
    spoiled = 0
    for row in range(len(variance)):
        change = by * covariance[row] * covariance[row]
        variance[row] += change
        error[row] += own_error * abs(change)
        is_negligible = abs(variance[row]) + error[row] <= floor
        spoiled += not ((error[row] <= tolerance * variance[row]) | is_negligible)
    return spoiled
