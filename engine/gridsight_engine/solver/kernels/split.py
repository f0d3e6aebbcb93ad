"""Algorithm 1's variance pass after a matched factor is lost.

The factor's message turns infinite, which cuts the island's tree in two. Both sides are probed in
turns, nearest first, so the work follows the smaller. A spare factor that touches both takes the
lost one's place, and the pass stops. Failing that, each INNER factor that touches both has received
an infinite variance, so its own message turns infinite: one more cut. If a spare factor mends any
cut, the matching shifts back along the chain of causes and the island is whole. If the cuts run
out, the pieces are the new islands.
"""

from gridsight_engine.jit.native import inlined, kernel
from gridsight_engine.solver.kernels.containers import NONE, Stack, give_back, push
from gridsight_engine.solver.kernels.graph import factors_of, new_stamp, variables_of
from gridsight_engine.solver.kernels.islands import (
    child_through,
    move,
    open_island,
    reattach_subtree,
)
from gridsight_engine.solver.kernels.matching import free_an_island
from gridsight_engine.solver.kernels.state import ABSENT, CROSSING, DOOMED, INNER, SPARE, State


@inlined
def _record(state: State, factor: int, cause: int, here: int, there: int, here_below: bool) -> None:
    """Note that the factor spans cut number `cause`, with a variable of its on each side."""
    scratch = state.scratch
    at = scratch.cuts.size[0]
    scratch.cut_cause[at] = cause
    scratch.cut_inside[at] = here if here_below else there
    scratch.cut_outside[at] = there if here_below else here
    push(scratch.cuts, factor)


@inlined
def _reach(state: State, side: Stack, variable: int, mark: int) -> None:
    if state.scratch.variable_mark[variable] != mark:
        state.scratch.variable_mark[variable] = mark
        push(side, variable)


@kernel
def _advance(state: State, side: Stack, variable: int, mark: int, cut: int) -> bool:
    """Pass variance 0 on from one variable. True if it meets a spare that the other side has met.

    The side below the cut has the even mark.
    """
    scratch, messages = state.scratch, state.messages
    for i in range(factors_of(state, variable)):
        factor = scratch.factors[i]
        role = messages.role[factor]
        if role == SPARE:
            if scratch.factor_mark[factor] == mark ^ 1:
                _record(state, factor, cut, variable, scratch.met_at[factor], mark % 2 == 0)
                return True
            scratch.factor_mark[factor] = mark
            scratch.met_at[factor] = variable
        elif role == INNER or role == DOOMED:  # noqa: SIM109 (a tuple compiles to slower code)
            if messages.owned[factor] == variable:
                _reach(state, side, messages.parent[variable], mark)
            elif child_through(state, factor, variable) != NONE:
                _reach(state, side, messages.owned[factor], mark)
    return False


@kernel
def _inspect(state: State, side: Stack, mark: int, cut: int) -> bool:
    """Record the factors that reach out of a whole side. True as soon as one is spare."""
    scratch, messages = state.scratch, state.messages
    seen = new_stamp(state)
    for m in range(side.size[0]):
        variable = side.items[m]
        for i in range(factors_of(state, variable)):
            factor = scratch.factors[i]
            role = messages.role[factor]
            if (role != SPARE and role != INNER) or scratch.factor_mark[factor] == seen:
                continue
            scratch.factor_mark[factor] = seen
            for k in range(variables_of(state, factor)):
                if scratch.variable_mark[scratch.variables[k]] != mark:
                    _record(state, factor, cut, variable, scratch.variables[k], mark % 2 == 0)
                    if role == SPARE:
                        return True
                    messages.role[factor] = DOOMED
                    break
    return False


@kernel
def _make_cut(state: State, cut: int, island: int) -> bool:
    """Cut at one factor. True if a spare spans the cut; otherwise the smaller side moves out."""
    scratch, messages = state.scratch, state.messages
    factor = scratch.cuts.items[cut]
    messages.role[factor] = CROSSING
    below, above = scratch.near, scratch.far
    below.size[0] = above.size[0] = 0
    mark = new_stamp(state)
    _reach(state, below, messages.owned[factor], mark)
    _reach(state, above, messages.parent[messages.owned[factor]], mark + 1)
    at = 0
    while True:
        if _advance(state, below, below.items[at], mark, cut):
            return True
        if at + 1 == below.size[0]:
            smaller = below
            break
        if _advance(state, above, above.items[at], mark + 1, cut):
            return True
        at += 1
        if at == above.size[0]:
            smaller, mark = above, mark + 1
            break
    if _inspect(state, smaller, mark, cut):
        return True
    piece = open_island(state, NONE)
    push(scratch.islands, piece)
    for m in range(smaller.size[0]):
        if state.islands.of[smaller.items[m]] == island:
            push(scratch.members, smaller.items[m])
        move(state, smaller.items[m], piece)
    return False


@kernel
def _mend(state: State, island: int) -> None:
    """Let the spare that was recorded last replace the lost factor, and undo the cuts."""
    scratch, messages, cuts = state.scratch, state.messages, state.scratch.cuts
    at = cuts.size[0] - 1
    while at != 0:
        cause = scratch.cut_cause[at]
        top = messages.owned[cuts.items[cause]]
        reattach_subtree(
            state, scratch.cut_inside[at], cuts.items[at], scratch.cut_outside[at], top
        )
        at = cause
    for k in range(1, cuts.size[0]):
        messages.role[cuts.items[k]] = INNER
    for m in range(scratch.members.size[0]):
        move(state, scratch.members.items[m], island)
    for k in range(scratch.islands.size[0]):
        give_back(state.islands.live, scratch.islands.items[k])


@kernel
def _keep_pieces(state: State, island: int) -> None:
    """Make each piece an island, probed at its top and owned by the factor that was cut there."""
    messages, islands, matching = state.messages, state.islands, state.matching
    cuts = state.scratch.cuts
    old_probe, old_owner = islands.probe[island], matching.owner[island]
    matching.owner[island] = NONE
    islands.probe[islands.of[old_probe]] = old_probe
    for k in range(cuts.size[0]):
        top = messages.owned[cuts.items[k]]
        messages.owner[top] = messages.parent[top] = NONE
        islands.probe[islands.of[top]] = top
        matching.owner[islands.of[top]] = cuts.items[k] if k > 0 else NONE
    if old_owner != NONE:
        matching.owner[free_an_island(state, matching, old_owner)] = old_owner
    state.effort.sent[0] += cuts.size[0]
    messages.rank[0] -= 1
    state.restoration.outdated[0] = 1


@kernel
def replace_or_split(state: State, factor: int) -> None:
    """Take an INNER factor out of the graph."""
    scratch = state.scratch
    island = state.islands.of[state.messages.owned[factor]]
    scratch.cuts.size[0] = scratch.members.size[0] = scratch.islands.size[0] = 0
    push(scratch.cuts, factor)
    cut = 0
    while cut < scratch.cuts.size[0] and not _make_cut(state, cut, island):
        cut += 1
    if cut < scratch.cuts.size[0]:
        _mend(state, island)
    else:
        _keep_pieces(state, island)
    state.messages.role[factor] = ABSENT
