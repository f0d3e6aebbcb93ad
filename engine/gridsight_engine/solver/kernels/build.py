"""Allocate the state for a grid and its points. Nothing is allocated after this.

`allocate` and `wire` make it fit for its first cold run. What only events and restorations need
waits for `add_points`.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gridsight_engine.jit.block import Block, Layout
from gridsight_engine.jit.native import entry, inlined, kernel
from gridsight_engine.solver.kernels.containers import NONE, Ints, contents
from gridsight_engine.solver.kernels.state import ALWAYS, State
from gridsight_engine.solver.kernels.supply import mark_roles
from gridsight_engine.solver.numbering import Numbering, Quantities, points_on_switches
from gridsight_schemas.model.grid import Grid
from gridsight_schemas.model.points import NO_ELEMENT, Kind, Points

FLOW, INJECTION, ANGLE = "flow", "injection", "angle"

ACTIVE_MODEL = {
    Kind.FLOW: FLOW,
    Kind.INJECTION: INJECTION,
    Kind.ZERO_INJECTION: INJECTION,
    Kind.ANGLE: ANGLE,
}
"""Which factor each kind of point gives."""

REACTIVE_MODEL = {
    Kind.REACTIVE_FLOW: FLOW,
    Kind.REACTIVE_INJECTION: INJECTION,
    Kind.ZERO_INJECTION: INJECTION,
    Kind.VOLTAGE: ANGLE,
}
"""A bus with no load or generator injects neither kind of power, so it counts in both models."""

_KINDS = tuple(Kind)


class Sizes(NamedTuple):
    """The lengths that `state` names, and its integers. The arrays fit the worst case."""

    one: int
    buses: int
    starts: int
    branches: int
    links: int
    ends: int
    equipment: int
    equipped_buses: int
    variables: int
    factors: int
    edges: int
    quantities: int
    kinds: int
    points: int
    devices: int
    pseudo_points: int
    pseudo_quantities: int
    pseudo_angles: int
    names_equipment: int
    signals: int
    first_device: int
    first_end: int
    first_equipment: int
    first_heard: int
    feed_heard: int


_FILLED = {
    "network": "ends start link far supply draws zero_injection equipment_bus equipment_kind "
    "first_equipment next_equipment",
    "telemetry": "kind first_of_kind quantity pseudo usable meters unknown_equipment",
    "signals": "value",
    "topology": "closed fusing section next_in_section component supplying",
    "messages": "role owned owner parent",
    "islands": "of",
    "identity": "of_bus settled_size moved.contains",
    "scratch": "head tally",
}
"""The arrays that the first cold run writes from end to end."""

_ZEROS = {"identity": "of_island", "scratch": "variable_mark factor_mark island_mark verdict"}


def _paths(fields: Mapping[str, str]) -> list[str]:
    return [f"{group}.{name}" for group, names in fields.items() for name in names.split()]


_LAYOUT = Layout(State, Sizes._fields, _paths(_FILLED), _paths(_ZEROS))


def _pseudo_angles(points: Points, model: Mapping[Kind, str]) -> int:
    is_angle = np.isin(points.kind, [kind for kind in model if model[kind] == ANGLE])
    return int(np.count_nonzero(is_angle & points.pseudo & (points.element != NO_ELEMENT)))


def _sizes(
    grid: Grid,
    points: Points,
    model: Mapping[Kind, str],
    signals: Numbering,
    quantities: Quantities,
) -> Sizes:
    buses, links, equipment = len(grid.buses), quantities.injections, len(grid.equipment)
    any_pseudo = bool(np.count_nonzero(points.pseudo))
    return Sizes(
        one=1,
        buses=buses,
        starts=buses + 2,
        branches=len(grid.branches),
        links=links,
        ends=2 * links,
        equipment=equipment,
        equipped_buses=buses if equipment else 0,
        variables=2 * buses + 1,
        factors=links + 2 * buses,
        edges=4 * links + 3 * buses + 2,
        quantities=quantities.end,
        kinds=len(_KINDS),
        points=signals.first_device,
        devices=len(points.device_ids),
        pseudo_points=signals.first_device * any_pseudo,
        pseudo_quantities=quantities.end * any_pseudo,
        pseudo_angles=_pseudo_angles(points, model) if any_pseudo else 0,
        names_equipment=int(points.equipment is not None and (points.equipment >= 0).any()),
        signals=signals.count,
        first_device=signals.first_device,
        first_end=signals.first_end,
        first_equipment=signals.first_equipment,
        first_heard=signals.first_heard,
        feed_heard=signals.feed_heard,
    )


def _copy_grid(block: Block[State], grid: Grid, signals: Numbering) -> None:
    buses, equipment, value = grid.buses, grid.equipment, block["signals.value"]
    np.concatenate([grid.branches.ends, grid.switches.ends], None, block["network.ends"])
    value.fill(1)
    ends = value[signals.first_end : signals.first_equipment]
    np.concatenate([grid.branches.closed, grid.switches.closed], None, ends)
    block["network.zero_injection"][:] = buses.zero_injection
    block["network.supply"][:] = buses.supply
    if len(equipment):
        block["network.equipment_bus"][:] = equipment.bus
        block["network.equipment_kind"][:] = equipment.kind
        value[signals.first_equipment : signals.first_heard] = equipment.connected


def allocate(
    grid: Grid, points: Points, model: Mapping[Kind, str], signals: Numbering, first: Quantities
) -> Block[State]:
    """Each point's quantity counts from the first of its kind, until `wire` adds that."""
    block = Block(_LAYOUT, _sizes(grid, points, model, signals, first))
    _copy_grid(block, grid, signals)
    first_of = {FLOW: 0, INJECTION: first.injections, ANGLE: first.angles, None: NONE}
    offsets, quantity = block["telemetry.first_of_kind"], block["telemetry.quantity"]
    offsets[:], quantity[:] = [first_of[model.get(kind)] for kind in _KINDS], points.element
    block["telemetry.kind"][:], block["telemetry.pseudo"][:] = points.kind, points.pseudo
    if points.equipment is not None:
        rows = np.flatnonzero((points.equipment != NO_ELEMENT) & (points.element != NO_ELEMENT))
        quantity[rows] = first.equipment - offsets[points.kind[rows]] + points.equipment[rows]
    if points.switch_of:
        rows, switches = points_on_switches(points, grid)
        is_flow = (offsets[points.kind[rows]] == first_of[FLOW]) & ~points.pseudo[rows]
        quantity[rows[is_flow]] = first.switch_flows + switches[is_flow]
    return block


