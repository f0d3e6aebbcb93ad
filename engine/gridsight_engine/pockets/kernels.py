"""Grow a pocket from one dark bus, over everything that joins it to others.

An equation *crosses* if it touches more than one island, and would be known with every point
usable. Such an equation joins the dark buses that it touches, and its failed points are causes.
A failed device of those points leads on to the crossing equations of its other points. A closed
link and a substation join dark buses too.

Kirchhoff's law is an equation for each *cluster*: the buses of a section that full telemetry would
give equations, as far as closed switches without a usable flow join them.
"""

from typing import NamedTuple

from gridsight_engine.jit.native import inlined, kernel
from gridsight_engine.solver.kernels.containers import (
    NONE,
    Ints,
    Longs,
    Set,
    Stack,
    include,
    push,
)
from gridsight_engine.solver.kernels.graph import (
    angle_at,
    equipment_power,
    first_equipment_at,
    switch_flow,
)
from gridsight_engine.solver.kernels.signals import is_up, next_device_behind
from gridsight_engine.solver.kernels.state import CROSSING, State

COLUMNS = 5
"""Of a row in `Search.table`: where its buses, points and devices end; `missing`; a neighbour."""


class Search(NamedTuple):
    first_point: Ints
    """Quantity q has the telemetry `point[first_point[q]:first_point[q + 1]]`."""
    point: Ints
    angle_buses: Ints
    """Those with telemetry of their angle."""
    next_in_substation: Ints
    """A ring through each substation's buses."""
    island: Ints
    """By bus: a label for its island, or NONE if it is de-energized."""

    now_dark: Stack
    changed: Stack
    """The signals that have changed since the last search."""

    dark: Set
    island_before: Ints
    pocket: Ints
    """By dark bus: the first bus of its pocket, which stands for the pocket. Otherwise NONE."""

    ended: Set
    """The pockets that were taken apart. Their buses that are still dark are in the new ones."""
    table: Stack
    """A row for each new pocket. The three stacks below hold theirs one after the other."""
    buses: Stack
    points: Stack
    devices: Stack

    stamp: Longs
    """A mark counts only while it equals this."""
    bus_mark: Longs
    substation_mark: Longs
    section_mark: Longs
    cluster_mark: Longs
    """By bus: it is in a cluster that has been seen, or can be in none."""
    reference_mark: Longs
    quantity_mark: Longs
    device_mark: Longs
    island_mark: Longs
    dark_in_component: Ints
    cluster: Stack
    missing: Longs


@inlined
def is_first(search: Search, marks: Longs, item: int) -> bool:
    """Mark the item. True if it had no mark."""
    is_first: bool = marks[item] != search.stamp[0]
    marks[item] = search.stamp[0]
    return is_first


@inlined
def _add(search: Search, bus: int) -> None:
    if search.dark.contains[bus] and is_first(search, search.bus_mark, bus):
        push(search.buses, bus)


@inlined
def has_point(search: Search, quantity: int) -> bool:
    return bool(search.first_point[quantity + 1] > search.first_point[quantity])


@kernel
def _blame(state: State, search: Search, quantity: int) -> None:
    """If the quantity is unknown, its points are causes, and so are their devices that are down."""
    telemetry = state.telemetry
    if telemetry.meters[quantity] or not is_first(search, search.quantity_mark, quantity):
        return
    for i in range(search.first_point[quantity], search.first_point[quantity + 1]):
        push(search.points, search.point[i])
        device = telemetry.device[search.point[i]]
        while device != NONE:
            if not is_up(state, device) and is_first(search, search.device_mark, device):
                push(search.devices, device)
            device = telemetry.via[device]


@kernel
def _has_points_on_equipment(state: State, search: Search, bus: int) -> bool:
    """Whether the bus has equipment, and none of it is both unknown and without a point."""
    equipment = first_equipment_at(state, bus)
    if equipment == NONE:
        return False
    while equipment != NONE:
        quantity = equipment_power(state, equipment)
        if state.telemetry.meters[quantity] == 0 and not has_point(search, quantity):
            return False
        equipment = state.network.next_equipment[equipment]
    return True


