"""The factor graph's edges. They are read from the wiring, so flipping a link edits them."""

from gridsight_engine.jit.native import inlined, kernel
from gridsight_engine.solver.kernels.containers import NONE
from gridsight_engine.solver.kernels.state import State

UNLIMITED = 2**62


class OverBudget(Exception):
    """The warm path has cost too much. It leaves the state unfit for anything but a cold run."""


@inlined
def spend(state: State, messages: int) -> None:
    state.effort.spent[0] += messages
    if state.effort.spent[0] > state.effort.allowed[0]:
        raise OverBudget


@inlined
def new_stamp(state: State) -> int:
    """Two values, this and the next, that no mark holds yet."""
    state.scratch.clock[0] += 2
    stamp: int = state.scratch.clock[0]
    return stamp


@inlined
def injection_at(state: State, bus: int) -> int:
    factor: int = state.network.links + state.topology.section[bus]
    return factor


@inlined
def angle_at(state: State, bus: int) -> int:
    return state.network.links + state.network.buses + bus


@inlined
def is_injection(state: State, factor: int) -> bool:
    return state.network.links <= factor < angle_at(state, 0)


@inlined
def switch_flow(state: State, link: int) -> int:
    """The quantity that a flow meter on this switch measures."""
    return angle_at(state, state.network.buses) + link - state.network.branches


@inlined
def equipment_power(state: State, equipment: int) -> int:
    return switch_flow(state, state.network.links) + equipment


@inlined
def first_equipment_at(state: State, bus: int) -> int:
    first = state.network.first_equipment
    equipment: int = first[bus] if len(first) else NONE
    return equipment


@inlined
def should_fuse(state: State, link: int) -> bool:
    """What `topology.fusing` has to become."""
    if link < state.network.branches or not state.topology.closed[link]:
        return False
    return bool(state.telemetry.meters[switch_flow(state, link)] == 0)


@inlined
def home_bus(state: State, factor: int) -> int:
    """One of the factor's buses."""
    network = state.network
    if factor < network.links:
        bus: int = network.ends[2 * factor]
        return bus
    at = factor - network.links
    return at if at < network.buses else at - network.buses


@inlined
def component_of(state: State, variable: int) -> int:
    buses = state.network.buses
    component: int = state.topology.component[variable] if variable < buses else variable - buses
    return component


@kernel
def variables_of(state: State, factor: int) -> int:
    """Write the factor's variables to `scratch.variables` and count them. Some may repeat."""
    network, topology, found = state.network, state.topology, state.scratch.variables
    first = home_bus(state, factor)
    count = 2
    found[0] = first
    if factor < network.links:
        found[1] = network.ends[2 * factor + 1]
    elif factor >= angle_at(state, 0):
        found[1] = network.buses + topology.component[first]
    else:
        count, bus = 0, first
        while count == 0 or bus != first:
            found[count] = bus
            count += 1
            for i in range(network.start[bus], network.start[bus + 1]):
                found[count] = network.far[i]
                count += topology.closed[network.link[i]]
            bus = topology.next_in_section[bus]
    spend(state, count)
    return count


@kernel
def factors_of(state: State, variable: int) -> int:
    """Write the factors that may touch the variable to `scratch.factors` and count them.

    Absent ones are included, and some may repeat.
    """
    network, topology, found = state.network, state.topology, state.scratch.factors
    count = 0
    if variable >= network.buses:
        bus = topology.first_angle[variable - network.buses]
        while bus != NONE:
            found[count] = angle_at(state, bus)
            count += 1
            bus = topology.next_angle[bus]
    else:
        for i in range(network.start[variable], network.start[variable + 1]):
            found[count] = network.link[i]
            found[count + 1] = injection_at(state, network.far[i])
            count += 1 + topology.closed[network.link[i]]
        found[count] = injection_at(state, variable)
        found[count + 1] = angle_at(state, variable)
        count += 2
    spend(state, count)
    return count


@kernel
def is_known(state: State, factor: int) -> bool:
    """Whether the factor's equation is known and energized, so that it belongs in the graph."""
    network, topology, meters = state.network, state.topology, state.telemetry.meters
    first = home_bus(state, factor)
    if meters[factor] == 0 or state.islands.of[first] == NONE:
        return False
    if factor < network.links:
        return bool(topology.closed[factor])
    if factor >= angle_at(state, 0):
        return True
    bus = topology.next_in_section[first]
    while bus != first and meters[network.links + bus] > 0:
        spend(state, 1)
        bus = topology.next_in_section[bus]
    return bool(bus == first and topology.section[first] == first)
