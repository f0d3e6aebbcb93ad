"""Read a pandapower network as plain JSON. pandapower's own reader imports what a file names."""

from __future__ import annotations

import json
import logging
import math
from collections.abc import Iterator
from typing import Any

from gridsight_schemas.errors import InputError
from gridsight_schemas.readers.builder import Attached, Builder, Bus, Link
from gridsight_schemas.readers.problems import Problems
from gridsight_schemas.readers.tables.cells import whole
from gridsight_schemas.spelling import counted, quoted

log = logging.getLogger("gridsight")

Record = dict[str, Any]

INJECTIONS = {
    **dict.fromkeys(("ext_grid", "gen", "sgen", "asymmetric_sgen", "storage"), Attached.SUPPLY),
    **dict.fromkeys(("ward", "xward", "vsc", "vsc_stacked", "vsc_bipolar"), Attached.SUPPLY),
    **dict.fromkeys(("load", "asymmetric_load", "motor", "svc", "ssc"), Attached.LOAD),
    "shunt": Attached.SHUNT,
}
WINDINGS = ("hv", "mv", "lv")
_BRANCHES = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
    "tcsc": ("from_bus", "to_bus"),
}
_SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}
_BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")


def is_pandapower(document: Any) -> bool:
    if not isinstance(document, dict):
        return False
    return document.get("_class") == "pandapowerNet" or _is_table(document.get("bus"))


def _is_table(value: Any) -> bool:
    return isinstance(value, dict) and str(value.get("_class")).endswith("DataFrame")


def label(value: Any) -> str:
    """A cell as text. pandas saves a whole number as 3.0 in a column with gaps."""
    return "" if value is None or value != value else whole(str(value).strip())


class Net:
    """The tables of a network, each as records by index."""

    def __init__(self, document: Any, source: str) -> None:
        self.source = source
        self.problems = Problems(source)
        self._tables: dict[str, dict[str, Record]] = {}
        try:
            content = document.get("_object", document)
            self._content = dict(json.loads(content) if isinstance(content, str) else content)
        except (ValueError, TypeError, RecursionError):
            raise InputError("the pandapower network is damaged", source=source) from None

    def names(self) -> list[str]:
        tables = (name for name, value in self._content.items() if _is_table(value))
        return [name for name in tables if not name.startswith(("res_", "_"))]

    def __getitem__(self, name: str) -> dict[str, Record]:
        if name not in self._tables:
            self._tables[name] = self._parse(name) if name in self._content else {}
        return self._tables[name]

    def _parse(self, name: str) -> dict[str, Record]:
        try:
            table = json.loads(self._content[name]["_object"])
            rows = zip(table["index"], table["data"], strict=True)
            records = {
                label(key): dict(zip(table["columns"], row, strict=True)) for key, row in rows
            }
        except (ValueError, TypeError, KeyError, RecursionError):
            cause = f"the table {quoted(name)} is damaged, or was not saved by pandapower's to_json"
            raise InputError(cause, source=self.source) from None
        if len(records) < len(table["index"]):
            raise InputError(f"the table {quoted(name)} repeats an index", source=self.source)
        return records

    def flag(self, table: str, key: str, column: str) -> bool:
        value = self[table][key].get(column, True)
        if value not in (True, False):
            self.problems.add(f"{table} {key}: {column} must be true or false, not {value!r:.80}")
        return bool(value)

    def attachments(self) -> Iterator[tuple[str, str, str]]:
        """The table, index and bus of everything that is neither a branch nor a switch."""
        for table in self.names():
            if table not in (*_BRANCHES, "trafo3w", "switch", "measurement"):
                for key, record in self[table].items():
                    yield from ((table, key, label(record[c])) for c in _BUS_COLUMNS if c in record)


def read_pandapower(net: Net) -> Builder:
    reading = _Reading(net)
    reading.add_injections()
    reading.add_branches(reading.add_switches())
    net.problems.raise_any()
    return reading.builder