@kernel
def _flood(state: State, search: Search, bus: int, over_metered: bool) -> None:
    """List in `cluster` the unmarked buses that fusing switches join to this one, and mark them."""
    network, cluster = state.network, search.cluster
    cluster.size[0] = at = 0
    if is_first(search, search.cluster_mark, bus):
        push(cluster, bus)
    while at < cluster.size[0]:
        member = cluster.items[at]
        at += 1
        for i in range(network.start[member], network.start[member + 1]):
            link = network.link[i]
            joins = state.topology.fusing[link] and (
                over_metered or not has_point(search, switch_flow(state, link))
            )
            if joins and is_first(search, search.cluster_mark, network.far[i]):
                push(cluster, network.far[i])


@kernel
def _mark_unmetered(state: State, search: Search, first: int) -> None:
    """Keep out of any cluster the buses of a section that even full telemetry gives no equation."""
    bus = first
    while True:
        quantity = state.network.links + bus
        is_metered = state.telemetry.meters[quantity] > 0 or has_point(search, quantity)
        if not is_metered and not _has_points_on_equipment(state, search, bus):
            _flood(state, search, bus, False)
        bus = state.topology.next_in_section[bus]
        if bus == first:
            return


@kernel
def _cluster_crosses(state: State, search: Search) -> bool:
    network, cluster = state.network, search.cluster
    for k in range(cluster.size[0]):
        bus = cluster.items[k]
        for i in range(network.start[bus], network.start[bus + 1]):
            is_apart = search.island[network.far[i]] != search.island[bus]
            if is_apart and state.topology.closed[network.link[i]]:
                return True
    return False


@kernel
def _visit_injection(state: State, search: Search, at: int) -> None:
    network, topology, cluster = state.network, state.topology, search.cluster
    if is_first(search, search.section_mark, topology.section[at]):
        _mark_unmetered(state, search, at)
    _flood(state, search, at, True)
    if not _cluster_crosses(state, search):
        return
    search.missing[0] -= state.messages.role[network.links + topology.section[at]] == CROSSING
    for k in range(cluster.size[0]):
        bus = cluster.items[k]
        _add(search, bus)
        _blame(state, search, network.links + bus)
        is_unknown = state.telemetry.meters[network.links + bus] == 0
        if is_unknown and _has_points_on_equipment(state, search, bus):
            equipment = first_equipment_at(state, bus)
            while equipment != NONE:
                _blame(state, search, equipment_power(state, equipment))
                equipment = network.next_equipment[equipment]
        for i in range(network.start[bus], network.start[bus + 1]):
            if topology.closed[network.link[i]]:
                _add(search, network.far[i])
            if topology.fusing[network.link[i]]:
                _blame(state, search, switch_flow(state, network.link[i]))


@kernel
def _visit_flow(state: State, search: Search, link: int) -> None:
    one, other = state.network.ends[2 * link], state.network.ends[2 * link + 1]
    if state.topology.closed[link] and search.island[one] != search.island[other]:
        _add(search, one)
        _add(search, other)
        _blame(state, search, link)


@kernel
def _visit_angle(state: State, search: Search, at: int) -> None:
    """A time reference that is dark, or that no usable angle fixes, joins all its angles."""
    topology, component = state.topology, state.topology.component[at]
    timed = topology.first_angle[component]
    if timed != NONE and not search.dark.contains[timed]:
        if search.island[at] != search.island[timed]:
            _add(search, at)
            _blame(state, search, angle_at(state, at))
        return
    if not is_first(search, search.reference_mark, component):
        return
    any_apart = False
    for k in range(len(search.angle_buses)):
        bus = search.angle_buses[k]
        if topology.component[bus] == component and search.island[bus] != search.island[at]:
            any_apart = True
    for k in range(len(search.angle_buses)):
        bus = search.angle_buses[k]
        if topology.component[bus] == component:
            if any_apart or state.telemetry.meters[angle_at(state, bus)]:
                _add(search, bus)
            if any_apart and (timed == NONE or search.island[bus] != search.island[timed]):
                _blame(state, search, angle_at(state, bus))


