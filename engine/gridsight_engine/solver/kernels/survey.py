"""What lies outside the main island of each component. The work follows that, not the grid."""

from gridsight_engine.jit.native import kernel
from gridsight_engine.solver.kernels.containers import NONE, push
from gridsight_engine.solver.kernels.graph import (
    angle_at,
    component_of,
    equipment_power,
    factors_of,
    first_equipment_at,
    new_stamp,
    switch_flow,
)
from gridsight_engine.solver.kernels.islands import list_members
from gridsight_engine.solver.kernels.matching import crosses
from gridsight_engine.solver.kernels.state import ABSENT, CROSSING, State


@kernel
def _first_in_order(state: State, island: int) -> int:
    members, first = state.scratch.near, state.network.buses
    members.size[0] = 0
    list_members(state, island, members)
    for m in range(members.size[0]):
        if members.items[m] < state.network.buses:
            first = min(first, state.network.order[members.items[m]])
    return first


@kernel
def _find_main_islands(state: State) -> None:
    """Write each component's largest island to `scratch.head`.

    Of equals, it is the one that the report lists first.
    """
    islands, scratch, components = state.islands, state.scratch, state.topology.components
    main = scratch.head
    for k in range(components.size[0]):
        main[components.slots[k]] = NONE
        scratch.tally[components.slots[k]] = 0
    for k in range(islands.live.size[0]):
        island = islands.live.slots[k]
        component = component_of(state, islands.probe[island])
        if islands.size[island] > scratch.tally[component]:
            main[component], scratch.tally[component] = island, islands.size[island]
    for k in range(islands.live.size[0]):
        island = islands.live.slots[k]
        component = component_of(state, islands.probe[island])
        tied = island != main[component] and islands.size[island] == scratch.tally[component]
        if tied and _first_in_order(state, island) < _first_in_order(state, main[component]):
            main[component] = island


@kernel
def list_outside(state: State) -> None:
    """Write to `scratch.members` the variables outside their component's main island."""
    islands = state.islands
    _find_main_islands(state)
    state.scratch.members.size[0] = 0
    for k in range(islands.live.size[0]):
        island = islands.live.slots[k]
        if island != state.scratch.head[component_of(state, islands.probe[island])]:
            list_members(state, island, state.scratch.members)


def find_unobservable(state: State) -> None:
    list_outside(state)


def find_unobservable_branches(state: State) -> None:
    """Write to `scratch.found` the closed branches whose ends lie in different islands."""
    network, scratch, island_of = state.network, state.scratch, state.islands.of
    list_outside(state)
    scratch.found.size[0], seen = 0, new_stamp(state)
    for m in range(scratch.members.size[0]):
        bus = scratch.members.items[m]
        if bus >= network.buses:
            continue
        for i in range(network.start[bus], network.start[bus + 1]):
            link = network.link[i]
            is_new = state.topology.closed[link] and scratch.factor_mark[link] != seen
            if is_new and island_of[network.far[i]] != island_of[bus]:
                scratch.factor_mark[link] = seen
                push(scratch.found, link)


@kernel
def _list_unmetered(state: State, bus: int) -> None:
    """Append what is unknown at a bus: its injection, its equipment, and flows through switches."""
    network, meters, found = state.network, state.telemetry.meters, state.scratch.found
    if meters[network.links + bus] == 0:
        push(found, network.links + bus)
        equipment = first_equipment_at(state, bus)
        while equipment != NONE:
            if meters[equipment_power(state, equipment)] == 0:
                push(found, equipment_power(state, equipment))
            equipment = network.next_equipment[equipment]
    for i in range(network.start[bus], network.start[bus + 1]):
        if state.topology.fusing[network.link[i]] and bus < network.far[i]:
            push(found, switch_flow(state, network.link[i]))


def find_gaps(state: State) -> None:
    """Write to `scratch.found` the unknown quantities of the equations that span several islands.

    Angles are left out. A known section counts too, since the flow on a switch may divide it.
    """
    scratch, links = state.scratch, state.network.links
    list_outside(state)
    scratch.found.size[0], seen = 0, new_stamp(state)
    for m in range(scratch.members.size[0]):
        for i in range(factors_of(state, scratch.members.items[m])):
            factor = scratch.factors[i]
            role = state.messages.role[factor]
            if scratch.factor_mark[factor] == seen or factor >= angle_at(state, 0):
                continue
            scratch.factor_mark[factor] = seen
            if factor < links:
                is_unmetered = role == ABSENT and state.topology.closed[factor]
                if is_unmetered and crosses(state, state.matching, factor):
                    push(scratch.found, factor)
            elif role == CROSSING or (role == ABSENT and crosses(state, state.matching, factor)):
                bus = state.topology.next_in_section[factor - links]
                while bus != factor - links:
                    _list_unmetered(state, bus)
                    bus = state.topology.next_in_section[bus]
                _list_unmetered(state, bus)


def find_unreferenced(state: State) -> None:
    """Write to `scratch.members` the buses whose island does not hold a reference."""
    islands = state.islands
    state.scratch.members.size[0] = 0
    for k in range(islands.live.size[0]):
        island = islands.live.slots[k]
        component = component_of(state, islands.probe[island])
        has_reference = state.topology.first_angle[component] != NONE
        if not has_reference or islands.of[state.network.buses + component] != island:
            list_members(state, island, state.scratch.members)
