"""Searches over closed links: sections, components, and whether two buses are still joined."""

from gridsight_engine.jit.native import inlined, kernel
from gridsight_engine.solver.kernels.containers import NONE, Bytes, Stack, push, take
from gridsight_engine.solver.kernels.graph import new_stamp, spend
from gridsight_engine.solver.kernels.state import State


@inlined
def _begin(state: State, side: Stack, bus: int, mark: int) -> None:
    side.size[0] = 0
    state.scratch.variable_mark[bus] = mark
    push(side, bus)


@inlined
def _expand(state: State, side: Stack, bus: int, mark: int, over: Bytes) -> bool:
    """Add the bus's neighbours over these links. True if one has the other mark of the pair."""
    network, marks = state.network, state.scratch.variable_mark
    spend(state, 2 + network.start[bus + 1] - network.start[bus])
    for i in range(network.start[bus], network.start[bus + 1]):
        link, neighbour = network.link[i], network.far[i]
        if over[link] and marks[neighbour] != mark:
            if marks[neighbour] == mark ^ 1:
                return True
            marks[neighbour] = mark
            push(side, neighbour)
    return False


@kernel
def list_joined(state: State, bus: int, over: Bytes) -> None:
    """Write to `scratch.joined` all that the links marked in `over` join to the bus."""
    joined, mark = state.scratch.joined, new_stamp(state)
    _begin(state, joined, bus, mark)
    at = 0
    while at < joined.size[0]:
        _expand(state, joined, joined.items[at], mark, over)
        at += 1


@kernel
def form_section(state: State, bus: int) -> None:
    """Rebuild the section that holds the bus."""
    list_joined(state, bus, state.topology.fusing)
    buses, count = state.scratch.joined.items, state.scratch.joined.size[0]
    first = bus
    for i in range(count):
        first = min(first, buses[i])
    for i in range(count):
        state.topology.section[buses[i]] = first
        state.topology.next_in_section[buses[i]] = buses[i + 1] if i + 1 < count else bus


@kernel
def cut_off(state: State, one: int, other: int) -> int:
    """Whichever bus is in the smaller part, or NONE if closed links still join the two.

    It searches from both in turns, so the work follows the smaller part or the shortest loop.
    """
    if one == other:
        return NONE
    near, far, mark = state.scratch.near, state.scratch.far, new_stamp(state)
    _begin(state, near, one, mark)
    _begin(state, far, other, mark + 1)
    at = 0
    while at < near.size[0] and at < far.size[0]:
        if _expand(state, near, near.items[at], mark, state.topology.closed):
            return NONE
        if _expand(state, far, far.items[at], mark + 1, state.topology.closed):
            return NONE
        at += 1
    return one if at == near.size[0] else other


@inlined
def is_energized(state: State, component: int) -> bool:
    return bool(state.topology.supplies[component] > 0 and state.topology.drawing[component] > 0)


@inlined
def open_component(state: State) -> int:
    topology = state.topology
    component = take(topology.components)
    topology.size[component] = topology.supplies[component] = topology.drawing[component] = 0
    topology.first_angle[component] = NONE
    return component
