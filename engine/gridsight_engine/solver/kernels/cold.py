"""Algorithm 1 from nothing but the signals and the previous islands' ids.

A factor that touches exactly two islands fixes one from the other, with no search. Flows, switches
and most injections are settled so, while `islands.of` serves as a union-find over the buses. The
injections that still touch several islands, and the angles, then enter as they would by an event.
"""

from gridsight_engine.jit.native import inlined, kernel
from gridsight_engine.solver.kernels.connectivity import form_section, is_energized, open_component
from gridsight_engine.solver.kernels.containers import NONE, clear, push, representative
from gridsight_engine.solver.kernels.factors import add_if_known
from gridsight_engine.solver.kernels.graph import (
    UNLIMITED,
    angle_at,
    injection_at,
    is_known,
    should_fuse,
    variables_of,
)
from gridsight_engine.solver.kernels.identity import give_first_ids, note_all_moved, settle_ids
from gridsight_engine.solver.kernels.islands import open_island, reattach_subtree
from gridsight_engine.solver.kernels.signals import first_end, is_supplying
from gridsight_engine.solver.kernels.state import ABSENT, INNER, SPARE, State
from gridsight_engine.solver.kernels.step import budget_for, missing
from gridsight_engine.solver.kernels.topology import deenergize


@kernel
def _reset(state: State) -> None:
    network, topology, role = state.network, state.topology, state.messages.role
    value, meters, ends = state.signals.value, state.telemetry.meters, first_end(state, 0)
    clear(state.signals.pending_quantities)
    clear(state.signals.pending_links)
    clear(state.signals.pending_supplies)
    for link in range(network.links):
        topology.closed[link] = value[ends + 2 * link] & value[ends + 2 * link + 1]
    for factor in range(angle_at(state, 0)):
        role[factor] = SPARE if meters[factor] else ABSENT
    for factor in range(angle_at(state, 0), len(role)):
        role[factor] = ABSENT
    for column in (topology.section, topology.next_in_section, state.islands.of):
        for bus in range(network.buses):
            column[bus] = bus
    for column in (state.messages.owner, state.messages.parent):
        for bus in range(network.buses):
            column[bus] = NONE
    for bus in range(network.buses):
        state.scratch.tally[bus] = 1
    for slots in (state.islands.live, topology.components):
        slots.size[0] = slots.issued[0] = 0
    topology.references[0] = 0


@inlined
def _probe_at(state: State, bus: int) -> int:
    """Nearly all are within two steps, and taking both anyway is quicker than asking."""
    probe_of = state.islands.of
    probe: int = probe_of[probe_of[bus]]
    if probe_of[probe] != probe:
        probe = representative(probe_of, probe)
    probe_of[bus] = probe
    return probe


@inlined
def _unite(state: State, factor: int, one: int, other: int) -> None:
    """Attach the smaller island to the larger, if the two buses are in different ones."""
    probe_of, size = state.islands.of, state.scratch.tally
    small, large = _probe_at(state, one), _probe_at(state, other)
    if small == large:
        return
    swap = -int(size[small] > size[large])  # as a mask, since no processor could guess it
    buses, probes = (one ^ other) & swap, (small ^ large) & swap
    one, other, small, large = one ^ buses, other ^ buses, small ^ probes, large ^ probes
    probe_of[small] = large
    size[large] += size[small]
    state.messages.role[factor] = INNER
    reattach_subtree(state, one, factor, other, small)


@kernel
def _contract_flows(state: State) -> None:
    network, role = state.network, state.messages.role
    for link in range(network.links):
        if not state.topology.closed[link]:
            role[link] = ABSENT
        elif role[link] == SPARE:
            _unite(state, link, network.ends[2 * link + 1], network.ends[2 * link])
    _flatten(state)


@kernel
def _flatten(state: State) -> None:
    for bus in range(state.network.buses):
        _probe_at(state, bus)


@kernel
def _form_sections(state: State) -> None:
    network, topology, role = state.network, state.topology, state.messages.role
    for link in range(network.branches, network.links):
        topology.fusing[link] = should_fuse(state, link)
    for link in range(network.branches, network.links):
        bus = network.ends[2 * link]
        if topology.fusing[link] and topology.next_in_section[bus] == bus:
            form_section(state, bus)
            joined = state.scratch.joined
            for k in range(joined.size[0]):
                role[network.links + joined.items[k]] = ABSENT
            if is_known(state, injection_at(state, bus)):
                role[injection_at(state, bus)] = SPARE


