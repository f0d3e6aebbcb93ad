"""Allocate the state for a grid and its points. Nothing is allocated after this."""

from collections.abc import Mapping

import numpy as np

from gridsight_engine.solver.kernels import state as arrays
from gridsight_engine.solver.kernels.containers import (
    NONE,
    Ints,
    cell,
    empty_set,
    ints,
    pool,
    stack,
)
from gridsight_engine.solver.kernels.state import ALWAYS, NEVER, WITH_GENERATOR, State
from gridsight_engine.solver.numbering import Numbering, Quantities, points_on_switches
from gridsight_schemas.model.grid import GENERATOR, Grid
from gridsight_schemas.model.points import NO_ELEMENT, Kind, Points
from gridsight_schemas.model.supply import can_draw, rests_on_generators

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


def _network(grid: Grid) -> arrays.Network:
    buses, links = len(grid.buses), len(grid.branches) + len(grid.switches)
    supply, draws = np.full(buses, ALWAYS, np.uint8), np.ones(buses, np.uint8)
    if grid.buses.supply.any():  # a model that marks none is energized throughout
        supply[~grid.buses.supply] = NEVER
        supply[rests_on_generators(grid)] = WITH_GENERATOR
        draws[:] = can_draw(grid)
    return arrays.Network(
        buses=buses,
        branches=len(grid.branches),
        links=links,
        ends=np.concatenate([grid.branches.ends, grid.switches.ends], dtype=np.int32).ravel(),
        start=np.zeros(buses + 2, np.int32),
        link=ints(2 * links),
        far=ints(2 * links),
        supply=supply,
        draws=draws,
        zero_injection=grid.buses.zero_injection.astype(np.uint8),
        order=np.arange(buses, dtype=np.int32),
        equipment_bus=np.ascontiguousarray(grid.equipment.bus, np.int32),
        is_generator=(grid.equipment.kind == GENERATOR).astype(np.uint8),
        first_equipment=np.full(buses if len(grid.equipment) else 0, NONE, np.int32),
        next_equipment=ints(len(grid.equipment)),
    )


def _quantities(grid: Grid, points: Points, model: Mapping[Kind, str]) -> Ints:
    numbering = Quantities.of(grid)
    first = {FLOW: 0, INJECTION: numbering.injections, ANGLE: numbering.angles}
    offsets = np.array([first[model[kind]] if kind in model else NONE for kind in Kind], np.int32)
    quantity = offsets.take(points.kind)
    unused = (quantity == NONE) | (points.element == NO_ELEMENT)
    quantity += points.element
    if points.equipment is not None:
        on_equipment = np.flatnonzero(points.equipment != NO_ELEMENT)
        quantity[on_equipment] = numbering.equipment + points.equipment[on_equipment]
    quantity[unused] = NONE
    if points.switch_of:
        rows, switches = points_on_switches(points, grid)
        is_flow = (offsets.take(points.kind[rows]) == first[FLOW]) & ~points.pseudo[rows]
        quantity[rows[is_flow]] = numbering.switch_flows + switches[is_flow]
    return quantity


def _telemetry(grid: Grid, points: Points, model: Mapping[Kind, str]) -> arrays.Telemetry:
    numbering, any_pseudo = Quantities.of(grid), points.pseudo.any()
    quantity = _quantities(grid, points, model)
    offered, devices = quantity[points.pseudo], len(points.device_ids)
    via = np.full(devices, NONE) if points.device_via is None else points.device_via
    return arrays.Telemetry(
        devices=devices,
        quantity=quantity,
        device=np.ascontiguousarray(points.device, np.int32),
        pseudo=points.pseudo.astype(np.uint8),
        timeless=(points.pseudo | (points.kind == np.int8(Kind.ZERO_INJECTION))).view(np.uint8),
        cost=np.ascontiguousarray(points.cost, np.float64),
        first_of_device=np.full(devices, NONE, np.int32),
        next_of_device=ints(len(points)),
        via=np.ascontiguousarray(via, np.int32),
        first_behind=np.full(devices, NONE, np.int32),
        next_behind=ints(devices),
        first_pseudo=np.full(numbering.end if any_pseudo else 0, NONE, np.int32),
        next_pseudo=ints(len(points) if any_pseudo else 0),
        pseudo_angles=offered[numbering.is_angle(offered)],
        usable=np.empty(len(points), np.uint8),
        meters=ints(numbering.end),
        unknown_equipment=ints(len(grid.buses) if len(grid.equipment) else 0),
        names_equipment=int(points.equipment is not None and (points.equipment >= 0).any()),
    )


