"""The elimination tree. It depends on which variables each row has, and on no number.

Variables are renumbered in the order of their elimination. A node of the tree eliminates a run of
them. Its front is that run, followed by the later variables that its messages are about. Each row
belongs to the node of its first variable, whose front holds all the others.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridsight_engine.accuracy.ordering import Ints, minimum_degree, neighbours
from gridsight_engine.jit.arithmetic import Indices, allocating, compiled


class Tree(NamedTuple):
    place: Ints
    """By variable, as the caller numbers them: its number here."""
    first: Ints
    """Node s eliminates the variables from first[s] up to first[s + 1]. Children come first."""
    parent: Ints
    front_start: Ints
    front: Ints
    in_parent: Ints
    """Beside `front`: the same variable's position in the parent's front."""
    panel: Indices
    """By node: where its columns of the factor begin. Each is as long as the front."""
    row_start: Ints
    rows: Ints
    """Node s has rows[row_start[s] : row_start[s + 1]]."""
    node_of_row: Ints
    indptr: Ints
    columns: Ints
    """Row r has the variables columns[indptr[r] : indptr[r + 1]], in the caller's order."""
    in_front: Ints
    """Beside `columns`: the position in the front of the row's node."""


def build_tree(
    indptr: Ints, indices: Ints, variables: int, exact_rows: Ints, anchors: Ints
) -> Tree:
    """Each exact row ends with a multiplier of its own. Those are numbered after the variables.

    A multiplier is eliminated just after its anchor. With an anchor of -1 it waits for all its
    row's variables, which fills the factor more, but leaves no pivot 0 unless rows are dependent.
    """
    steps = minimum_degree(*neighbours(indptr, indices, variables))
    return Tree(*_nodes(indptr, indices, *_postorder(indptr, indices, steps, exact_rows, anchors)))


@allocating
def _grouped(keys: Ints, count: int) -> tuple[Ints, Ints]:
    """The positions of each key from 0 to count - 1, in order. Negative keys are left out."""
    start = np.zeros(count + 2, np.int32)
    for key in keys:
        start[key + 2] += key >= 0
    for key in range(count):
        start[key + 2] += start[key + 1]
    members = np.empty(start[-1], np.int32)
    for at in range(len(keys)):
        if keys[at] >= 0:
            members[start[keys[at] + 1]] = at
            start[keys[at] + 1] += 1
    return start[:-1], members


@allocating
def _postorder(
    indptr: Ints, indices: Ints, steps: Ints, exact_rows: Ints, anchors: Ints
) -> tuple[Ints, Ints]:
    """Each variable's place, and by place the parent's."""
    count = len(steps) + len(exact_rows)
    keys = np.zeros(count, np.int32)
    for one in range(len(steps)):
        keys[one] = steps[one]
    for number, row in enumerate(exact_rows):
        multiplier = indices[indptr[row + 1] - 1]
        for at in range(indptr[row], indptr[row + 1] - 1):
            if anchors[number] < 0 or anchors[number] == indices[at]:
                keys[multiplier] = max(keys[multiplier], keys[indices[at]])
    order, rank = _grouped(keys, count)[1], keys
    for at in range(count):
        rank[order[at]] = at
    ranked, lowest = np.empty(len(indices), np.int32), np.empty(len(indices), np.int32)
    for row in range(len(indptr) - 1):
        least = count
        for at in range(indptr[row], indptr[row + 1]):
            ranked[at] = rank[indices[at]]
            least = min(least, ranked[at])
        for at in range(indptr[row], indptr[row + 1]):
            lowest[at] = least
    start, entries = _grouped(ranked, count)
    parent, ancestor = np.full(count, -1, np.int32), np.full(count, -1, np.int32)
    size = np.ones(count, np.int32)
    for one in range(count):
        for at in range(start[one], start[one + 1]):
            below = lowest[entries[at]]
            while 0 <= below < one:
                above, ancestor[below] = ancestor[below], one
                if above < 0:
                    parent[below] = one
                    size[one] += size[below]
                below = above
    # From the roots down, each subtree takes the last free places below its parent.
    place, free, roots_free = np.empty(count, np.int32), ancestor, count
    parent_by_place = np.full(count, -1, np.int32)
    for one in range(count - 1, -1, -1):
        if parent[one] < 0:
            place[one], roots_free = roots_free - 1, roots_free - size[one]
        else:
            place[one] = free[parent[one]] - 1
            free[parent[one]] -= size[one]
            parent_by_place[place[one]] = place[parent[one]]
        free[one] = place[one]
    for one in range(count):
        rank[one] = place[rank[one]]
    return rank, parent_by_place


