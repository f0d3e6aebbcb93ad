"""An island's variables, and the tree of zero variances that ties them to its probe."""

from gridsight_engine.jit.native import inlined, kernel
from gridsight_engine.solver.kernels.containers import NONE, Stack, give_back, include, push, take
from gridsight_engine.solver.kernels.graph import factors_of, new_stamp
from gridsight_engine.solver.kernels.state import INNER, State


@inlined
def open_island(state: State, probe: int) -> int:
    island = take(state.islands.live)
    state.islands.probe[island] = probe
    state.islands.size[island] = 0
    state.matching.owner[island] = NONE
    state.matching.merged_into[island] = island
    return island


@inlined
def note_move(state: State, bus: int) -> None:
    """Remember where the bus stood when the step began."""
    if not state.identity.moved.contains[bus]:
        state.identity.was[bus] = state.islands.of[bus]
        include(state.identity.moved, bus)


@inlined
def move(state: State, variable: int, island: int) -> None:
    islands = state.islands
    if variable < state.network.buses:
        note_move(state, variable)
        old = islands.of[variable]
        if old != NONE:
            islands.size[old] -= 1
            islands.reported[0] -= islands.size[old] == 0
        if island != NONE:
            islands.reported[0] += islands.size[island] == 0
            islands.size[island] += 1
    islands.of[variable] = island


@kernel
def enter_alone(state: State, variable: int) -> None:
    """Bring a variable into the graph as an island of its own."""
    state.messages.owner[variable] = state.messages.parent[variable] = NONE
    move(state, variable, open_island(state, variable))


@kernel
def leave(state: State, variable: int) -> None:
    """Take a variable out of the graph. The rest of its island must leave too."""
    island = state.islands.of[variable]
    if state.islands.probe[island] == variable:
        give_back(state.islands.live, island)
    move(state, variable, NONE)


@inlined
def child_through(state: State, factor: int, variable: int) -> int:
    """The variable that hangs from `variable` by a matched factor, or NONE."""
    child: int = state.messages.owned[factor]
    return child if state.messages.parent[child] == variable else NONE


@kernel
def list_members(state: State, island: int, found: Stack) -> None:
    """Append the island's variables to `found`, by following zero variances from its probe."""
    scratch = state.scratch
    stamp = new_stamp(state)
    at = found.size[0]
    push(found, state.islands.probe[island])
    while at < found.size[0]:
        variable = found.items[at]
        at += 1
        for i in range(factors_of(state, variable)):
            factor = scratch.factors[i]
            if state.messages.role[factor] == INNER:
                child = child_through(state, factor, variable)
                if child != NONE and scratch.variable_mark[child] != stamp:
                    scratch.variable_mark[child] = stamp
                    push(found, child)


@inlined
def reattach_subtree(state: State, variable: int, factor: int, parent: int, top: int) -> None:
    """Match `factor` to `variable` below `parent`, shifting the matching on the path up to `top`.

    Whatever owned `top` is left owning nothing.
    """
    messages, sent = state.messages, 0
    while True:
        next_factor, next_variable = messages.owner[variable], messages.parent[variable]
        messages.owner[variable] = factor
        messages.parent[variable] = parent
        messages.owned[factor] = variable
        sent += 1 + (next_factor != NONE)  # 0 from its new owner, and infinity from the old
        if variable == top:
            state.effort.sent[0] += sent
            return
        factor, parent, variable = next_factor, variable, next_variable