def _signals(grid: Grid, numbering: Numbering, factors: int) -> arrays.Signals:
    value = np.ones(numbering.count, np.uint8)
    ends = np.concatenate([grid.branches.closed, grid.switches.closed]).ravel()
    value[numbering.first_end : numbering.first_equipment] = ends
    value[numbering.columns["equipment"].signals] = grid.equipment.connected
    return arrays.Signals(
        first_device=numbering.first_device,
        first_end=numbering.first_end,
        first_equipment=numbering.first_equipment,
        first_heard=numbering.first_heard,
        feed_heard=numbering.feed_heard,
        value=value,
        pending_quantities=empty_set(factors),
        pending_links=empty_set(len(ends) // 2),
        pending_supplies=empty_set(len(grid.buses) if len(grid.equipment) else 0),
    )


def _scratch(variables: int, factors: int, edges: int, quantities: int) -> arrays.Scratch:
    sized = {
        "clock": cell(),
        "variables": ints(edges),
        "factors": ints(edges),
        "variable_mark": np.zeros(variables, np.int64),
        "factor_mark": np.zeros(factors, np.int64),
        "island_mark": np.zeros(variables, np.int64),
        "verdict": np.zeros(variables, np.int64),
        "met_at": ints(factors),
        "found": stack(quantities),
        "chain": ints(edges),
        "chain_island": ints(edges),
        "chain_variable": ints(edges),
        "claim": np.empty(variables, np.int64),
        "keys": np.empty(factors, np.float64),
    }
    for name, kind in arrays.Scratch.__annotations__.items():
        if name not in sized:
            sized[name] = ints(variables) if kind is Ints else stack(variables)
    return arrays.Scratch(**sized)  # type: ignore[arg-type]


def allocate(grid: Grid, points: Points, model: Mapping[Kind, str]) -> State:
    """Arrays are sized for the worst case. Pages that are never touched cost no memory."""
    network = _network(grid)
    buses, links = network.buses, network.links
    variables, factors = 2 * buses + 1, links + 2 * buses
    quantities = Quantities.of(grid).end
    return State(
        network=network,
        telemetry=_telemetry(grid, points, model),
        signals=_signals(grid, Numbering(grid, points), factors),
        topology=arrays.Topology(
            closed=np.empty(links, np.uint8),
            fusing=np.zeros(links, np.uint8),
            section=ints(buses),
            next_in_section=ints(buses),
            component=ints(buses),
            components=pool(buses),
            size=ints(buses),
            supplies=ints(buses),
            drawing=ints(buses),
            supplying=np.empty(buses, np.uint8),
            energized_components=cell(),
            energized_buses=cell(),
            first_angle=ints(buses),
            next_angle=ints(buses),
            previous_angle=ints(buses),
            references=cell(),
        ),
        messages=arrays.Messages(
            np.empty(factors, np.uint8), ints(factors), ints(variables), ints(variables), cell()
        ),
        islands=arrays.Islands(
            np.full(variables, NONE, np.int32),
            pool(variables),
            ints(variables),
            ints(variables),
            cell(),
        ),
        matching=arrays.Matching(ints(variables), ints(variables)),
        identity=arrays.Identity(
            of_bus=np.zeros(buses, np.int64),
            of_island=np.zeros(variables, np.int64),
            settled_size=np.zeros(variables, np.int32),
            next_id=cell(1),
            moved=empty_set(buses),
            was=ints(buses),
            unread=empty_set(buses),
        ),
        restoration=arrays.Restoration(
            outdated=cell(1),
            chosen=empty_set(factors),
            trial=arrays.Matching(ints(variables), ints(variables)),
            candidates=stack(factors),
            factors=stack(quantities),
            quantities=ints(quantities),
            points=ints(quantities),
        ),
        scratch=_scratch(variables, factors, 4 * links + 3 * buses + 2, quantities),
        effort=arrays.Effort(cell(), cell(), cell(), cell(), cell()),
    )


def wire(state: State) -> None:
    """List links and equipment by bus, devices by front end, and points by device and quantity."""
    network, telemetry = state.network, state.telemetry
    start, ends = network.start, network.ends
    for end in range(2 * network.links):
        start[ends[end] + 2] += 1
    for bus in range(network.buses):
        start[bus + 2] += start[bus + 1]
    for end in range(2 * network.links):
        at = start[ends[end] + 1]
        start[ends[end] + 1] = at + 1
        network.link[at], network.far[at] = end >> 1, ends[end ^ 1]
    for equipment in range(len(network.equipment_bus) - 1, -1, -1):
        bus = network.equipment_bus[equipment]
        network.next_equipment[equipment] = network.first_equipment[bus]
        network.first_equipment[bus] = equipment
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