@kernel
def _list_unsettled(state: State) -> None:
    """List the closed branches between islands, and the injections at their ends. One that has
    only one such branch joins its two islands at once."""
    network, role, probe_of = state.network, state.messages.role, state.islands.of
    ties, unsettled = state.scratch.found, state.scratch.cuts
    count = 0
    for link in range(network.branches):
        apart = probe_of[network.ends[2 * link]] != probe_of[network.ends[2 * link + 1]]
        ties.items[count] = link
        count += apart & state.topology.closed[link]
    ties.size[0], count = count, 0
    ties_at, section = state.scratch.head, state.topology.section
    for k in range(2 * ties.size[0]):
        ties_at[section[network.ends[2 * ties.items[k >> 1] + (k & 1)]]] = 0
    for k in range(2 * ties.size[0]):
        ties_at[section[network.ends[2 * ties.items[k >> 1] + (k & 1)]]] += 1
    for k in range(2 * ties.size[0]):
        end = 2 * ties.items[k >> 1] + (k & 1)
        bus, factor = network.ends[end], injection_at(state, network.ends[end])
        if role[factor] == SPARE and ties_at[section[bus]] == 1:
            _unite(state, factor, bus, network.ends[end ^ 1])
        elif role[factor] == SPARE:
            unsettled.items[count], role[factor] = factor, ABSENT
            count += 1
    unsettled.size[0] = count


@kernel
def _contract_injections(state: State) -> None:
    """One pass over the unsettled injections. Those that touch three islands stay listed."""
    unsettled, variables = state.scratch.cuts, state.scratch.variables
    count = unsettled.size[0]
    unsettled.size[0] = 0
    for k in range(count):
        factor = unsettled.items[k]
        touched = variables_of(state, factor)
        first = second = _probe_at(state, variables[0])
        other = variables[0]
        for i in range(1, touched):
            probe = _probe_at(state, variables[i])
            if probe != first and probe != second:
                if second != first:
                    push(unsettled, factor)
                    break
                second, other = probe, variables[i]
        else:
            state.messages.role[factor] = SPARE
            _unite(state, factor, variables[0], other)


@kernel
def _open_islands(state: State) -> None:
    islands, slot_of = state.islands, state.scratch.head
    _flatten(state)
    for bus in range(state.network.buses):
        if islands.of[bus] == bus:
            slot_of[bus] = open_island(state, bus)
            islands.size[slot_of[bus]] = state.scratch.tally[bus]
    for bus in range(state.network.buses):
        islands.of[bus] = slot_of[islands.of[bus]]
    islands.reported[0] = islands.live.size[0]
    state.messages.rank[0] = state.network.buses - islands.reported[0]


@kernel
def _form_components(state: State) -> None:
    network, topology, islands = state.network, state.topology, state.islands
    ties, joined_to, component_of = state.scratch.found, state.scratch.head, state.scratch.tally
    for island in range(islands.reported[0]):
        joined_to[island] = island
    for k in range(ties.size[0]):
        one = representative(joined_to, islands.of[network.ends[2 * ties.items[k]]])
        other = representative(joined_to, islands.of[network.ends[2 * ties.items[k] + 1]])
        joined_to[max(one, other)] = min(one, other)
    for island in range(islands.reported[0]):
        first = representative(joined_to, island)
        component_of[island] = open_component(state) if first == island else component_of[first]
        topology.size[component_of[island]] += islands.size[island]
    bus = 0
    while bus < network.buses:  # by runs of buses in one component
        component, supplies, drawing = component_of[islands.of[bus]], 0, 0
        while bus < network.buses and component_of[islands.of[bus]] == component:
            supplying = is_supplying(state, bus)
            topology.component[bus], topology.supplying[bus] = component, supplying
            supplies, drawing, bus = supplies + supplying, drawing + network.draws[bus], bus + 1
        topology.supplies[component] += supplies
        topology.drawing[component] += drawing
    topology.energized_buses[0] = network.buses
    topology.energized_components[0] = topology.components.size[0]


@kernel
def _drop_dead_components(state: State) -> None:
    topology, islands = state.topology, state.islands
    for island in range(islands.live.issued[0]):
        probe = islands.probe[island]
        if islands.of[probe] != NONE and not is_energized(state, topology.component[probe]):
            deenergize(state, probe)


def run_cold(state: State) -> int:
    """Rebuild the sections, components, matching, messages and islands, and return `missing`."""
    network, effort = state.network, state.effort
    abandoned = effort.spent[0]
    effort.spent[0], effort.allowed[0] = 0, UNLIMITED
    is_first = state.identity.next_id[0] == 0
    if not is_first:
        note_all_moved(state)
    _reset(state)
    _contract_flows(state)
    _form_sections(state)
    _list_unsettled(state)
    unsettled, before = state.scratch.cuts, UNLIMITED
    while unsettled.size[0] < before - before // 16:  # another pass, while passes pay
        before = unsettled.size[0]
        _contract_injections(state)
    _open_islands(state)
    _form_components(state)
    _drop_dead_components(state)
    for k in range(unsettled.size[0]):
        add_if_known(state, unsettled.items[k])
    for factor in range(angle_at(state, 0), angle_at(state, network.buses)):
        if state.telemetry.meters[factor]:
            add_if_known(state, factor)
    if is_first:
        give_first_ids(state)
    else:
        settle_ids(state)
    state.restoration.outdated[0] = 1
    effort.warm_budget[0], effort.gained[0] = budget_for(state, effort.spent[0]), 0
    effort.spent[0] += network.buses + 2 * network.links + abandoned
    return missing(state)
