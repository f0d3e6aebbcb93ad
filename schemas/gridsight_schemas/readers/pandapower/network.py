"""Translate a pandapower network into buses, branches, switches and equipment."""

from __future__ import annotations

import json
import logging
import math
import re
from typing import Any

import numpy as np

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.readers.builder import Builder, Bus, Link, Role, Winding
from gridsight_schemas.readers.fields import Record, number
from gridsight_schemas.readers.pandapower import impedances
from gridsight_schemas.readers.pandapower.measurements import pandapower_meters
from gridsight_schemas.readers.pandapower.net import SWITCHED, WINDINGS, Net, label
from gridsight_schemas.text.spelling import counted, quoted

log = logging.getLogger("gridsight")

_ROLES = {
    **dict.fromkeys(("ext_grid", "gen", "sgen", "asymmetric_sgen"), Role.PRODUCER),
    **dict.fromkeys(("storage", "ward", "xward"), Role.INFEED),
    **dict.fromkeys(("vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "bi_vsc"), Role.INFEED),
    **dict.fromkeys(("load", "asymmetric_load", "motor"), Role.CONSUMER),
    **dict.fromkeys(("svc", "ssc"), Role.COMPENSATOR),
}
_BRANCHES = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
    "tcsc": ("from_bus", "to_bus"),
}
_SWITCH_KINDS = {"CB": "breaker", "DS": "disconnector"}
_KNOWN = {*_ROLES, *_BRANCHES, "bus", "trafo3w", "switch", "shunt", "dcline", "measurement"}
_BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")
_ANY_BUS_COLUMN = re.compile(r"((from|to|hv|mv|lv|ac|f|t)_)?bus(_?[123ijk]|_from|_to|_ac)?")
_ELECTRICAL = re.compile(
    r"(.*_)?(p|q|s|sn|r|x|z|[mk]?(w|var|va)|ohm|power|in_service|closed)(_.*)?", re.IGNORECASE
)


def read_pandapower(net: Net) -> Builder:
    reading = _NetReading(net)
    with np.errstate(all="ignore"):  # a missing rating gives no reactance
        reading.add_equipment()
        reading.add_branches(reading.add_switches())
    for table in net.names():
        if table not in _KNOWN:
            reading.add_unknown(table)
    reading.add_meters()
    net.problems.raise_any()
    return reading.builder


class _NetReading:
    def __init__(self, net: Net) -> None:
        base = float(number(net.setting("sn_mva")))
        self.net, self.builder = net, Builder(net.source, base if 0 < base < math.inf else 100.0)
        self._rows: dict[str, int] = {}
        self._live: list[bool] = []
        self._kilovolts: list[float] = []
        # Every bus is of type "b" unless its author has marked the mere nodes.
        typed = any(record.get("type") in ("n", "m") for record in net["bus"].values())
        for key, record in net["bus"].items():
            name, zone, substation = (label(record.get(c)) for c in ("name", "zone", "substation"))
            bus = Bus(key, name, zone, substation)
            bus.position = _position(record.get("geo") or net["bus_geodata"].get(key))
            bus.busbar = typed and record.get("type") in ("b", "db")
            bus.nominal_kv = number(record.get("vn_kv"))
            self._rows[key] = self.builder.add_bus(bus)
            self._live.append(net.flag("bus", key, "in_service"))
            self._kilovolts.append(number(record.get("vn_kv")))
        if not self._rows:
            raise InputError("the network has no buses", source=net.source)

    def _bus(self, table: str, key: str, bus: Any) -> int:
        if label(bus) not in self._rows:
            self.net.problems.add(f"{table} {key}: no bus {quoted(label(bus))} in the bus table")
        return self._rows.get(label(bus), 0)

    def add_equipment(self) -> None:
        net, builder = self.net, self.builder
        for table, role in _ROLES.items():
            for key, record in net[table].items():
                bus = self._bus(table, key, record.get("bus"))
                builder.add_equipment(f"{table}_{key}", bus, role, label(record.get("name")))
        for key, record in net["dcline"].items():
            for end in ("from", "to"):
                bus = self._bus("dcline", key, record.get(f"{end}_bus"))
                name = label(record.get("name"))
                builder.add_equipment(
                    f"dcline_{key}.{end}", bus, Role.INFEED, name and f"{name}.{end}"
                )
        for key, record in net["shunt"].items():
            bus = builder.shunts[f"shunt_{key}"] = self._bus("shunt", key, record.get("bus"))
            nominal = self._kilovolts[bus]
            drawn = number(record.get("p_mw"), 0) * number(record.get("step"), 1)
            if record.get("in_service", True):
                builder.buses[bus].shunt_mw += (
                    drawn * (nominal / number(record.get("vn_kv"), nominal)) ** 2
                )

    def add_unknown(self, table: str) -> None:
        """A table that a user or another tool has added. It matters only if it names buses."""
        try:
            rows = self.net.rows(table)
        except InputError:
            if re.search(r'bus\\?"', str(self.net.content[table])):
                self.builder.unplaced[table] = "the table names buses, but cannot be read"
            return
        columns = [str(column) for column in (rows[0][1] if rows else ())]
        at_buses = [column for column in columns if _ANY_BUS_COLUMN.fullmatch(column)]
        if not at_buses:
            return
        if len(columns) > len(at_buses) and not any(map(_ELECTRICAL.fullmatch, columns)):
            self._add_labels(table, [record for _, record in rows], at_buses)
            return
        unique = len(dict(rows)) == len(rows)
        for place, (key, record) in enumerate(rows):
            ends = {column: self._rows.get(label(record[column])) for column in at_buses}
            name = f"{table}_{key if unique else place}"
            for column, bus in ends.items():
                if bus is not None:
                    piece = name if len(ends) == 1 else f"{name}.{column}"
                    self.builder.add_equipment(piece, bus, Role.INFEED)
            if len(set(ends.values()) - {None}) > 1:
                self.builder.unplaced[name] = "its table is not known, and it may join its buses"
        log.warning(
            "%s: the table %s is not known, so its %s count as equipment that can be a supply",
            self.net.source,
            quoted(table),
            counted(len(rows), "row"),
        )

    def _add_labels(self, table: str, records: list[Record], at_buses: list[str]) -> None:
        log.info("%s: the table %s is taken as labels of buses", self.net.source, quoted(table))
        for record in records if "busbar" in table else ():
            if (row := self._rows.get(label(record[at_buses[0]]))) is not None:
                bus = self.builder.buses[row]
                bus.busbar = True
                bus.substation = bus.substation or label(record.get("substation_name"))

    def add_meters(self) -> None:
        self.builder.meters += pandapower_meters(self.net, self._rows)
        # A network made for state estimation may show a load by its measurement alone.
        for _, record in self.net.rows("measurement") if self.builder.meters else ():
            row = self._rows.get(label(record.get("element")))
            power = record.get("measurement_type") in ("p", "q") and record.get("value") != 0
            if power and record.get("element_type") == "bus" and row is not None:
                self.builder.buses[row].loaded = True

    def _electrical(self, link: Link, table: str, record: Record) -> Link:
        kilovolts = [self._kilovolts[end] for end in link.ends]
        tapped = impedances.at_present_tap(self.net, record)
        impedance = impedances.of_branch(table, tapped, kilovolts, self.builder.base_mva)
        return link.with_impedance(impedance, impedances.rating(table, record, kilovolts[0]))

    def add_switches(self) -> set[tuple[str, str, int]]:
        """Add the switches between buses, and return the branch ends that the others open."""
        net, opened = self.net, set()
        for key, record in net["switch"].items():
            bus = self._bus("switch", key, record.get("bus"))
            closed = net.flag("switch", key, "closed")
            kind, element = label(record.get("et")), label(record.get("element"))
            if kind == "b":
                ends = bus, self._bus("switch", key, element)
                closed = closed and all(self._live[end] for end in ends)
                link = Link(f"switch_{key}", ends, (closed, closed), name=label(record.get("name")))
                if number(record.get("z_ohm")) > 0:  # then pandapower keeps the buses apart
                    self.builder.branches.append(self._electrical(link, "switch", record))
                else:
                    kind = _SWITCH_KINDS.get(label(record.get("type")).upper(), "other")
                    self.builder.switches.append(link._replace(kind=kind))
                for end in ends if net["load"] else ():
                    self.builder.buses[end].junction = True
                continue
            table = SWITCHED.get(kind, kind)
            branch = net[table].get(element, {}) if kind in SWITCHED else {}
            if label(record.get("bus")) not in [label(branch.get(c)) for c in _BUS_COLUMNS]:
                net.problems.add(f"switch {key}: no {quoted(table)} {element} ends at its bus")
            elif not closed:
                opened.add((table, element, bus))
        return opened

    def add_branches(self, opened: set[tuple[str, str, int]]) -> None:
        builder = self.builder

        def end(table: str, key: str, column: str) -> tuple[int, bool]:
            bus = self._bus(table, key, self.net[table][key].get(column))
            in_service = self.net.flag(table, key, "in_service") and self._live[bus]
            return bus, in_service and (table, key, bus) not in opened

        for table, columns in _BRANCHES.items():
            for key, record in self.net[table].items():
                (first, first_on), (second, second_on) = (end(table, key, c) for c in columns)
                ends, closed = (first, second), (first_on, second_on)
                link = Link(f"{table}_{key}", ends, closed, name=label(record.get("name")))
                builder.branches.append(self._electrical(link, table, record))
                if table == "trafo":
                    builder.transformers.append(ends)
        for key, record in self.net["trafo3w"].items():
            buses, states = zip(*(end("trafo3w", key, f"{w}_bus") for w in WINDINGS), strict=True)
            kilovolts = [self._kilovolts[bus] for bus in buses]
            tapped = impedances.at_present_tap(self.net, record)
            windings = impedances.of_windings(tapped, kilovolts, builder.base_mva)
            ratings = [number(record.get(f"sn_{side}_mva")) for side in WINDINGS]
            legs = list(map(Winding, WINDINGS, buses, states, windings, ratings))
            builder.add_star(f"trafo3w_{key}", label(record.get("name")), legs)


def _position(geo: Any) -> tuple[float, float]:
    """From GeoJSON, as pandapower 3 saves it, or from a row of the older bus_geodata."""
    try:
        point = json.loads(geo) if isinstance(geo, str) else geo
        x, y = point["coordinates"][:2] if "coordinates" in point else (point["x"], point["y"])
        return float(x), float(y)
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        return math.nan, math.nan
