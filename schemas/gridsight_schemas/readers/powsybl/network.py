"""Translate a pypowsybl network into buses, branches and switches.

In a node-breaker voltage level, nodes joined by internal connections make one bus, and equipment
is always attached: only switches open. In a bus-breaker level, a branch end can itself be open.
"""

from __future__ import annotations

import logging
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from gridsight_schemas.disjoint_sets import DisjointSets
from gridsight_schemas.readers.builder import Attached, Builder, Bus, Link
from gridsight_schemas.spelling import counted

log = logging.getLogger("gridsight")

Record = dict[str, Any]

_EQUIPMENT = {
    "generators": Attached.SUPPLY,
    "batteries": Attached.SUPPLY,
    "vsc_converter_stations": Attached.SUPPLY,
    "lcc_converter_stations": Attached.SUPPLY,
    "loads": Attached.LOAD,
    "static_var_compensators": Attached.LOAD,
    "shunt_compensators": Attached.SHUNT,
    "grounds": Attached.NOTHING,
}


def _records(table: Any) -> Iterator[tuple[str, Record]]:
    """In order of id, because a CGMES import has no fixed order."""
    return iter(sorted(zip(table.index, table.to_dict("records"), strict=True), key=lambda r: r[0]))


class Translation:
    """The grid, and where each of the network's elements went in it."""

    def __init__(self, network: Any, source: str) -> None:
        self.builder = Builder(source)
        self.bus_of: dict[str, int] = {}
        """The row for each bus, busbar section and one-ended equipment of the network."""
        self.busbars: set[int] = set()
        self.boundary_lines: set[str] = set()
        self.level_of: dict[int, str] = {}
        """The voltage level of each bus but star and boundary points."""
        self.level_buses: dict[str, list[int]] = defaultdict(list)
        self._network = network
        self._levels = dict(self._table("voltage_levels"))
        self._places = self._places_of_levels()
        self._nodes: dict[tuple[str, int], int] = {}
        self._joined = {
            level: self._internal_connections(level)
            for level, record in self._levels.items()
            if record["topology_kind"] == "NODE_BREAKER"
        }
        self._unnamed: set[int] = set()
        self._add_buses()
        self._add_equipment()
        self._add_switches()
        self._add_branches()
        self._add_three_winding_transformers()
        self._add_boundary_lines()
        self._add_detailed_converters()

    def _table(self, name: str) -> Iterator[tuple[str, Record]]:
        return _records(getattr(self._network, f"get_{name}")(all_attributes=True))

    def _places_of_levels(self) -> dict[str, tuple[str, str, tuple[float, float]]]:
        """The area, substation and position of each voltage level."""
        substations, areas = dict(self._table("substations")), dict(self._table("areas"))
        area_of = {
            record["voltage_level_id"]: areas[area]["name"] or area
            for area, record in self._table("areas_voltage_levels")
        }
        positions = {
            substation: (record["longitude"], record["latitude"])
            for substation, record in _records(self._network.get_extensions("substationPosition"))
        }
        places = {}
        for level, record in self._levels.items():
            key = record["substation_id"]
            substation = substations.get(key, {})
            area = area_of.get(level) or substation.get("country", "")
            position = positions.get(key, (math.nan, math.nan))
            places[level] = area, substation.get("name") or key, position
        return places

    def substation_of(self, row: int) -> str:
        level = self.level_of[row]
        return str(self._levels[level]["substation_id"] or level)

    def _internal_connections(self, level: str) -> DisjointSets:
        joined = DisjointSets()
        table = self._network.get_node_breaker_topology(level).internal_connections
        for first, second in table.to_numpy().tolist():
            joined.join(first, second)
        return joined

    def _new_bus(self, level: str, bus_id: str, name: str) -> int:
        bus = Bus(bus_id, name, *self._places[level], junction=level in self._joined)
        self.level_buses[level].append(row := self.builder.add_bus(bus))
        self.level_of[row] = level
        return row

    def _node(self, level: str, node: int) -> int:
        key = level, self._joined[level].find(node)
        if key not in self._nodes:
            self._nodes[key] = self._new_bus(level, f"{level}.{key[1]}", "")
            self._unnamed.add(self._nodes[key])
        return self._nodes[key]

    def _terminal(self, record: Record, side: int | str = "") -> tuple[int, bool]:
        """The bus at one end of an element, and whether that end is closed."""
        level = record.get(f"voltage_level{side}_id") or record["voltage_level_id"]
        if level in self._joined:
            return self._node(level, record[f"node{side}"]), True
        bus = self.bus_of[record[f"bus_breaker_bus{side}_id"]]
        return bus, record.get(f"connected{side}", True)

    def _place(self, element: str, record: Record) -> Bus:
        """A node has no id of its own, so it takes that of the first thing that stands on it."""
        row = self.bus_of[element] = self._terminal(record)[0]
        bus = self.builder.buses[row]
        if row in self._unnamed:
            self._unnamed.remove(row)
            bus.id, bus.name = element, record["name"]
        return bus

    def _add_buses(self) -> None:
        unmodelled = set()  # levels with an injection that belongs to no equipment
        for bus, record in self._table("bus_breaker_view_buses"):
            level = record["voltage_level_id"]
            if level not in self._joined:
                name = record["name"] or record.get("geographicalName")
                self.bus_of[bus] = self._new_bus(level, bus, name if isinstance(name, str) else "")
            if abs(record["fictitious_p0"]) > 0 or abs(record["fictitious_q0"]) > 0:
                unmodelled.add(level)
        for busbar, record in self._table("busbar_sections"):
            self._place(busbar, record)
            self.busbars.add(self.bus_of[busbar])
        for level in unmodelled:
            for row in self.level_buses[level]:
                self.builder.buses[row].attach(Attached.LOAD)

    def _add_equipment(self) -> None:
        for table, attached in _EQUIPMENT.items():
            for element, record in self._table(table):
                source = record.get("CGMES.originalClass") == "EnergySource"  # imported as a load
                self._place(element, record).attach(Attached.SUPPLY if source else attached)

    def _add_detailed_converters(self) -> None:
        """pypowsybl lists the converters of its detailed DC model without their nodes."""
        types = self._network.get_identifiables()["type"]
        converters = set(types.index[types.str.endswith("_CONVERTER")])
        if not converters:
            return
        terminals = _records(self._network.get_terminals())
        for level in {row["voltage_level_id"] for key, row in terminals if key in converters}:
            for row in self.level_buses[level]:
                self.builder.buses[row].attach(Attached.SUPPLY)
        log.warning(
            "%s: for %s of the detailed DC model, every bus of the voltage level is a supply",
            self.builder.source,
            counted(len(converters), "converter"),
        )

    def _add_switches(self) -> None:
        for switch, record in self._table("switches"):
            ends = self._terminal(record, 1)[0], self._terminal(record, 2)[0]
            self.builder.switches.append(Link(switch, ends, (not record["open"],) * 2))

    def _add_branches(self) -> None:
        for table in ("lines", "2_windings_transformers"):
            for branch, record in self._table(table):
                (first, first_on), (second, second_on) = (self._terminal(record, n) for n in (1, 2))
                self.builder.branches.append(Link(branch, (first, second), (first_on, second_on)))

    def _add_three_winding_transformers(self) -> None:
        for element, record in self._table("3_windings_transformers"):
            legs = [self._terminal(record, side) for side in (1, 2, 3)]
            name = element.strip()
            star = self.builder.add_bus_beside(legs[0][0], f"{name}.star", record["name"])
            for side, (bus, closed) in enumerate(legs, 1):
                self.builder.branches.append(Link(f"{name}.{side}", (bus, star), (closed, True)))

    def _add_boundary_lines(self) -> None:
        """The halves of a tie line meet at an empty bus. A lone half ends at a supply."""
        points: dict[str, int] = {}
        taken = {bus.id.strip() for bus in self.builder.buses}
        for line, record in self._table("boundary_lines"):
            self.boundary_lines.add(line)
            bus, closed = self._terminal(record)
            owner, key = record["tie_line_id"] or line, record["pairing_key"].strip()
            if owner not in points:
                point = key if key and key not in taken else f"{line.strip()}.boundary"
                taken.add(point)
                points[owner] = self.builder.add_bus_beside(bus, point, "")
            if not record["paired"]:
                self.builder.buses[points[owner]].attach(Attached.SUPPLY)
            self.builder.branches.append(Link(line, (bus, points[owner]), (closed, True)))
