"""Sparse Gaussian elimination in the integers modulo a prime, where nothing is rounded."""

from typing import NamedTuple

import numpy as np

from gridsight_engine.jit.native import inlined, kernel
from gridsight_engine.solver.kernels.containers import (
    NONE,
    Bytes,
    Cell,
    Ints,
    Longs,
    Stack,
    cell,
    ints,
    push,
    stack,
)

PRIME = 2**61 - 1
_LOW_31, _LOW_30 = 2**31 - 1, 2**30 - 1


class MatrixFull(Exception):
    """The elimination needs room for more entries."""


@inlined
def plus(one: int, other: int) -> int:
    total = one + other
    return total - PRIME if total >= PRIME else total


@inlined
def minus(one: int, other: int) -> int:
    return one - other + PRIME if one < other else one - other


@inlined
def times(one: int, other: int) -> int:
    """By halves, so that nothing overflows 63 bits. 2**61 is 1."""
    high, low = (one >> 31) * (other >> 31), (one & _LOW_31) * (other & _LOW_31)
    middle = (one >> 31) * (other & _LOW_31) + (one & _LOW_31) * (other >> 31)
    total = 2 * high + (middle >> 30) + ((middle & _LOW_30) << 31) + (low >> 61) + (low & PRIME)
    return plus(total >> 61, total & PRIME)


@kernel
def inverse(value: int) -> int:
    """By Fermat's little theorem."""
    result, exponent = 1, PRIME - 2
    while exponent:
        if exponent & 1:
            result = times(result, value)
        value, exponent = times(value, value), exponent >> 1
    return result


class Matrix(NamedTuple):
    """Each entry is in a list by row and a list by column. One whose value is 0 is dead."""

    entries: Cell
    value: Longs
    row: Ints
    column: Ints
    next_in_row: Ints
    next_in_column: Ints
    first_in_row: Ints
    row_length: Ints
    eliminated: Bytes
    first_in_column: Ints
    column_length: Ints
    """Counts only the rows that are not eliminated."""
    marked_entry: Ints
    """By column: its entry in the row that is being worked with, or NONE."""
    updated_in: Ints
    """By column: the row whose entry has just been updated."""
    waiting: Stack
    pivots: Stack
    """Entries, in the order of elimination."""
    pivot_inverse: Longs


def empty_matrix(rows: int, columns: int, room: int) -> Matrix:
    return Matrix(
        entries=cell(),
        value=np.empty(room, np.int64),
        row=ints(room),
        column=ints(room),
        next_in_row=ints(room),
        next_in_column=ints(room),
        first_in_row=np.full(rows, NONE, np.int32),
        row_length=np.zeros(rows, np.int32),
        eliminated=np.zeros(rows, np.uint8),
        first_in_column=np.full(columns, NONE, np.int32),
        column_length=np.zeros(columns, np.int32),
        marked_entry=np.full(columns, NONE, np.int32),
        updated_in=np.full(columns, NONE, np.int32),
        waiting=stack(rows),
        pivots=stack(rows),
        pivot_inverse=np.empty(rows, np.int64),
    )


@inlined
def _insert(matrix: Matrix, row: int, column: int, value: int) -> int:
    entry: int = matrix.entries[0]
    if entry == len(matrix.value):
        raise MatrixFull
    matrix.entries[0] += 1
    matrix.value[entry], matrix.row[entry], matrix.column[entry] = value, row, column
    matrix.next_in_row[entry], matrix.first_in_row[row] = matrix.first_in_row[row], entry
    matrix.next_in_column[entry] = matrix.first_in_column[column]
    matrix.first_in_column[column] = entry
    matrix.row_length[row] += 1
    matrix.column_length[column] += 1
    return entry


@kernel
def add_entry(matrix: Matrix, row: int, column: int, value: int) -> None:
    """Give the rows one after another. Terms in one place add up."""
    entry = matrix.first_in_column[column]
    if entry != NONE and matrix.row[entry] == row:
        matrix.value[entry] = plus(matrix.value[entry], value)
    else:
        _insert(matrix, row, column, value)


