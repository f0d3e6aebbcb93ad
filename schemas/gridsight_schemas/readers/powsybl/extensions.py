"""Find the meters in a network's `measurements` and `discreteMeasurements` extensions."""

from __future__ import annotations

import math
from collections.abc import Iterator

from gridsight_schemas.readers.meters import NOT_A_PHASOR, Meter, Quantity, unusable
from gridsight_schemas.readers.powsybl.network import Translation, records_of

_QUANTITIES = {
    name: Quantity[name] for name in ("ACTIVE_POWER", "REACTIVE_POWER", "CURRENT", "VOLTAGE")
}
_SIDES = {"ONE": 1, "TWO": 2, "THREE": 3}


def extension_meters(translation: Translation) -> Iterator[Meter]:
    """A measurement without an id is named after its element, type and side."""
    network, builder = translation.network, translation.builder
    ends = {branch.id: branch.ends for branch in builder.branches}
    busbars = set(network.get_busbar_sections().index)
    for element, record in records_of(network.get_extensions("measurements")):
        kind, side = record["type"], _SIDES.get(record["side"], 0)
        name = record["id"] or ".".join(map(str, filter(None, (element, kind.lower(), side))))
        if kind == "ANGLE":  # what pypowsybl makes of the CGMES type
            yield unusable(name, NOT_A_PHASOR)
        elif kind not in _QUANTITIES:
            yield unusable(name, f"the type {kind} gives no equation")
        elif not record["valid"]:
            yield unusable(name, "the model marks it as not valid")
        else:
            if (winding := f"{element}.{side}") in ends and element not in ends:
                element, side = winding, 1
            bus = translation.bus_of.get(element)
            if element in ends and (side in (1, 2) or element in translation.boundary_lines):
                bus = ends[element][side == 2]
            meter = Meter(name, _QUANTITIES[kind], element, bus, record["standard_deviation"])
            meter = meter._replace(has_value=math.isfinite(record["value"]))
            yield on_busbar(meter) if element in busbars else meter
    for element, record in records_of(network.get_extensions("discreteMeasurements")):
        name = record["id"] or f"{element}.{record['type'].lower()}"
        if record["type"] == "SWITCH_POSITION" and record["valid"]:
            yield Meter(name, Quantity.POSITION, element)
        elif record["type"] == "SWITCH_POSITION":
            yield unusable(name, "the model marks it as not valid")
        else:
            yield unusable(name, f"the type {record['type']} gives no equation")


def on_busbar(meter: Meter) -> Meter:
    if meter.quantity in (Quantity.VOLTAGE, Quantity.ANGLE):
        return meter
    return unusable(meter.id, "it is on a busbar, which does not say which power or current it is")
