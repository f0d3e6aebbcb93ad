"""A branch or switch opens or closes, or a closed switch gains or loses its flow meter.

The injections at its ends change their variables, so they leave the graph and enter it again. When
components split or join, the smaller one is relabelled and its angles change reference. A
de-energized bus has no island and no factors.
"""

from gridsight_engine.jit.native import inlined, kernel
from gridsight_engine.solver.kernels.connectivity import (
    cut_off,
    form_section,
    is_energized,
    list_joined,
    open_component,
)
from gridsight_engine.solver.kernels.containers import NONE, give_back
from gridsight_engine.solver.kernels.factors import add_if_known, remove, untie_from_reference
from gridsight_engine.solver.kernels.graph import angle_at, injection_at, should_fuse, spend
from gridsight_engine.solver.kernels.islands import enter_alone, leave
from gridsight_engine.solver.kernels.signals import is_supplying
from gridsight_engine.solver.kernels.state import ABSENT, INNER, State


@inlined
def _discard(state: State, factor: int) -> None:
    state.messages.rank[0] -= state.messages.role[factor] >= INNER
    state.messages.role[factor] = ABSENT


@kernel
def deenergize(state: State, bus: int) -> None:
    """Take the bus's whole component out of the graph. No factor spans two, so none is mended."""
    network, joined = state.network, state.scratch.joined
    list_joined(state, bus, state.topology.closed)
    for k in range(joined.size[0]):
        member = joined.items[k]
        for i in range(network.start[member], network.start[member + 1]):
            _discard(state, network.link[i])
        _discard(state, network.links + member)
        if state.messages.role[angle_at(state, member)] != ABSENT:
            _discard(state, angle_at(state, member))
            untie_from_reference(state, member)
        leave(state, member)
    state.topology.energized_buses[0] -= joined.size[0]
    state.topology.energized_components[0] -= 1


@kernel
def _energize(state: State, bus: int) -> None:
    network, joined = state.network, state.scratch.joined
    list_joined(state, bus, state.topology.closed)
    for k in range(joined.size[0]):
        enter_alone(state, joined.items[k])
    for k in range(joined.size[0]):
        for i in range(network.start[joined.items[k]], network.start[joined.items[k] + 1]):
            add_if_known(state, network.link[i])
    for k in range(joined.size[0]):
        add_if_known(state, network.links + joined.items[k])
        add_if_known(state, angle_at(state, joined.items[k]))
    state.topology.energized_buses[0] += joined.size[0]
    state.topology.energized_components[0] += 1


@kernel
def _relabel(state: State, bus: int, component: int) -> None:
    """Move all that is joined to the bus into another component."""
    topology, joined = state.topology, state.scratch.joined
    old = topology.component[bus]
    list_joined(state, bus, state.topology.closed)
    count = joined.size[0]
    supplies = drawing = 0
    for k in range(count):
        remove(state, angle_at(state, joined.items[k]))
    for k in range(count):
        topology.component[joined.items[k]] = component
        supplies += topology.supplying[joined.items[k]]
        drawing += state.network.draws[joined.items[k]]
    for k in range(count):
        add_if_known(state, angle_at(state, joined.items[k]))
    topology.size[old] -= count
    topology.size[component] += count
    topology.supplies[old] -= supplies
    topology.supplies[component] += supplies
    topology.drawing[old] -= drawing
    topology.drawing[component] += drawing


@kernel
def update_supply(state: State, bus: int) -> None:
    """A generator at the bus has been connected or disconnected."""
    topology, component = state.topology, state.topology.component[bus]
    supplying, was_energized = is_supplying(state, bus), is_energized(state, component)
    if supplying == topology.supplying[bus]:
        return
    topology.supplying[bus] = supplying
    topology.supplies[component] += 1 if supplying else -1
    if is_energized(state, component) != was_energized:
        if was_energized:
            deenergize(state, bus)
        else:
            _energize(state, bus)
        state.restoration.outdated[0] = 1


@kernel
def _join_components(state: State, one: int, other: int) -> None:
    """Make one component of two, just before a link between them closes."""
    topology = state.topology
    small, large = topology.component[one], topology.component[other]
    if topology.size[small] > topology.size[large]:
        one, other, small, large = other, one, large, small
    supplies = topology.supplies[small] + topology.supplies[large]
    if supplies > 0 and topology.drawing[small] + topology.drawing[large] > 0:
        if not is_energized(state, small):
            _energize(state, one)
        if not is_energized(state, large):
            _energize(state, other)
        topology.energized_components[0] -= 1
    _relabel(state, one, large)
    give_back(topology.components, small)


@kernel
def _split_component(state: State, one: int, other: int) -> None:
    """Make two components of one, if the link that has just opened was the last between them."""
    topology = state.topology
    smaller = cut_off(state, one, other)
    if smaller == NONE:
        return
    _relabel(state, smaller, open_component(state))
    if state.islands.of[one] != NONE:
        topology.energized_components[0] += 1
        for bus in (one, other):
            if not is_energized(state, topology.component[bus]):
                deenergize(state, bus)


@inlined
def _update_sections(state: State, link: int) -> None:
    topology, ends = state.topology, state.network.ends
    if topology.fusing[link] != should_fuse(state, link):
        topology.fusing[link] ^= 1
        form_section(state, ends[2 * link])
        if not topology.fusing[link]:
            form_section(state, ends[2 * link + 1])


@kernel
def change_sections(state: State, link: int) -> None:
    """A closed switch's flow has become known, which may split a section, or unknown."""
    one, other = state.network.ends[2 * link], state.network.ends[2 * link + 1]
    spend(state, 8)
    remove(state, injection_at(state, one))
    remove(state, injection_at(state, other))
    _update_sections(state, link)
    add_if_known(state, injection_at(state, one))
    add_if_known(state, injection_at(state, other))
    state.restoration.outdated[0] = 1


@kernel
def flip(state: State, link: int) -> None:
    """Open a closed link, or close an open one."""
    network, topology = state.network, state.topology
    one, other = network.ends[2 * link], network.ends[2 * link + 1]
    closing = not topology.closed[link]
    spend(state, 8)
    if closing and topology.component[one] != topology.component[other]:
        _join_components(state, one, other)
    remove(state, injection_at(state, one))
    remove(state, injection_at(state, other))
    topology.closed[link] = closing
    _update_sections(state, link)
    # The link's own factor comes first and goes last, so that the injections can stay spare.
    add_if_known(state, link)
    add_if_known(state, injection_at(state, one))
    add_if_known(state, injection_at(state, other))
    if not closing:
        remove(state, link)
        _split_component(state, one, other)
    state.restoration.outdated[0] = 1