class _Reading:
    def __init__(self, net: Net) -> None:
        self.net, self.builder = net, Builder(net.source)
        self._rows: dict[str, int] = {}
        self._live: list[bool] = []
        for key, record in net["bus"].items():
            position = _position(record.get("geo") or net["bus_geodata"].get(key))
            bus = Bus(key, label(record.get("name")), label(record.get("zone")), position=position)
            self._rows[key] = self.builder.add_bus(bus)
            self._live.append(net.flag("bus", key, "in_service"))
        if not self._rows:
            raise InputError("the network has no buses", source=net.source)

    def _bus(self, table: str, key: str, bus: Any) -> int:
        if label(bus) not in self._rows:
            self.net.problems.add(f"{table} {key}: no bus {quoted(label(bus))} in the bus table")
        return self._rows.get(label(bus), 0)

    def add_injections(self) -> None:
        unknown: dict[str, set[str]] = {}
        for table, key, bus in self.net.attachments():
            if table not in INJECTIONS and table != "dcline":
                unknown.setdefault(table, set()).add(key)
                if bus not in self._rows:
                    continue
            attached = INJECTIONS.get(table, Attached.SUPPLY)
            self.builder.buses[self._bus(table, key, bus)].attach(attached)
        for table, keys in unknown.items():
            log.warning(
                "%s: the table %s is not known, so the buses of its %s count as supplies",
                self.net.source,
                quoted(table),
                counted(len(keys), "row"),
            )
        # A network made for state estimation may show a load by its measurement alone.
        for record in self.net["measurement"].values():
            row = self._rows.get(label(record.get("element")))
            power = record.get("measurement_type") in ("p", "q") and record.get("value") != 0
            if power and record.get("element_type") == "bus" and row is not None:
                self.builder.buses[row].attach(Attached.LOAD)

    def add_switches(self) -> set[tuple[str, str, int]]:
        """Add the switches between buses, and return the branch ends that the others open."""
        net, opened = self.net, set()
        for key, record in net["switch"].items():
            bus, closed = (
                self._bus("switch", key, record.get("bus")),
                net.flag("switch", key, "closed"),
            )
            kind, element = label(record.get("et")), label(record.get("element"))
            if kind == "b":
                ends = bus, self._bus("switch", key, element)
                closed = closed and all(self._live[end] for end in ends)
                impedance = record.get("z_ohm")  # with one, pandapower keeps the buses apart
                solid = not (isinstance(impedance, int | float) and impedance > 0)
                links = self.builder.switches if solid else self.builder.branches
                links.append(Link(f"switch_{key}", ends, (closed, closed)))
                for end in ends if net["load"] else ():
                    self.builder.buses[end].junction = True
                continue
            table = _SWITCHED.get(kind, kind)
            branch = net[table].get(element, {}) if kind in _SWITCHED else {}
            if label(record.get("bus")) not in [label(branch.get(c)) for c in _BUS_COLUMNS]:
                net.problems.add(f"switch {key}: no {quoted(table)} {element} ends at its bus")
            elif not closed:
                opened.add((table, element, bus))
        return opened

    def add_branches(self, opened: set[tuple[str, str, int]]) -> None:
        def end(table: str, key: str, column: str) -> tuple[int, bool]:
            bus = self._bus(table, key, self.net[table][key].get(column))
            in_service = self.net.flag(table, key, "in_service") and self._live[bus]
            return bus, in_service and (table, key, bus) not in opened

        for table, columns in _BRANCHES.items():
            for key in self.net[table]:
                (first, first_on), (second, second_on) = (end(table, key, c) for c in columns)
                link = Link(f"{table}_{key}", (first, second), (first_on, second_on))
                self.builder.branches.append(link)
        for key, record in self.net["trafo3w"].items():
            legs = [end("trafo3w", key, f"{side}_bus") for side in WINDINGS]
            name = f"trafo3w_{key}"
            star = self.builder.add_bus_beside(
                legs[0][0], f"{name}.star", label(record.get("name"))
            )
            for side, (bus, closed) in zip(WINDINGS, legs, strict=True):
                self.builder.branches.append(Link(f"{name}.{side}", (bus, star), (closed, True)))


def _position(geo: Any) -> tuple[float, float]:
    """From GeoJSON, as pandapower 3 saves it, or from a row of the older bus_geodata."""
    try:
        point = json.loads(geo) if isinstance(geo, str) else geo
        x, y = point["coordinates"][:2] if "coordinates" in point else (point["x"], point["y"])
        return float(x), float(y)
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        return math.nan, math.nan
