"""End the pockets near what has changed, and grow them again. The work follows those alone."""

from gridsight_engine.jit.native import kernel
from gridsight_engine.pockets.kernels import (
    Search,
    bus_of,
    end_pocket_at,
    grow_pocket,
    has_point,
    is_angle,
    is_first,
)
from gridsight_engine.solver.kernels.containers import (
    NONE,
    clear,
    include,
)
from gridsight_engine.solver.kernels.graph import (
    angle_at,
    equipment_power,
    new_stamp,
)
from gridsight_engine.solver.kernels.signals import next_device_behind
from gridsight_engine.solver.kernels.state import State


@kernel
def _end_pockets_around(state: State, search: Search, first: int) -> None:
    """Those that the equation of this bus's section touches."""
    network, bus = state.network, first
    while True:
        end_pocket_at(search, bus)
        for i in range(network.start[bus], network.start[bus + 1]):
            end_pocket_at(search, network.far[i])
        bus = state.topology.next_in_section[bus]
        if bus == first:
            return


@kernel
def _end_pockets_near_quantity(state: State, search: Search, quantity: int) -> None:
    for end in range(2):
        bus = bus_of(state, quantity, end)
        if is_first(search, search.section_mark, state.topology.section[bus]):
            _end_pockets_around(state, search, bus)


@kernel
def _end_pockets_with_angles(state: State, search: Search) -> None:
    """A time reference joins buses at any distance."""
    if is_first(search, search.reference_mark, 0):
        for k in range(len(search.angle_buses)):
            end_pocket_at(search, search.angle_buses[k])
        for k in range(len(state.telemetry.pseudo_angles)):
            end_pocket_at(search, state.telemetry.pseudo_angles[k] - angle_at(state, 0))


@kernel
def _end_pockets_near_bus(state: State, search: Search, bus: int) -> None:
    """It has gone dark or come back, so a pseudo-measurement may serve others too, or no longer."""
    network = state.network
    _end_pockets_near_quantity(state, search, network.links + bus)
    for i in range(network.start[bus], network.start[bus + 1]):
        _end_pockets_near_quantity(state, search, network.link[i])
    if has_point(search, angle_at(state, bus)):
        _end_pockets_with_angles(state, search)


@kernel
def _end_pockets_near_point(state: State, search: Search, point: int) -> None:
    quantity = state.telemetry.quantity[point]
    if is_angle(state, quantity):
        _end_pockets_with_angles(state, search)
    elif quantity != NONE:
        _end_pockets_near_quantity(state, search, quantity)


@kernel
def _end_pockets_near_device(state: State, search: Search, top: int) -> None:
    device = top
    while device != NONE:
        point = state.telemetry.first_of_device[device]
        while point != NONE:
            _end_pockets_near_point(state, search, point)
            point = state.telemetry.next_of_device[point]
        device = next_device_behind(state, device, top)


@kernel
def _end_pockets_near(state: State, search: Search, signal: int) -> bool:
    """False if the signal may bear on any pocket."""
    signals = state.signals
    if signal < signals.first_device:
        _end_pockets_near_point(state, search, signal)
    elif signal < signals.first_end:
        _end_pockets_near_device(state, search, signal - signals.first_device)
    elif signal < signals.first_equipment:
        _end_pockets_near_quantity(state, search, (signal - signals.first_end) >> 1)
        _end_pockets_with_angles(state, search)
    elif signal < signals.first_heard:
        quantity = equipment_power(state, signal - signals.first_equipment)
        _end_pockets_near_quantity(state, search, quantity)
    elif signal < signals.feed_heard:
        _end_pockets_near_device(state, search, signal - signals.first_heard)
    return signal < signals.feed_heard


@kernel
def _end_outdated(state: State, search: Search) -> None:
    """End the pockets that may have changed, and make `dark` what `now_dark` lists."""
    dark, now_dark, everything = search.dark, search.now_dark, False
    search.stamp[0] = new_stamp(state)
    for k in range(search.changed.size[0]):
        everything = everything or not _end_pockets_near(state, search, search.changed.items[k])
    for k in range(now_dark.size[0]):
        search.bus_mark[now_dark.items[k]] = search.stamp[0]
        if not dark.contains[now_dark.items[k]]:
            _end_pockets_near_bus(state, search, now_dark.items[k])
    for k in range(dark.members.size[0]):
        bus = dark.members.items[k]
        has_left = search.bus_mark[bus] != search.stamp[0]
        if everything or has_left or search.island[bus] != search.island_before[bus]:
            end_pocket_at(search, bus)
        if has_left:
            _end_pockets_near_bus(state, search, bus)
            search.pocket[bus] = NONE
    clear(dark)
    for k in range(now_dark.size[0]):
        bus = now_dark.items[k]
        include(dark, bus)
        search.island_before[bus] = search.island[bus]
        search.dark_in_component[state.topology.component[bus]] = 0


def find_pockets(state: State, search: Search) -> None:
    """From `now_dark` and `changed`, write `ended` and `table`."""
    clear(search.ended)
    for found in (search.table, search.buses, search.points, search.devices):
        found.size[0] = 0
    _end_outdated(state, search)
    search.stamp[0] = new_stamp(state)
    for k in range(search.now_dark.size[0]):
        bus = search.now_dark.items[k]
        is_free = search.pocket[bus] == NONE or search.ended.contains[search.pocket[bus]]
        if is_free and search.bus_mark[bus] != search.stamp[0]:
            grow_pocket(state, search, bus)
