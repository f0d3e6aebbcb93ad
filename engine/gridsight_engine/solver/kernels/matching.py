"""Independence without arithmetic: line 2 of Algorithm 1, on the graph whose variables are islands.

For reactances in general position, equations are independent exactly when every r of them touch at
least r + 1 variables. Each independent factor owns one of its islands. An island that none owns is
free: it has infinite variance. A new factor is independent when two free islands can be drawn onto
it by shifting the matching along alternating paths.
"""

from gridsight_engine.jit.native import inlined, kernel
from gridsight_engine.solver.kernels.containers import NONE, push, representative
from gridsight_engine.solver.kernels.graph import new_stamp, variables_of
from gridsight_engine.solver.kernels.state import Matching, State

NO_VERDICTS = -2


@inlined
def _island_of(state: State, matching: Matching, variable: int) -> int:
    return representative(matching.merged_into, state.islands.of[variable])


@kernel
def crosses(state: State, matching: Matching, factor: int) -> bool:
    """Whether the factor touches more than one island."""
    variables = state.scratch.variables
    count = variables_of(state, factor)
    first = _island_of(state, matching, variables[0])
    for i in range(1, count):  # noqa: SIM110 (Numba has no generator expressions)
        if _island_of(state, matching, variables[i]) != first:
            return True
    return False


@kernel
def find_free(state: State, matching: Matching, factor: int, verdicts: int) -> int:
    """The nearest free island on an alternating path from the factor, or NONE.

    An island whose `scratch.verdict` is `verdicts` is known to lead to none, and one with
    `verdicts + 1` counts as free. `scratch.reached` and `scratch.came_from` record the search.
    """
    scratch = state.scratch
    reached = scratch.reached
    reached.size[0] = 0
    stamp = new_stamp(state)
    source, at = NONE, 0
    while True:
        for i in range(variables_of(state, factor)):
            island = _island_of(state, matching, scratch.variables[i])
            if scratch.island_mark[island] == stamp or scratch.verdict[island] == verdicts:
                continue
            scratch.island_mark[island] = stamp
            scratch.came_from[island] = source
            if matching.owner[island] == NONE or scratch.verdict[island] == verdicts + 1:
                return island
            push(reached, island)
        if at == reached.size[0]:
            return NONE
        source = reached.items[at]
        factor = matching.owner[source]
        at += 1


@kernel
def shift(state: State, matching: Matching, island: int) -> int:
    """Shift the matching along the path by which a search found this free island.

    Returns the island at the start of the path, which is then the free one.
    """
    while state.scratch.came_from[island] != NONE:
        source = state.scratch.came_from[island]
        matching.owner[island] = matching.owner[source]
        island = source
    matching.owner[island] = NONE
    return island


@kernel
def free_an_island(state: State, matching: Matching, factor: int) -> int:
    """Shift the matching so that one of the factor's islands is free, and return it, or NONE."""
    island = find_free(state, matching, factor, NO_VERDICTS)
    return island if island == NONE else shift(state, matching, island)


@kernel
def unmatch(state: State, factor: int) -> None:
    """Free the island that a CROSSING factor owns."""
    for i in range(variables_of(state, factor)):
        island = state.islands.of[state.scratch.variables[i]]
        if state.matching.owner[island] == factor:
            state.matching.owner[island] = NONE
