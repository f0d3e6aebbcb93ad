"""An event changes what is usable or closed. The graph follows when the step settles.

`gridsight_engine.solver.numbering` says which signal is which.
"""

from gridsight_engine.jit.native import inlined, kernel
from gridsight_engine.solver.kernels.containers import NONE, include
from gridsight_engine.solver.kernels.graph import equipment_power, switch_flow
from gridsight_engine.solver.kernels.state import WITH_GENERATOR, State
from gridsight_schemas.model.grid import GENERATOR


@inlined
def first_end(state: State, link: int) -> int:
    return state.signals.first_end + 2 * link


@inlined
def is_up(state: State, device: int) -> bool:
    """Whether the device itself is available and heard, whatever its front end is."""
    signals, value = state.signals, state.signals.value
    return bool(value[signals.first_device + device] & value[signals.first_heard + device])


@inlined
def is_usable(state: State, point: int) -> bool:
    telemetry, value = state.telemetry, state.signals.value
    device = telemetry.device[point]
    while device != NONE:
        if not is_up(state, device):
            return False
        device = telemetry.via[device]
    return bool(value[point] & (telemetry.timeless[point] | value[state.signals.feed_heard]))


@inlined
def next_device_behind(state: State, device: int, top: int) -> int:
    """One step of a walk from `top` through all that report through it. NONE ends the walk."""
    telemetry = state.telemetry
    following: int = telemetry.first_behind[device]
    while following == NONE and device != top:
        following, device = telemetry.next_behind[device], telemetry.via[device]
    return following


@inlined
def is_supplying(state: State, bus: int) -> bool:
    network = state.network
    if network.supply[bus] != WITH_GENERATOR:
        return bool(network.supply[bus])
    equipment, first = network.first_equipment[bus], state.signals.first_equipment
    while equipment != NONE:
        is_connected = state.signals.value[first + equipment]
        if network.equipment_kind[equipment] == GENERATOR and is_connected:
            return True
        equipment = network.next_equipment[equipment]
    return False


@inlined
def _recount(state: State, quantity: int, change: int) -> bool:
    """True if the quantity has become known, or unknown."""
    before = state.telemetry.meters[quantity]
    state.telemetry.meters[quantity] = before + change
    return bool(before == 0 or before + change == 0)


@inlined
def _stage_factor(state: State, quantity: int, change: int) -> None:
    state.effort.gained[0] += change
    include(state.signals.pending_quantities, quantity)


@kernel
def _stage_in_station(state: State, quantity: int, change: int) -> None:
    """A switch's flow or the power of equipment has become known (1), or unknown (-1)."""
    network, unknown = state.network, state.telemetry.unknown_equipment
    if quantity < equipment_power(state, 0):
        include(state.signals.pending_links, quantity - switch_flow(state, 0))
        return
    bus = network.equipment_bus[quantity - equipment_power(state, 0)]
    unknown[bus] -= change
    state.restoration.outdated[0] = 1
    if unknown[bus] == (change < 0) and _recount(state, network.links + bus, change):
        _stage_factor(state, network.links + bus, change)


@inlined
def _count_meter(state: State, quantity: int, change: int) -> None:
    """Count one meter more (1) or one fewer (-1)."""
    if not _recount(state, quantity, change):
        return
    if quantity < len(state.messages.role):
        _stage_factor(state, quantity, change)
    else:
        _stage_in_station(state, quantity, change)


@inlined
def _update_point(state: State, point: int) -> None:
    telemetry = state.telemetry
    usable = is_usable(state, point)
    if usable == telemetry.usable[point]:
        return
    telemetry.usable[point] = usable
    quantity = telemetry.quantity[point]
    if quantity == NONE:
        return
    if telemetry.pseudo[point]:
        state.restoration.outdated[0] = 1
        return
    _count_meter(state, quantity, 1 if usable else -1)


@kernel
def _update_device(state: State, top: int) -> None:
    device = top
    while device != NONE:
        point = state.telemetry.first_of_device[device]
        while point != NONE:
            _update_point(state, point)
            point = state.telemetry.next_of_device[point]
        device = next_device_behind(state, device, top)


@kernel
def change_signal(state: State, signal: int, value: bool) -> None:
    signals = state.signals
    if signals.value[signal] == value:
        return
    signals.value[signal] = value
    if signal < signals.first_device:
        _update_point(state, signal)
    elif signal < signals.first_end:
        _update_device(state, signal - signals.first_device)
    elif signal < signals.first_equipment:
        include(signals.pending_links, (signal - signals.first_end) >> 1)
    elif signal < signals.first_heard:
        equipment = signal - signals.first_equipment
        _count_meter(state, equipment_power(state, equipment), -1 if value else 1)
        if state.network.equipment_kind[equipment] == GENERATOR:
            include(signals.pending_supplies, state.network.equipment_bus[equipment])
    elif signal < signals.feed_heard:
        _update_device(state, signal - signals.first_heard)
    else:
        for point in range(signals.first_device):
            _update_point(state, point)


def set_signal(state: State, signal: int, value: bool) -> None:
    change_signal(state, signal, value)


def add_meters(state: State, quantity: int, count: int) -> None:
    """Stage a meter that no point stands behind (1), or take it away (-1)."""
    _count_meter(state, quantity, count)


@kernel
def _mark_usable(state: State) -> None:
    """An available point is usable, unless its device, a front end or the feed is out."""
    telemetry, value = state.telemetry, state.signals.value
    points, signals = len(telemetry.quantity), state.signals
    for point in range(points):
        telemetry.usable[point] = value[point]
    for point in range(0 if value[signals.feed_heard] else points):
        telemetry.usable[point] = is_usable(state, point)
    for top in range(telemetry.devices):
        device = NONE if is_up(state, top) else top
        while device != NONE:
            point = telemetry.first_of_device[device]
            while point != NONE:
                telemetry.usable[point] = 0
                point = telemetry.next_of_device[point]
            device = next_device_behind(state, device, top)


@kernel
def _count_equipment(state: State) -> None:
    network, meters, unknown = (
        state.network,
        state.telemetry.meters,
        state.telemetry.unknown_equipment,
    )
    for bus in range(len(unknown)):
        unknown[bus] = 0
    for equipment in range(len(network.equipment_bus)):
        unknown[network.equipment_bus[equipment]] += meters[equipment_power(state, equipment)] == 0
    for bus in range(len(unknown)):
        meters[network.links + bus] += (network.first_equipment[bus] != NONE) & (unknown[bus] == 0)


def count_meters(state: State) -> None:
    """Derive the usable points and each quantity's meters from the signals alone."""
    network, telemetry = state.network, state.telemetry
    meters = telemetry.meters
    for link in range(network.links):
        meters[link] = link >= network.branches
    for bus in range(network.buses):
        meters[network.links + bus] = network.zero_injection[bus]
        meters[network.links + network.buses + bus] = 0
    for link in range(network.branches, network.links):
        meters[switch_flow(state, link)] = 0
    connected = state.signals.first_equipment
    for equipment in range(len(network.equipment_bus)):
        meters[equipment_power(state, equipment)] = 1 - state.signals.value[connected + equipment]
    _mark_usable(state)
    for point in range(len(telemetry.quantity)):
        counts = (telemetry.usable[point] != 0) & (telemetry.pseudo[point] == 0)
        if telemetry.quantity[point] != NONE:
            meters[telemetry.quantity[point]] += counts
    _count_equipment(state)
