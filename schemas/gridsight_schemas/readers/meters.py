"""Turn the meters that a reader finds in a model into the rows of a point list."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from enum import Enum
from typing import NamedTuple

from gridsight_schemas.model.disjoint_sets import DisjointSets
from gridsight_schemas.model.grid import LOAD, MAX_ID_LENGTH, Grid
from gridsight_schemas.model.measurements import Measurement, Measurements
from gridsight_schemas.model.points import BUS_PREFIX, MAX_COST, MIN_SIGMA
from gridsight_schemas.readers.problems import printable


class Quantity(Enum):
    ACTIVE_POWER = "flow", "injection"
    REACTIVE_POWER = "reactive_flow", "reactive_injection"
    CURRENT = "current", "current"
    VOLTAGE = "voltage"
    ANGLE = "angle"
    CURRENT_ANGLE = "current angle"
    POSITION = "position"


_POWERS = Quantity.ACTIVE_POWER, Quantity.REACTIVE_POWER
NOT_A_PHASOR = (
    "an Angle lies between a voltage and a current; if it is a voltage phasor's after all, "
    "give it the kind `angle` in a point list"
)


class Meter(NamedTuple):
    """One measured quantity, as a model describes it."""

    id: str
    quantity: Quantity | None
    """None for one that is left out for the `reason`."""
    element: str = ""
    """The id of a branch, a switch, equipment or a shunt. Empty for the whole bus."""
    bus: int | None = None
    """The row of the bus at which it is metered, where that is known."""
    sigma: float = math.nan
    device: str = ""
    reason: str = ""
    name: str = ""
    device_name: str = ""
    has_value: bool = True
    end: int | None = None
    """Of a link: 0 or 1, where `bus` may not show it."""
    unit: float = 1.0
    """Its values' unit, in MW, Mvar or kV."""
    inward: bool | None = None
    """Whether power into its element counts as positive, if the model says."""


def unusable(meter_id: str, reason: str) -> Meter:
    return Meter(meter_id, None, reason=reason)


class _LeftOut(Exception):
    """The text is the reason."""


def place_meters(
    meters: Sequence[Meter], grid: Grid, shunts: Mapping[str, int], equipped: set[int]
) -> Grid:
    """The grid with its `measurements`. Something besides a shunt draws power at `equipped`."""
    if not meters:
        return grid
    placed, left_out, positions = [], {}, {}
    names: dict[str, str] = {}
    uses = Counter[str]()
    for meter in _with_phasors(meters, grid):
        name = printable(meter.id)[: MAX_ID_LENGTH - 10]
        uses[name] += 1
        name += f"~{uses[name]}" if uses[name] > 1 else ""
        try:
            kind, element = _kind_and_element(meter, grid, shunts, equipped)
        except _LeftOut as reason:
            left_out[name] = str(reason)
            names |= {name: printable(meter.name)} if meter.name else {}
            continue
        if kind == "status" and element in grid.switches.index:
            positions[name] = element
        weighed = (
            kind not in ("voltage", "current", "status") and MIN_SIGMA <= meter.sigma <= MAX_COST
        )
        sigma = meter.sigma if weighed else math.nan
        end, scale = _end(meter, grid), _scale(meter, grid)
        placed.append(
            Measurement(
                *(name, kind, element, printable(meter.device), sigma),
                name="" if meter.name == name else printable(meter.name),
                end="to" if end == 1 else "from" if end == 0 and kind == "status" else "",
                device_name=""
                if meter.device_name == meter.device
                else printable(meter.device_name),
                scale=math.nan if scale == 1 else scale,
                no_value=not meter.has_value,
            )
        )
    return replace(grid, measurements=Measurements(placed, left_out, positions, names))


