"""A spanning forest over some links and angles, and currents that balance along it.

An angle is an edge from its bus to the component's reference.
"""

from typing import NamedTuple

import numpy as np

from gridsight_engine.jit.native import inlined, kernel
from gridsight_engine.solver.kernels.containers import (
    NONE,
    Bytes,
    Ints,
    Longs,
    Stack,
    ints,
    push,
    stack,
)
from gridsight_engine.solver.kernels.elimination import minus, plus
from gridsight_engine.solver.kernels.graph import factors_of, home_bus
from gridsight_engine.solver.kernels.state import State


class Forest(NamedTuple):
    is_edge: Bytes
    """By factor. Never an injection."""
    root: Ints
    """By variable. NONE until a tree reaches it."""
    order: Stack
    """The variables, tree by tree, each after its parent."""
    parent_edge: Ints
    imbalance: Longs


def empty_forest(is_edge: Bytes, variables: int) -> Forest:
    root, imbalance = np.full(variables, NONE, np.int32), np.zeros(variables, np.int64)
    return Forest(is_edge, root, stack(variables), ints(variables), imbalance)


@inlined
def _far_end(state: State, edge: int) -> int:
    """The edge's variable that is not its `home_bus`."""
    if edge < state.network.links:
        bus: int = state.network.ends[2 * edge + 1]
        return bus
    reference: int = state.network.buses + state.topology.component[home_bus(state, edge)]
    return reference


@kernel
def grow_tree(state: State, forest: Forest, root: int) -> None:
    at = forest.order.size[0]
    forest.root[root], forest.parent_edge[root] = root, NONE
    push(forest.order, root)
    while at < forest.order.size[0]:
        variable = forest.order.items[at]
        at += 1
        for i in range(factors_of(state, variable)):
            edge = state.scratch.factors[i]
            if forest.is_edge[edge]:
                other = home_bus(state, edge) + _far_end(state, edge) - variable
                if forest.root[other] == NONE:
                    forest.root[other], forest.parent_edge[other] = root, edge
                    push(forest.order, other)


@inlined
def _carry(state: State, imbalance: Longs, edge: int, current: int) -> None:
    one, other = home_bus(state, edge), _far_end(state, edge)
    imbalance[one] = plus(imbalance[one], current)
    imbalance[other] = minus(imbalance[other], current)


@kernel
def balance_currents(state: State, forest: Forest, current: Longs) -> None:
    """Change the currents on the forest's own edges, so that all balance at every variable.

    `current` is by factor, modulo the prime. What enters each tree must sum to nothing.
    """
    for edge in range(len(current)):
        if current[edge]:
            _carry(state, forest.imbalance, edge, current[edge])
    for k in range(forest.order.size[0] - 1, -1, -1):
        variable = forest.order.items[k]
        edge, change = forest.parent_edge[variable], forest.imbalance[variable]
        if edge != NONE:
            change = minus(0, change) if variable == home_bus(state, edge) else change
            current[edge] = plus(current[edge], change)
            _carry(state, forest.imbalance, edge, change)


class Circulation(NamedTuple):
    current: Longs
    """By factor: random on the edges to begin with, and 0 elsewhere."""


def circulate(state: State, forest: Forest, circulation: Circulation) -> None:
    """Afterwards only the edges that lie on no loop carry no current."""
    for bus in range(state.network.buses):
        if forest.root[bus] == NONE:
            grow_tree(state, forest, bus)
    balance_currents(state, forest, circulation.current)
