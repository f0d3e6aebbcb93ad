"""Turn a pandapower network's `measurement` table into the rows of a point list."""

from __future__ import annotations

import logging
from collections import Counter

from gridsight_schemas.errors import InputError
from gridsight_schemas.readers.json_text import parse_json
from gridsight_schemas.readers.pandapower import (
    INJECTIONS,
    WINDINGS,
    Net,
    Record,
    is_pandapower,
    label,
)
from gridsight_schemas.readers.tables.cells import guard
from gridsight_schemas.readers.tables.columns import Column
from gridsight_schemas.readers.tables.table import Table
from gridsight_schemas.spelling import counted, quoted

log = logging.getLogger("gridsight")

_AT_BUS = {"p": "injection", "q": "reactive_injection", "v": "voltage", "va": "angle"}
_ON_BRANCH = {"p": "flow", "q": "reactive_flow"}


class _Unusable(Exception):
    """The text is the reason."""


class _Measurements(Table):
    """Its rows have no lines, so faults name the point."""

    def fault(self, row: int, cause: str) -> None:
        self.faulty.add(row)
        self.problems.add(f"measurement {quoted(self['id'][row])}: {cause}")


def measurement_table(text: str, source: str) -> Table:
    document = parse_json(text, source)
    if not is_pandapower(document):
        cause = "a point list is CSV, an .xlsx workbook or a pandapower network; this JSON is not"
        raise InputError(cause, source=source)
    net = Net(document, source)
    if not net["measurement"]:
        raise InputError("the network's measurement table is empty", source=source)
    names = {key: label(record.get("name")) for key, record in net["measurement"].items()}
    uses = Counter([*names.values(), *names])
    sharing = Counter(bus for table, _, bus in net.attachments())

    rows, skipped = [], Counter[str]()
    for key, record in net["measurement"].items():
        point = names[key] if names[key] and uses[names[key]] == 1 else key
        try:
            rows.append((guard(point), *_target(net, record, sharing)))
        except _Unusable as reason:
            skipped[str(reason)] += 1
    for why, count in skipped.items():
        log.warning("%s: %s left out: %s", source, counted(count, "measurement"), why)
    columns = {
        name: Column([row[n] for row in rows]) for n, name in enumerate(("id", "kind", "element"))
    }
    return _Measurements(columns, range(len(rows)), net.problems)


def _target(net: Net, record: Record, sharing: Counter[str]) -> tuple[str, str]:
    """A measurement's kind and element."""
    quantity, table = label(record.get("measurement_type")), label(record.get("element_type"))
    key = label(record.get("element"))
    if table == "bus" and quantity in _AT_BUS:
        return _AT_BUS[quantity], key
    if quantity not in _ON_BRANCH:
        raise _Unusable(f"type {quoted(quantity)} on a {table} gives no linear equation")
    element = net[table].get(key, {}) if table in (*INJECTIONS, "trafo3w") else {}
    if table in INJECTIONS and element:
        if sharing[bus := label(element.get("bus"))] > 1:
            raise _Unusable(f"the {table} shares its bus, so it is only part of the injection")
        return _AT_BUS[quantity], bus
    if table == "trafo3w":
        side = label(record.get("side"))
        legs = (leg for leg in WINDINGS if side in (leg, label(element.get(f"{leg}_bus"))))
        key = f"{key}.{next(legs, side)}"
    return _ON_BRANCH[quantity], f"{table}_{key}"
