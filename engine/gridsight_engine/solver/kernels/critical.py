"""The points whose loss alone raises `missing`, in one pass over the factors.

A matched factor can be spared when some spare factor could take its place. A spare could replace
any factor on the tree paths between its variables, and, by shifting the matching, any on the paths
between those factors' variables, and so on. Each such edge is contracted as it is found, so it is
walked once. The factors that remain are critical, and so is every CROSSING factor.
"""

from gridsight_engine.jit.native import inlined, kernel
from gridsight_engine.solver.kernels.containers import NONE, push, representative
from gridsight_engine.solver.kernels.graph import (
    angle_at,
    equipment_power,
    home_bus,
    injection_at,
    is_injection,
    variables_of,
)
from gridsight_engine.solver.kernels.state import CROSSING, INNER, SPARE, State


@kernel
def _prepare(state: State) -> None:
    """Write each variable's depth to `scratch.tally`, and start a union-find in `scratch.head`."""
    messages, depth, path = state.messages, state.scratch.tally, state.scratch.near
    for variable in range(len(depth)):
        depth[variable], state.scratch.head[variable] = 0, variable
    state.scratch.reached.size[0] = state.scratch.found.size[0] = 0
    for factor in range(len(messages.role)):
        if messages.role[factor] != INNER:
            continue
        variable = messages.owned[factor]
        path.size[0] = 0
        while depth[variable] == 0 and messages.parent[variable] != NONE:
            push(path, variable)
            variable = messages.parent[variable]
        for k in range(path.size[0]):
            depth[path.items[k]] = depth[variable] + path.size[0] - k


@inlined
def _contract(state: State, count: int) -> None:
    """Contract the paths between `scratch.variables[:count]`, and queue the injections on them."""
    scratch, messages = state.scratch, state.messages
    top, depth = scratch.head, scratch.tally
    one = representative(top, scratch.variables[0])
    for i in range(1, count):
        other = representative(top, scratch.variables[i])
        while one != other:
            if depth[one] < depth[other]:
                one, other = other, one
            if is_injection(state, messages.owner[one]):
                push(scratch.reached, messages.owner[one])
            top[one] = messages.parent[one]
            one = representative(top, one)


@inlined
def _contract_queued(state: State) -> None:
    queue = state.scratch.reached
    while queue.size[0]:
        queue.size[0] -= 1
        _contract(state, variables_of(state, queue.items[queue.size[0]]))


@inlined
def _is_critical(state: State, factor: int) -> bool:
    messages, topology = state.messages, state.topology
    role = messages.role[factor]
    if role != INNER and role != CROSSING:
        return False
    if factor >= angle_at(state, 0):  # the only angle takes the reference away with it
        first = topology.first_angle[topology.component[home_bus(state, factor)]]
        if topology.next_angle[first] == NONE:
            return False
    owned = messages.owned[factor]
    return bool(role == CROSSING or state.scratch.head[owned] == owned)


@inlined
def _factor_resting_on(state: State, quantity: int) -> int:
    """The factor that would go with the quantity's meter, or NONE if another meter would cover."""
    network, telemetry = state.network, state.telemetry
    if quantity >= equipment_power(state, 0) and telemetry.meters[quantity] == 1:
        bus = network.equipment_bus[quantity - equipment_power(state, 0)]
        quantity = quantity if telemetry.unknown_equipment[bus] else network.links + bus
    if quantity >= len(state.messages.role) or telemetry.meters[quantity] != 1:
        return NONE
    if is_injection(state, quantity):
        return injection_at(state, quantity - network.links)
    return quantity


def find_critical(state: State) -> None:
    """Write the critical points to `scratch.found`, all but the flows through switches."""
    scratch, telemetry = state.scratch, state.telemetry
    _prepare(state)
    for factor in range(len(state.messages.role)):
        if state.messages.role[factor] == SPARE:
            _contract(state, variables_of(state, factor))
            _contract_queued(state)
    for point in range(len(telemetry.quantity)):
        quantity = telemetry.quantity[point]
        if quantity == NONE or telemetry.pseudo[point] or not telemetry.usable[point]:
            continue
        factor = _factor_resting_on(state, quantity)
        if factor != NONE and _is_critical(state, factor):
            push(scratch.found, point)