@kernel
def _visit_bus(state: State, search: Search, bus: int) -> None:
    network, topology = state.network, state.topology
    search.missing[0] += is_first(search, search.island_mark, search.island[bus])
    component = topology.component[bus]
    search.dark_in_component[component] += 1
    search.missing[0] -= search.dark_in_component[component] == topology.size[component]
    _visit_injection(state, search, bus)
    for i in range(network.start[bus], network.start[bus + 1]):
        if topology.closed[network.link[i]]:
            _add(search, network.far[i])
            _visit_flow(state, search, network.link[i])
            _visit_injection(state, search, network.far[i])
    if has_point(search, angle_at(state, bus)):
        _visit_angle(state, search, bus)
    while is_first(search, search.substation_mark, bus):
        bus = search.next_in_substation[bus]
        _add(search, bus)


@inlined
def bus_of(state: State, quantity: int, end: int) -> int:
    """Where the quantity is. One on a link is at either end, 0 or 1."""
    network = state.network
    bus: int = quantity - network.links
    if quantity < network.links:
        bus = network.ends[2 * quantity + end]
    elif quantity >= equipment_power(state, 0):
        bus = network.equipment_bus[quantity - equipment_power(state, 0)]
    elif quantity >= switch_flow(state, network.branches):
        bus = network.ends[2 * (quantity - switch_flow(state, 0)) + end]
    elif quantity >= angle_at(state, 0):
        bus -= network.buses
    return bus


@inlined
def is_angle(state: State, quantity: int) -> bool:
    return angle_at(state, 0) <= quantity < angle_at(state, state.network.buses)


@kernel
def _visit_failed_point(state: State, search: Search, point: int) -> None:
    """Follow it to its equation, if it would help there."""
    network, telemetry, quantity = state.network, state.telemetry, state.telemetry.quantity[point]
    if quantity == NONE or telemetry.pseudo[point] or telemetry.meters[quantity]:
        return
    bus = bus_of(state, quantity, 0)
    if search.island[bus] == NONE:
        return
    if quantity < network.links:
        _visit_flow(state, search, quantity)
    elif is_angle(state, quantity):
        timed = state.topology.first_angle[state.topology.component[bus]]
        if timed == NONE or search.island[bus] != search.island[timed]:
            _visit_angle(state, search, bus)
    elif quantity < angle_at(state, 0):
        _visit_injection(state, search, bus)
    elif quantity >= equipment_power(state, 0):
        is_unknown = telemetry.meters[network.links + bus] == 0
        if is_unknown and _has_points_on_equipment(state, search, bus):
            _visit_injection(state, search, bus)
    elif state.topology.fusing[quantity - switch_flow(state, 0)]:
        _visit_injection(state, search, bus)
        _visit_injection(state, search, bus_of(state, quantity, 1))


@kernel
def _visit_device(state: State, search: Search, top: int) -> None:
    device = top
    while device != NONE:
        point = state.telemetry.first_of_device[device]
        while point != NONE:
            _visit_failed_point(state, search, point)
            point = state.telemetry.next_of_device[point]
        device = next_device_behind(state, device, top)


@kernel
def _neighbour(state: State, search: Search, first: int) -> int:
    network = state.network
    for k in range(first, search.buses.size[0]):
        bus = search.buses.items[k]
        for i in range(network.start[bus], network.start[bus + 1]):
            if state.topology.closed[network.link[i]] and not search.dark.contains[network.far[i]]:
                return int(network.far[i])
    return NONE


@inlined
def end_pocket_at(search: Search, bus: int) -> None:
    if search.pocket[bus] != NONE:
        include(search.ended, search.pocket[bus])


@kernel
def grow_pocket(state: State, search: Search, seed: int) -> None:
    buses, devices = search.buses, search.devices
    first = next_bus = buses.size[0]
    next_device, search.missing[0] = devices.size[0], 0
    _add(search, seed)
    while next_bus < buses.size[0] or next_device < devices.size[0]:
        if next_bus < buses.size[0]:
            _visit_bus(state, search, buses.items[next_bus])
            next_bus += 1
        else:
            _visit_device(state, search, devices.items[next_device])
            next_device += 1
    for k in range(first, buses.size[0]):
        bus = buses.items[k]
        end_pocket_at(search, bus)
        search.pocket[bus] = seed
    push(search.table, buses.size[0])
    push(search.table, search.points.size[0])
    push(search.table, devices.size[0])
    push(search.table, search.missing[0])
    push(search.table, _neighbour(state, search, first))
