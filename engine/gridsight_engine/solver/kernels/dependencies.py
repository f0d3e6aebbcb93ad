"""A random dependency among the usable equations: multipliers that make them sum to nothing.

The matching says whether an equation is in any dependency. This says how equations stand to each
other: two points whose multipliers keep one ratio are in exactly the same dependencies. Reactances
are random numbers modulo a prime of 61 bits, so a coincidence has a chance of about 1 in 10**13.

Read an injection's multiplier as a potential, and 0 where the injection is unknown. A branch
without a flow meter then carries a current. A metered branch, a switch or an angle may carry any
current, and the equations cancel when the currents balance at every variable. So each flow island,
which is the variables that flows, switches and angles alone join, must balance as a whole. That is
one sparse system, and the currents inside the flow islands follow along a spanning forest.
"""

from typing import NamedTuple

from gridsight_engine.jit.native import inlined, kernel
from gridsight_engine.solver.kernels.containers import NONE, Ints, Longs
from gridsight_engine.solver.kernels.elimination import (
    Matrix,
    add_entry,
    eliminate,
    minus,
    solve_pivots,
    times,
)
from gridsight_engine.solver.kernels.forest import Forest, balance_currents, grow_tree
from gridsight_engine.solver.kernels.graph import (
    angle_at,
    equipment_power,
    first_equipment_at,
    injection_at,
    is_injection,
    switch_flow,
)
from gridsight_engine.solver.kernels.state import ABSENT, State


class Balances(NamedTuple):
    """A row for each flow island, by its root, and a column for each section, by its first bus."""

    forest: Forest
    susceptance: Longs
    """By branch: random."""
    matrix: Matrix


class Dependency(NamedTuple):
    """Every column starts out random. What is free to choose stays so."""

    potential: Longs
    """By bus: the multiplier of the injection whose section starts there."""
    current: Longs
    """By factor other than an injection. For a branch, the multiplier of its Ohm's law."""
    of_point: Longs
    """0 for a point that is in no dependency, or not usable."""
    of_equipment: Longs
    """By bus with equipment: the multiplier that its pieces share."""
    undivided: Longs
    """By quantity: what is left of its multiplier for the `sharers` that have had no share yet."""
    sharers: Ints


@kernel
def _add_balance(state: State, balances: Balances, bus: int) -> None:
    """Add the currents that leave the flow island at this bus to that island's row."""
    network, section, role = state.network, state.topology.section, state.messages.role
    forest, susceptance, matrix = balances.forest, balances.susceptance, balances.matrix
    row = forest.root[bus]
    for i in range(network.start[bus], network.start[bus + 1]):
        link, far = network.link[i], network.far[i]
        if state.topology.closed[link] and forest.root[far] != row:
            if role[injection_at(state, bus)] != ABSENT:
                add_entry(matrix, row, section[bus], susceptance[link])
            if role[injection_at(state, far)] != ABSENT:
                add_entry(matrix, row, section[far], minus(0, susceptance[link]))


def factorize(state: State, balances: Balances) -> None:
    """Grow a tree in each flow island, and eliminate their balances. Raises MatrixFull.

    A component's rows sum to nothing, so that of a flow island with most of its buses is left out.
    """
    topology, forest, order = state.topology, balances.forest, balances.forest.order
    for root in range(state.network.buses):
        if forest.root[root] != NONE or state.islands.of[root] == NONE:
            continue
        first = order.size[0]
        grow_tree(state, forest, root)
        if 2 * (order.size[0] - first - 1) > topology.size[topology.component[root]]:
            continue
        for k in range(first, order.size[0]):
            if order.items[k] < state.network.buses:
                _add_balance(state, balances, order.items[k])
    eliminate(balances.matrix)


@inlined
def _drop_across(state: State, dependency: Dependency, link: int) -> int:
    section, ends, potential = state.topology.section, state.network.ends, dependency.potential
    return minus(potential[section[ends[2 * link]]], potential[section[ends[2 * link + 1]]])


@kernel
def _fix_unmetered_currents(state: State, susceptance: Longs, dependency: Dependency) -> None:
    current = dependency.current
    for factor in range(len(current)):
        if state.messages.role[factor] == ABSENT or is_injection(state, factor):
            current[factor] = 0
            if factor < state.network.branches and state.topology.closed[factor]:
                current[factor] = times(
                    susceptance[factor], _drop_across(state, dependency, factor)
                )


@inlined
def _share(dependency: Dependency, quantity: int, random: int) -> int:
    """Meters on one quantity share its multiplier at random. The last takes what is left."""
    dependency.sharers[quantity] -= 1
    share: int = random if dependency.sharers[quantity] else dependency.undivided[quantity]
    dependency.undivided[quantity] = minus(dependency.undivided[quantity], share)
    return share


@kernel
def _share_among_points(state: State, susceptance: Longs, dependency: Dependency) -> None:
    network, telemetry, undivided = state.network, state.telemetry, dependency.undivided
    for quantity in range(len(undivided)):
        undivided[quantity], dependency.sharers[quantity] = 0, telemetry.meters[quantity]
    for link in range(network.links):
        if state.messages.role[link] != ABSENT:
            drop = _drop_across(state, dependency, link)
            if link < network.branches:
                undivided[link] = minus(dependency.current[link], times(susceptance[link], drop))
            else:
                undivided[switch_flow(state, link)] = drop
    for bus in range(network.buses):
        undivided[network.links + bus] = dependency.potential[state.topology.section[bus]]
        undivided[angle_at(state, bus)] = dependency.current[angle_at(state, bus)]
        equipment = first_equipment_at(state, bus)
        if equipment != NONE and telemetry.unknown_equipment[bus] == 0:
            share = _share(dependency, network.links + bus, dependency.of_equipment[bus])
            while equipment != NONE:
                undivided[equipment_power(state, equipment)] = share
                equipment = network.next_equipment[equipment]
    for point in range(len(telemetry.quantity)):
        quantity = telemetry.quantity[point]
        counts = quantity != NONE and telemetry.usable[point] and not telemetry.pseudo[point]
        share = _share(dependency, quantity, dependency.of_point[point]) if counts else 0
        dependency.of_point[point] = share


def complete(state: State, balances: Balances, dependency: Dependency) -> None:
    """Turn random columns into a dependency, after `factorize`."""
    for bus in range(state.network.buses):
        if state.messages.role[state.network.links + bus] == ABSENT:
            dependency.potential[bus] = 0
    solve_pivots(balances.matrix, dependency.potential)
    _fix_unmetered_currents(state, balances.susceptance, dependency)
    balance_currents(state, balances.forest, dependency.current)
    _share_among_points(state, balances.susceptance, dependency)