def _end(meter: Meter, grid: Grid) -> int | None:
    """At which end of a link a flow, or a branch's position, is metered."""
    element = meter.element.strip()
    links = grid.branches if element in grid.branches.index else grid.switches
    if element not in links.index or meter.quantity in (Quantity.VOLTAGE, Quantity.ANGLE):
        return None
    if meter.quantity is Quantity.POSITION and links is grid.switches:
        return None
    ends = links.ends[links.index[element]].tolist()
    return ends.index(meter.bus) if meter.end is None and meter.bus in ends else meter.end


def _scale(meter: Meter, grid: Grid) -> float:
    """What turns its values into the units and signs of a point list."""
    element = meter.element.strip()
    if meter.inward is None or meter.quantity not in _POWERS:
        return meter.unit
    if element in grid.branches.index:
        inward = True
    elif element in grid.switches.index:
        inward = _end(meter, grid) != 1
    else:
        piece = grid.equipment.index.get(element)
        inward = piece is not None and grid.equipment.kind[piece] == LOAD
    return meter.unit if inward == meter.inward else -meter.unit


def _kind_and_element(
    meter: Meter, grid: Grid, shunts: Mapping[str, int], equipped: set[int]
) -> tuple[str, str]:
    """A meter's kind and element."""
    quantity, element, bus = meter.quantity, meter.element.strip(), meter.bus
    if quantity is None:
        raise _LeftOut(meter.reason)
    if quantity is Quantity.POSITION:
        if not any(
            element in part.index for part in (grid.switches, grid.branches, grid.equipment)
        ):
            raise _LeftOut("it is a position, but of no switch, branch or equipment in the model")
        return "status", element
    if quantity is Quantity.CURRENT_ANGLE:
        raise _LeftOut("a current's angle needs its magnitude, and a voltage phasor at its bus")
    if element in grid.equipment.index:
        bus = int(grid.equipment.bus[grid.equipment.index[element]])
    bus = shunts.get(meter.element, bus)
    if quantity in (Quantity.VOLTAGE, Quantity.ANGLE):
        if bus is None:
            raise _LeftOut("the model does not say at which bus it is")
        return str(quantity.value), grid.buses.ids[bus]
    through, into = quantity.value
    if element in grid.branches.index or element in grid.switches.index:
        return through, element
    if element in grid.equipment.index:
        return into, element
    if bus is None or (element and meter.element not in shunts):
        raise _LeftOut("it is on no branch, switch, bus or equipment of the model")
    if element and bus in equipped and quantity is not Quantity.CURRENT:
        raise _LeftOut("it is on a fixed shunt, whose power is not an unknown")
    return into, BUS_PREFIX + grid.buses.ids[bus]


def _with_phasors(meters: Sequence[Meter], grid: Grid) -> Sequence[Meter]:
    """A current phasor beside a voltage phasor gives the active and the reactive power."""
    if not any(meter.quantity is Quantity.CURRENT_ANGLE for meter in meters):
        return meters
    nodes = DisjointSets()
    for first, second in grid.switches.ends[grid.switches.closed.all(axis=1)].tolist():
        nodes.join(first, second)

    def found(quantity: Quantity) -> set[tuple[str, int]]:
        return {(m.element, m.bus) for m in meters if m.quantity is quantity and m.bus is not None}

    magnitudes, angles = (
        {nodes.find(bus) for _, bus in found(quantity)}
        for quantity in (Quantity.VOLTAGE, Quantity.ANGLE)
    )
    voltages = magnitudes & angles
    currents = found(Quantity.CURRENT) & found(Quantity.CURRENT_ANGLE)
    complete = {place for place in currents if nodes.find(place[1]) in voltages}
    gives = {
        Quantity.CURRENT_ANGLE: Quantity.ACTIVE_POWER,
        Quantity.CURRENT: Quantity.REACTIVE_POWER,
    }
    return [
        meter._replace(quantity=gives[meter.quantity], sigma=math.nan)
        if meter.quantity in gives and (meter.element, meter.bus) in complete
        else meter
        for meter in meters
    ]
