"""Find the meters of a network's `measurement` table."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping

from gridsight_schemas.readers.fields import Record, number
from gridsight_schemas.readers.meters import Meter, Quantity, unusable
from gridsight_schemas.readers.pandapower.net import SWITCHED, Net, label
from gridsight_schemas.text.spelling import quoted

_QUANTITIES = {
    "p": Quantity.ACTIVE_POWER,
    "q": Quantity.REACTIVE_POWER,
    "v": Quantity.VOLTAGE,
    "va": Quantity.ANGLE,
    "i": Quantity.CURRENT,
    "ia": Quantity.CURRENT_ANGLE,
}
_SIDES = ("from", "to", "hv", "mv", "lv")


def pandapower_meters(net: Net, bus_rows: Mapping[str, int]) -> Iterator[Meter]:
    """A meter's id is its name if that is unique, or else its index."""
    rows = net.rows("measurement") if "measurement" in net.content else []
    uses = Counter(text for key, record in rows for text in (key, label(record.get("name"))))
    for key, record in rows:
        name, word = label(record.get("name")), label(record.get("measurement_type"))
        meter = name if name and uses[name] == 1 else key
        if word not in _QUANTITIES:
            yield unusable(meter, f"the type {quoted(word)} gives no equation")
            continue
        element, bus = _place(net, record)
        sigma = float(number(record.get("std_dev")))
        has_value = math.isfinite(number(record.get("value")))
        place = element, bus_rows.get(bus)
        yield Meter(meter, _QUANTITIES[word], *place, sigma, name=name, has_value=has_value)


def _place(net: Net, record: Record) -> tuple[str, str]:
    """The id of what is metered, and the index of the bus at which it is."""
    table, key = label(record.get("element_type")), label(record.get("element"))
    side = label(record.get("side"))
    if table == "bus":
        return "", key
    element = net[table].get(key, {}) if table in net.names() else {}
    if table == "switch" and element.get("et") in SWITCHED:  # it is the end of that branch
        table, key = SWITCHED[element["et"]], label(element.get("element"))
        side, element = label(element.get("bus")), net[table].get(key, {})
    ends = {end: label(element[f"{end}_bus"]) for end in _SIDES if f"{end}_bus" in element}
    side = next((end for end, bus in ends.items() if side in (end, bus)), side)
    if table == "switch" and side == "to":
        return f"switch_{key}", label(element.get("element"))
    leg = f".{side}" if table in ("trafo3w", "dcline") else ""
    return f"{table}_{key}{leg}", ends.get(side) or label(element.get("bus"))
