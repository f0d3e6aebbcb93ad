"""Algorithm 1's variance pass after a factor is gained.

A factor across islands is independent. One of its islands is freed and made the probe. Another
island then has variance 0 exactly when no alternating path leads from it to a second free island,
a source of infinite variance. All that have variance 0 merge into the largest of them, whose own
variables are never visited.
"""

from gridsight_engine.jit.native import kernel
from gridsight_engine.solver.kernels.containers import NONE, give_back, push
from gridsight_engine.solver.kernels.graph import factors_of, new_stamp, variables_of
from gridsight_engine.solver.kernels.islands import list_members, move, reattach_subtree
from gridsight_engine.solver.kernels.matching import find_free, free_an_island, shift
from gridsight_engine.solver.kernels.state import CROSSING, INNER, State


@kernel
def _settle_variances(state: State, factor: int, zero: int) -> int:
    """Settle the variance of all that the factor depends on, as `zero` or `zero + 1` (infinite).

    Islands newly found at zero are appended to `scratch.islands`. Returns the free island that
    makes the factor's variance infinite, or NONE.
    """
    scratch = state.scratch
    island = free = find_free(state, state.matching, factor, zero)
    if island == NONE:
        for i in range(scratch.reached.size[0]):
            scratch.verdict[scratch.reached.items[i]] = zero
            push(scratch.islands, scratch.reached.items[i])
    while island != NONE:
        scratch.verdict[island] = zero + 1
        island = scratch.came_from[island]
    return free


@kernel
def _spread(state: State, zero: int) -> int:
    """Extend `scratch.islands` to every island at zero, and return the largest.

    `scratch.members` gets the variables of the others. Only factors that touch those can bring in
    more: islands that the largest could fix alone would be part of it already.
    """
    scratch, size = state.scratch, state.islands.size
    members = scratch.members
    members.size[0] = 0
    largest: int = scratch.islands.items[0]
    at = 1
    while at < scratch.islands.size[0]:
        island = scratch.islands.items[at]
        at += 1
        if size[island] > size[largest]:
            island, largest = largest, island
        first = members.size[0]
        list_members(state, island, members)
        for m in range(first, members.size[0]):
            for i in range(factors_of(state, members.items[m])):
                factor = scratch.factors[i]
                if state.messages.role[factor] == CROSSING and scratch.factor_mark[factor] != zero:
                    scratch.factor_mark[factor] = zero
                    _settle_variances(state, factor, zero)
    return largest


@kernel
def _list_dependants(state: State) -> None:
    """For each merging island, chain the islands whose owners touch it, with the variable."""
    scratch, merging = state.scratch, state.scratch.islands
    for k in range(merging.size[0]):
        scratch.head[merging.items[k]] = NONE
    used = 0
    for k in range(merging.size[0]):
        island = merging.items[k]
        if state.matching.owner[island] == NONE:
            continue
        for i in range(variables_of(state, state.matching.owner[island])):
            variable = scratch.variables[i]
            touched = state.islands.of[variable]
            if touched == island:
                scratch.foothold[island] = variable
            else:
                scratch.chain[used] = scratch.head[touched]
                scratch.chain_island[used] = island
                scratch.chain_variable[used] = variable
                scratch.head[touched] = used
                used += 1


@kernel
def _absorb(state: State, largest: int) -> None:
    """Move the probe to the largest island, and attach the others to it, nearest first."""
    scratch, matching = state.scratch, state.matching
    if matching.owner[largest] != NONE:
        freed = free_an_island(state, matching, matching.owner[largest])
        matching.owner[freed], matching.owner[largest] = matching.owner[largest], NONE
    _list_dependants(state)
    queue = scratch.islands
    queue.size[0] = at = 0
    push(queue, largest)
    while at < queue.size[0]:
        entry = scratch.head[queue.items[at]]
        at += 1
        while entry != NONE:
            island = scratch.chain_island[entry]
            factor = matching.owner[island]
            if factor != NONE:
                matching.owner[island] = NONE
                state.messages.role[factor] = INNER
                parent = scratch.chain_variable[entry]
                reattach_subtree(
                    state, scratch.foothold[island], factor, parent, state.islands.probe[island]
                )
                give_back(state.islands.live, island)
                push(queue, island)
            entry = scratch.chain[entry]
    for m in range(scratch.members.size[0]):
        move(state, scratch.members.items[m], largest)


@kernel
def merge_across(state: State, factor: int) -> None:
    """Match a new factor that touches several islands, and merge the islands that it fixes."""
    scratch, matching = state.scratch, state.matching
    state.messages.role[factor] = CROSSING
    state.messages.rank[0] += 1
    matching.owner[free_an_island(state, matching, factor)] = factor
    probe = free_an_island(state, matching, factor)
    zero = new_stamp(state)
    scratch.verdict[probe] = scratch.factor_mark[factor] = zero
    scratch.islands.size[0] = 0
    push(scratch.islands, probe)
    free = _settle_variances(state, factor, zero)
    if free == NONE:
        _absorb(state, _spread(state, zero))
    else:  # bring it near, or every factor along a chain would search back to the chain's start
        shift(state, matching, free)
