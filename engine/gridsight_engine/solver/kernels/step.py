"""One warm step: bring the graph up to date with the events staged since the last."""

from gridsight_engine.jit.native import inlined, kernel
from gridsight_engine.solver.kernels.containers import clear
from gridsight_engine.solver.kernels.factors import add_if_known, remove
from gridsight_engine.solver.kernels.graph import (
    UNLIMITED,
    angle_at,
    injection_at,
    is_known,
    should_fuse,
    spend,
)
from gridsight_engine.solver.kernels.identity import settle_ids
from gridsight_engine.solver.kernels.signals import first_end
from gridsight_engine.solver.kernels.state import ABSENT, SPARE, State
from gridsight_engine.solver.kernels.topology import change_sections, flip, update_supply

_EXPECTED_PER_CHANGE = 24
"""Messages that a changed quantity or link is taken to cost before any has been looked at."""
_SMALLEST_BUDGET = 20_000
"""Messages. Below this, a cold run saves less than it costs to abandon the warm path."""
_GAINS_TO_HALVE = 512
"""New meters that are taken to halve the searching that a cold run has to do."""


@inlined
def budget_for(state: State, searched: int) -> int:
    """What a warm step may spend, if a cold run reads the grid and then searches this much.

    A warm message jumps about in memory, and takes the time of two or three cold ones.
    """
    return max(_SMALLEST_BUDGET, (state.network.buses + 2 * state.network.links + searched) // 4)


@inlined
def _allowance(state: State) -> int:
    """The last cold run's budget, less the searches that new meters may have made needless."""
    budget: int = state.effort.warm_budget[0]
    for_searches = max(0, budget - budget_for(state, 0))
    gained: int = max(0, state.effort.gained[0])
    return budget - for_searches * gained // (gained + _GAINS_TO_HALVE)


@inlined
def _factor_of(state: State, quantity: int) -> int:
    links = state.network.links
    if links <= quantity < angle_at(state, 0):
        bus = quantity - links
        if state.topology.next_in_section[bus] != bus:  # a suggestion may list the section's buses
            state.restoration.outdated[0] = 1
        return injection_at(state, bus)
    return quantity


@kernel
def _drop_lost(state: State, spare_only: bool) -> None:
    pending = state.signals.pending_quantities.members
    for i in range(pending.size[0]):
        factor = _factor_of(state, pending.items[i])
        role = state.messages.role[factor]
        if (role == SPARE if spare_only else role != ABSENT) and not is_known(state, factor):
            remove(state, factor)


@kernel
def _flip_links(state: State, closed: bool) -> None:
    pending, value = state.signals.pending_links.members, state.signals.value
    for i in range(pending.size[0]):
        link = pending.items[i]
        end = first_end(state, link)
        if (value[end] & value[end + 1]) == closed and state.topology.closed[link] != closed:
            flip(state, link)


@kernel
def _change_sections(state: State, fusing: bool) -> None:
    pending = state.signals.pending_links.members
    for i in range(pending.size[0]):
        link = pending.items[i]
        if state.topology.fusing[link] != fusing and should_fuse(state, link) == fusing:
            change_sections(state, link)


@inlined
def missing(state: State) -> int:
    """The variables, less one reference angle for each component, less the rank."""
    topology = state.topology
    variables = topology.energized_buses[0] + topology.references[0]
    count: int = variables - topology.energized_components[0] - state.messages.rank[0]
    return count


@kernel
def update_graph(state: State) -> None:
    """All of a step but the island ids. Raises OverBudget if a cold run would be cheaper."""
    signals, effort = state.signals, state.effort
    gained = signals.pending_quantities.members
    effort.spent[0] = 0
    effort.allowed[0] = _allowance(state)
    spend(state, _EXPECTED_PER_CHANGE * (gained.size[0] + signals.pending_links.members.size[0]))
    effort.spent[0] = 0

    # Lost spares go first, so that none is chosen as a replacement. Gains come before the other
    # losses, so that islands do not split only to merge again.
    _drop_lost(state, True)
    for i in range(gained.size[0]):
        add_if_known(state, _factor_of(state, gained.items[i]))
    if signals.pending_links.members.size[0]:
        _change_sections(state, False)
        _flip_links(state, True)
        _flip_links(state, False)
        _change_sections(state, True)
    for i in range(signals.pending_supplies.members.size[0]):
        update_supply(state, signals.pending_supplies.members.items[i])
    _drop_lost(state, False)

    effort.allowed[0] = UNLIMITED
    clear(signals.pending_quantities)
    clear(signals.pending_links)
    clear(signals.pending_supplies)


def settle(state: State) -> int:
    """Take one step and return `missing`, or raise OverBudget."""
    update_graph(state)
    if state.identity.moved.members.size[0]:
        settle_ids(state)
    return missing(state)