@kernel
def _subtract(matrix: Matrix, pivot_row: int, row: int, scale: int) -> None:
    """Take a multiple of the pivot's row, whose entries are marked, from another row."""
    value, previous, entry = matrix.value, NONE, matrix.first_in_row[row]
    while entry != NONE:
        column = matrix.column[entry]
        if matrix.marked_entry[column] != NONE:
            value[entry] = minus(value[entry], times(scale, value[matrix.marked_entry[column]]))
            matrix.updated_in[column] = row
        if value[entry]:
            previous = entry
        else:
            matrix.row_length[row] -= 1
            matrix.column_length[column] -= 1
            if previous == NONE:
                matrix.first_in_row[row] = matrix.next_in_row[entry]
            else:
                matrix.next_in_row[previous] = matrix.next_in_row[entry]
        entry = matrix.next_in_row[entry]
    entry = matrix.first_in_row[pivot_row]
    while entry != NONE:
        column = matrix.column[entry]
        if matrix.updated_in[column] != row and value[entry]:
            _insert(matrix, row, column, minus(0, times(scale, value[entry])))
        matrix.updated_in[column] = NONE
        entry = matrix.next_in_row[entry]


@kernel
def _eliminate_row(matrix: Matrix, row: int) -> None:
    """Solve the row for its rarest column, and take that column out of the other rows."""
    length, pivot, entry = matrix.column_length, NONE, matrix.first_in_row[row]
    matrix.eliminated[row] = 1
    while entry != NONE:
        column = matrix.column[entry]
        matrix.marked_entry[column] = entry
        length[column] -= 1
        if matrix.value[entry] and (pivot == NONE or length[column] < length[matrix.column[pivot]]):
            pivot = entry
        entry = matrix.next_in_row[entry]
    if pivot != NONE:
        push(matrix.pivots, pivot)
        matrix.pivot_inverse[row] = inverse(matrix.value[pivot])
        entry = matrix.first_in_column[matrix.column[pivot]]
    while entry != NONE:
        if matrix.value[entry] and not matrix.eliminated[matrix.row[entry]]:
            scale = times(matrix.value[entry], matrix.pivot_inverse[row])
            _subtract(matrix, row, matrix.row[entry], scale)
        entry = matrix.next_in_column[entry]
    entry = matrix.first_in_row[row]
    while entry != NONE:
        matrix.marked_entry[matrix.column[entry]] = NONE
        entry = matrix.next_in_row[entry]


@kernel
def eliminate(matrix: Matrix) -> None:
    """The shortest rows go first, which keeps the matrix sparse. Raises MatrixFull."""
    waiting, longest = matrix.waiting, 1
    for row in range(len(matrix.row_length)):
        if matrix.row_length[row]:
            push(waiting, row)
    while waiting.size[0]:
        count = waiting.size[0]
        waiting.size[0] = 0
        for k in range(count):
            row = waiting.items[k]
            if matrix.row_length[row] <= longest:
                _eliminate_row(matrix, row)
            else:
                push(waiting, row)
        if 32 * (count - waiting.size[0]) <= count:
            longest += 1


@kernel
def solve_pivots(matrix: Matrix, unknowns: Longs) -> None:
    """Make every row's sum 0, by changing only the unknowns of the pivots' columns."""
    for k in range(matrix.pivots.size[0] - 1, -1, -1):
        pivot = matrix.pivots.items[k]
        row, total = matrix.row[pivot], 0
        entry = matrix.first_in_row[row]
        while entry != NONE:
            if entry != pivot:
                total = minus(total, times(matrix.value[entry], unknowns[matrix.column[entry]]))
            entry = matrix.next_in_row[entry]
        unknowns[matrix.column[pivot]] = times(total, matrix.pivot_inverse[row])


class Quotients(NamedTuple):
    numerators: Longs
    denominators: Longs
    """None is 0."""
    results: Longs


def divide(quotients: Quotients) -> None:
    """All of them with one inverse, that of the denominators' product."""
    numerators, denominators = quotients.numerators, quotients.denominators
    product = 1
    for k in range(len(numerators)):
        quotients.results[k] = times(numerators[k], product)
        product = times(product, denominators[k])
    product = inverse(product)
    for k in range(len(numerators) - 1, -1, -1):
        quotients.results[k] = times(quotients.results[k], product)
        product = times(product, denominators[k])