@inlined
def _fill(column: Ints, value: int) -> None:
    for row in range(len(column)):
        column[row] = value


@kernel
def _list_links(state: State) -> None:
    network = state.network
    start, ends = network.start, network.ends
    _fill(start, 0)
    for end in range(2 * network.links):
        start[ends[end] + 2] += 1
    for bus in range(network.buses):
        start[bus + 2] += start[bus + 1]
    for link in range(network.links):
        one, other = ends[2 * link], ends[2 * link + 1]
        at = start[one + 1]
        start[one + 1], network.link[at], network.far[at] = at + 1, link, other
        at = start[other + 1]
        start[other + 1], network.link[at], network.far[at] = at + 1, link, one


@kernel
def _mark_supply(state: State) -> None:
    network, is_marked = state.network, 0
    for bus in range(network.buses):
        is_marked |= network.supply[bus]
    if is_marked:
        at, kind = network.equipment_bus, network.equipment_kind
        mark_roles(network.supply, network.draws, network.zero_injection, at, kind)
        return
    for bus in range(network.buses):  # a model that marks none is energized throughout
        network.supply[bus], network.draws[bus] = ALWAYS, 1


def wire(state: State) -> None:
    """List the links and the equipment by bus, and number the quantities."""
    network, telemetry = state.network, state.telemetry
    _list_links(state)
    _mark_supply(state)
    _fill(network.first_equipment, NONE)
    for equipment in range(len(network.equipment_bus) - 1, -1, -1):
        bus = network.equipment_bus[equipment]
        network.next_equipment[equipment] = network.first_equipment[bus]
        network.first_equipment[bus] = equipment
    for point in range(len(telemetry.quantity)):
        first, row = telemetry.first_of_kind[telemetry.kind[point]], telemetry.quantity[point]
        telemetry.quantity[point] = NONE if (first == NONE) | (row == NO_ELEMENT) else first + row
    for link in range(network.links):
        state.topology.fusing[link] = 0
    _fill(state.islands.of, NONE)
    _fill(state.identity.settled_size, 0)
    for bus in range(network.buses):
        state.identity.moved.contains[bus] = 0


def list_points(state: State) -> None:
    """List the devices by front end, and the points by device and by quantity."""
    telemetry = state.telemetry
    for device in range(telemetry.devices):
        if telemetry.via[device] != NONE:
            telemetry.next_behind[device] = telemetry.first_behind[telemetry.via[device]]
            telemetry.first_behind[telemetry.via[device]] = device
    for point in range(len(telemetry.quantity) - 1, -1, -1):
        device, quantity = telemetry.device[point], telemetry.quantity[point]
        if device != NONE:
            telemetry.next_of_device[point] = telemetry.first_of_device[device]
            telemetry.first_of_device[device] = point
        if telemetry.pseudo[point] and quantity != NONE:
            telemetry.next_pseudo[point] = telemetry.first_pseudo[quantity]
            telemetry.first_pseudo[quantity] = point


def add_points(state: State, handle: State, points: Points, first: Quantities) -> None:
    """What only events and restorations need."""
    telemetry, signals = state.telemetry, state.signals
    state.network.order[:] = np.arange(state.network.buses)
    telemetry.device[:], telemetry.cost[:] = points.device, points.cost
    telemetry.timeless[:] = points.pseudo | (points.kind == np.int8(Kind.ZERO_INJECTION))
    telemetry.via[:] = NONE if points.device_via is None else points.device_via
    telemetry.first_of_device[:] = telemetry.first_behind[:] = telemetry.first_pseudo[:] = NONE
    offered = telemetry.quantity[points.pseudo]
    telemetry.pseudo_angles[:] = offered[first.is_angle(offered)]
    signals.pending_quantities.contains[:] = signals.pending_links.contains[:] = 0
    signals.pending_supplies.contains[:] = state.restoration.chosen.contains[:] = 0
    unread, energized = state.identity.unread, state.identity.of_bus.nonzero()[0]
    unread.contains[:], unread.members.size[0] = state.identity.of_bus != 0, len(energized)
    contents(unread.members)[:] = energized
    entry(list_points)(handle)
