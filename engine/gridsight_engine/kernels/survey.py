"""What lies outside the main island of each component. The work follows that, not the grid."""

from gridsight_engine.kernels.containers import NONE, push
from gridsight_engine.kernels.graph import angle_at, component_of, factors_of, new_stamp
from gridsight_engine.kernels.islands import list_members
from gridsight_engine.kernels.matching import crosses
from gridsight_engine.kernels.native import kernel
from gridsight_engine.kernels.state import ABSENT, State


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


@kernel
def _list_unmetered(state: State, factor: int) -> None:
    links, quantity = state.network.links, factor
    while True:
        if state.telemetry.meters[quantity] == 0:
            push(state.scratch.ties, quantity)
        if factor >= links:
            quantity = links + state.topology.next_in_node[quantity - links]
        if quantity == factor:
            return


def find_gaps(state: State) -> None:
    """Write to `scratch.ties` the unknown flows and injections that span several islands."""
    scratch = state.scratch
    list_outside(state)
    scratch.ties.size[0], seen = 0, new_stamp(state)
    for m in range(scratch.members.size[0]):
        for i in range(factors_of(state, scratch.members.items[m])):
            factor = scratch.factors[i]
            if state.messages.role[factor] != ABSENT or scratch.factor_mark[factor] == seen:
                continue
            scratch.factor_mark[factor] = seen
            is_open = factor < state.network.links and not state.topology.closed[factor]
            if (
                factor < angle_at(state, 0)
                and not is_open
                and crosses(state, state.matching, factor)
            ):
                _list_unmetered(state, factor)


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