@allocating
def _nodes(
    indptr: Ints, indices: Ints, place: Ints, above: Ints
) -> tuple[Ints, Ints, Ints, Ints, Ints, Ints, Indices, Ints, Ints, Ints, Ints, Ints, Ints]:
    count = len(place)
    columns, lowest = np.empty(len(indices), np.int32), np.full(len(indptr) - 1, -1, np.int32)
    for row in range(len(lowest)):
        for at in range(indptr[row], indptr[row + 1]):
            columns[at] = place[indices[at]]
            if lowest[row] < 0 or columns[at] < lowest[row]:
                lowest[row] = columns[at]
    rows_from, rows = _grouped(lowest, count)
    children_from, children = _grouped(above, count)
    first, front_start = np.zeros(count + 1, np.int32), np.zeros(count + 2, np.int32)
    node_of, listed = np.empty(count, np.int32), np.full(count, -1, np.int32)
    front, found, nodes = np.empty(8 * count, np.int32), np.empty(count, np.int32), 0
    for one in range(count):
        found[0], listed[one], size = one, one, 1
        inherited = -1
        for at in range(children_from[one + 1] - 1, children_from[one] - 1, -1):
            child = node_of[children[at]]
            for there in range(front_start[child], front_start[child + 1]):
                if front[there] > one and listed[front[there]] != one:
                    found[size], listed[front[there]] = front[there], one
                    size += 1
            inherited = size if inherited < 0 else inherited
        for at in range(rows_from[one], rows_from[one + 1]):
            for there in range(indptr[rows[at]], indptr[rows[at] + 1]):
                if listed[columns[there]] != one:
                    found[size], listed[columns[there]] = columns[there], one
                    size += 1
        if size != inherited:  # or else its last child's node takes it too
            used = front_start[nodes]
            if used + size > len(front):
                front = np.concatenate((front, front))
            for at in range(size):
                there = used + at
                while there > used and front[there - 1] > found[at]:
                    front[there], there = front[there - 1], there - 1
                front[there] = found[at]
            nodes += 1
            front_start[nodes] = used + size
        node_of[one], first[nodes] = nodes - 1, one + 1

    parent, panel = np.full(nodes, -1, np.int32), np.zeros(nodes + 1, np.int64)
    in_parent, in_front = np.zeros(front_start[nodes], np.int32), np.empty(len(indices), np.int32)
    row_start, position = np.zeros(nodes + 1, np.int32), listed
    for node in range(nodes):
        begin, end = front_start[node], front_start[node + 1]
        panel[node + 1] = panel[node] + (first[node + 1] - first[node]) * (end - begin)
        row_start[node + 1] = rows_from[first[node + 1]]
        for at in range(begin, end):
            position[front[at]] = at - begin
        for at in range(row_start[node], row_start[node + 1]):
            lowest[rows[at]] = node
            for there in range(indptr[rows[at]], indptr[rows[at] + 1]):
                in_front[there] = position[columns[there]]
        for at in range(children_from[first[node]], children_from[first[node + 1]]):
            child = node_of[children[at]]
            if child != node:
                parent[child] = node
                for there in range(front_start[child], front_start[child + 1]):
                    in_parent[there] = position[front[there]]
    return (
        *(place, first[: nodes + 1], parent, front_start[: nodes + 1], front[: len(in_parent)]),
        *(in_parent, panel, row_start, rows, lowest, indptr, columns, in_front),
    )


def front_offsets(tree: Tree) -> tuple[Indices, int]:
    """By node: where its front's square matrix lies in the working space. And that space's size."""
    areas = np.diff(tree.front_start).astype(np.int64) ** 2
    _stack(tree.parent, areas, offset := np.zeros_like(areas))
    return offset, int((offset + areas).max(initial=0))


@compiled
def _stack(parent: Ints, areas: Indices, offset: Indices) -> None:
    """Only the fronts on one path are needed at a time, so each lies just after its parent's."""
    for node in range(len(parent) - 1, -1, -1):
        if parent[node] >= 0:
            offset[node] = offset[parent[node]] + areas[parent[node]]
