"""Gaussian belief propagation on the elimination tree, where two passes make it exact.

Upward, a node multiplies its rows' factors with its children's messages, integrates its own
variables out, and sends the precision that is left to its parent. That is a multifrontal LDL'
factorization of the gain matrix. Downward, a node receives the covariance of the variables that it
shares with its parent, and extends it to its own. That is Takahashi's recurrence.

A front is a square matrix in `space`. Upward, only entries [a, b] with a <= b are kept.
"""

from typing import NamedTuple

import numpy as np

from gridsight_engine.accuracy.tree import Tree
from gridsight_engine.jit.arithmetic import (
    Flags,
    Indices,
    Numbers,
    add_multiple,
    compiled,
    dot,
    inlined,
    inverse,
    plus,
    times,
)


class EquationRows(NamedTuple):
    values: Numbers
    """Beside the tree's `columns`. A multiplier has 0."""
    weight: Numbers
    exact: Flags
    """Whether the row must hold exactly. Its weight then only keeps the pivots positive."""


class Factor(NamedTuple):
    lower: Numbers
    variance: Numbers
    """By variable: 1 over its pivot, which is its variance given all later ones. 0 if held."""
    least_pivot: Numbers
    """By variable: it is held at 0 unless its pivot is past this. Negative for a multiplier."""


@inlined
def _send_up(tree: Tree, node: int, offset: Indices, space: Numbers) -> None:
    begin, parent = tree.front_start[node], tree.parent[node]
    size, own = tree.front_start[node + 1] - begin, tree.first[node + 1] - tree.first[node]
    width = tree.front_start[parent + 1] - tree.front_start[parent]
    for a in range(own, size):
        source, to = offset[node] + a * size, offset[parent] + tree.in_parent[begin + a] * width
        for b in range(a, size):
            here, there = (
                np.uint64(source + b),
                np.uint64(to + tree.in_parent[np.uint64(begin + b)]),
            )
            space[there] = plus(space[there], space[here])
            space[here] = 0


@compiled
def upward(tree: Tree, rows: EquationRows, factor: Factor, offset: Indices, space: Numbers) -> None:
    """`space` starts as zeros."""
    one = space.dtype.type(1)
    for node in range(len(offset)):
        base, size = offset[node], tree.front_start[node + 1] - tree.front_start[node]
        for listed in range(tree.row_start[node], tree.row_start[node + 1]):
            row = tree.rows[listed]
            begin, end = tree.indptr[row], tree.indptr[row + 1]
            for at in range(begin, end if rows.weight[row] else begin):
                a, scaled = tree.in_front[at], times(one * rows.weight[row], rows.values[at])
                for other in range(begin, end):
                    if tree.in_front[other] >= a:
                        here = base + a * size + tree.in_front[other]
                        space[here] = plus(space[here], times(scaled, rows.values[other]))
                if rows.exact[row]:
                    here = base + a * size + tree.in_front[end - 1]
                    space[here] = plus(space[here], rows.values[at])
        for a in range(tree.first[node + 1] - tree.first[node]):
            variable, line = tree.first[node] + a, base + a * size
            is_free = space[line + a].real / factor.least_pivot[variable] > 1
            variance = inverse(space[line + a]) if is_free else 0 * one
            factor.variance[variable], column = variance, tree.panel[node] + a * size
            for b in range(a + 1, size):
                factor.lower[column + b] = times(space[line + b], variance)
            for b in range(a + 1, size):
                to = base + b * size + b
                add_multiple(space, to, factor.lower, column + b, size - b, -space[line + b])
            for b in range(a, size):
                space[np.uint64(line + b)] = 0
        if tree.parent[node] >= 0:
            _send_up(tree, node, offset, space)


@compiled
def downward(
    tree: Tree,
    rows: EquationRows,
    factor: Factor,
    offset: Indices,
    space: Numbers,
    variance: Numbers,
    magnitude: Numbers,
) -> None:
    """By row: the variance of its estimate, and the size of the terms that summed to that."""
    zero = space.dtype.type(0)
    for node in range(len(offset) - 1, -1, -1):
        base, begin, parent = offset[node], tree.front_start[node], tree.parent[node]
        size, own = tree.front_start[node + 1] - begin, tree.first[node + 1] - tree.first[node]
        width = tree.front_start[parent + 1] - tree.front_start[parent]
        for a in range(own, size):
            to, source = base + a * size, offset[parent] + tree.in_parent[begin + a] * width
            for b in range(own, size):
                there = np.uint64(source + tree.in_parent[np.uint64(begin + b)])
                space[np.uint64(to + b)] = space[there]
        for a in range(own - 1, -1, -1):
            line, column, rest = base + a * size, tree.panel[node] + a * size + a + 1, size - a - 1
            for b in range(a + 1, size):
                covariance = -dot(zero, space, base + b * size + a + 1, factor.lower, column, rest)
                space[np.uint64(line + b)] = space[np.uint64(base + b * size + a)] = covariance
            explained = dot(zero, space, line + a + 1, factor.lower, column, rest)
            space[line + a] = plus(factor.variance[tree.first[node] + a], -explained)
        for listed in range(tree.row_start[node], tree.row_start[node + 1]):
            row, total, terms = tree.rows[listed], zero, 0.0
            for at in range(tree.indptr[row], tree.indptr[row + 1]):
                line, partial = base + tree.in_front[at] * size, zero
                for other in range(tree.indptr[row], tree.indptr[row + 1]):
                    term = times(space[line + tree.in_front[other]], rows.values[other])
                    partial, terms = plus(partial, term), terms + abs(term.real * rows.values[at])
                total = plus(total, times(partial, rows.values[at]))
            variance[row], magnitude[row] = total.real, terms
