"""Translate a pypowsybl network into buses, branches, switches and equipment.

In a node-breaker voltage level, nodes joined by internal connections make one bus, and equipment
is always attached: only switches open. In a bus-breaker level, a branch end can itself be open.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from gridsight_schemas.model.disjoint_sets import DisjointSets
from gridsight_schemas.readers.builder import Builder, Bus, Link, Role, Winding
from gridsight_schemas.readers.fields import Record, number
from gridsight_schemas.readers.powsybl.limits import Ratings

_ROLES = {
    "generators": Role.PRODUCER,
    "batteries": Role.INFEED,
    "vsc_converter_stations": Role.INFEED,
    "lcc_converter_stations": Role.INFEED,
    "loads": Role.CONSUMER,
    "static_var_compensators": Role.COMPENSATOR,
}
_SWITCH_KINDS = {"BREAKER": "breaker", "DISCONNECTOR": "disconnector"}


def records_of(table: Any) -> Iterator[tuple[str, Record]]:
    """In order of id, because a CGMES import has no fixed order."""
    return iter(sorted(zip(table.index, table.to_dict("records"), strict=True), key=lambda r: r[0]))


def _boundary_point(line: Record) -> str:
    """A CGMES node without a name gets the same pairing key as every other such node."""
    fields = ("CGMES.ConnectivityNode_Boundary", "CGMES.TopologicalNode_Boundary", "pairing_key")
    given = (line[field].strip() for field in fields if isinstance(line.get(field), str))
    return next((text for text in given if text not in ("", "XnodeCode-unknown")), "")


class Translation:
    """The grid, and where each of the network's elements went in it."""

    def __init__(self, network: Any, source: str, base_mva: float = 100.0) -> None:
        self.builder = Builder(source, base_mva)
        self.bus_of: dict[str, int] = {}
        """The row for each bus, busbar section and one-ended equipment of the network."""
        self.boundary_lines: set[str] = set()
        self.level_of: dict[int, str] = {}
        """The voltage level of each bus but star and boundary points."""
        self.level_buses: dict[str, list[int]] = defaultdict(list)
        self.network = network
        self._levels = dict(self._table("voltage_levels"))
        self._places = self._places_of_levels()
        self._nodes: dict[tuple[str, int], int] = {}
        self._joined = {
            level: self._internal_connections(level)
            for level, record in self._levels.items()
            if record["topology_kind"] == "NODE_BREAKER"
        }
        self._unnamed: set[int] = set()
        self._ratings = Ratings(network)
        self._add_buses()
        self._add_equipment()
        self._add_switches()
        with np.errstate(all="ignore"):  # a ratio of 0 gives no reactance
            self._add_branches()
            self._add_three_winding_transformers()
            self._add_boundary_lines()
        self._add_detailed_converters()
        self._add_fictitious_injections()

    @property
    def has_nodes(self) -> bool:
        """Whether any voltage level is node-breaker."""
        return bool(self._joined)

    def is_node_breaker(self, level: str) -> bool:
        return level in self._joined

    def _table(self, name: str) -> Iterator[tuple[str, Record]]:
        return records_of(getattr(self.network, f"get_{name}")(all_attributes=True))

    def _places_of_levels(self) -> dict[str, tuple[str, str, tuple[float, float]]]:
        """The area, substation and position of each voltage level."""
        substations, areas = dict(self._table("substations")), dict(self._table("areas"))
        area_of = {
            record["voltage_level_id"]: areas[area]["name"] or area
            for area, record in self._table("areas_voltage_levels")
        }
        positions = {
            substation: (record["longitude"], record["latitude"])
            for substation, record in records_of(self.network.get_extensions("substationPosition"))
        }
        places, uses = {}, Counter(record["name"] for record in substations.values())
        for level, record in self._levels.items():
            key = record["substation_id"]
            substation = substations.get(key, {})
            area = area_of.get(level) or substation.get("country", "")
            position = positions.get(key, (math.nan, math.nan))
            name = substation.get("name") or key
            places[level] = area, f"{name} ({key})" if uses[name] > 1 and key else name, position
        return places

    def substation_of(self, row: int) -> str:
        level = self.level_of[row]
        return str(self._levels[level]["substation_id"] or level)

    def _internal_connections(self, level: str) -> DisjointSets:
        joined = DisjointSets()
        table = self.network.get_node_breaker_topology(level).internal_connections
        for first, second in table.to_numpy().tolist():
            joined.join(first, second)
        return joined

    def _new_bus(self, level: str, bus_id: str, name: str) -> int:
        bus = Bus(bus_id, name, *self._places[level], junction=level in self._joined)
        bus.nominal_kv = number(self._levels[level]["nominal_v"])
        self.level_buses[level].append(row := self.builder.add_bus(bus))
        self.level_of[row] = level
        return row

    def node(self, level: str, node: int) -> int:
        key = level, self._joined[level].find(node)
        if key not in self._nodes:
            name = self._levels[level]["name"]
            name = f"{name}.{key[1]}" if name not in ("", level) else ""
            self._nodes[key] = self._new_bus(level, f"{level}.{key[1]}", name)
            self._unnamed.add(self._nodes[key])
        return self._nodes[key]

    def _terminal(self, record: Record, side: int | str = "") -> tuple[int, bool]:
        """The bus at one end of an element, and whether that end is closed."""
        level = record.get(f"voltage_level{side}_id") or record["voltage_level_id"]
        if level in self._joined:
            return self.node(level, record[f"node{side}"]), True
        bus = self.bus_of[record[f"bus_breaker_bus{side}_id"]]
        return bus, record.get(f"connected{side}", True)

    def _place(self, element: str, record: Record) -> int:
        """A node has no id of its own, so it takes that of the first thing that stands on it."""
        row = self.bus_of[element] = self._terminal(record)[0]
        bus = self.builder.buses[row]
        if row in self._unnamed:
            self._unnamed.remove(row)
            bus.id, bus.name = element, record["name"]
        return row

    def _add_buses(self) -> None:
        for bus, record in self._table("bus_breaker_view_buses"):
            level = record["voltage_level_id"]
            if level not in self._joined:
                name = record["name"] or record.get("geographicalName")
                self.bus_of[bus] = self._new_bus(level, bus, name if isinstance(name, str) else "")
        for busbar, record in self._table("busbar_sections"):
            self.builder.buses[self._place(busbar, record)].busbar = True

    def _add_equipment(self) -> None:
        for table, role in _ROLES.items():
            for element, record in self._table(table):
                source = record.get("CGMES.originalClass") == "EnergySource"  # imported as a load
                row = self._place(element, record)
                self.builder.add_equipment(
                    element, row, Role.PRODUCER if source else role, record["name"]
                )
        for table in ("shunt_compensators", "grounds"):
            for element, record in self._table(table):
                row = self.builder.shunts[element] = self._place(element, record)
                bus = self.builder.buses[row]
                if self._terminal(record)[1]:
                    bus.shunt_mw += number(record.get("g"), 0) * bus.nominal_kv**2

    def _add_fictitious_injections(self) -> None:
        """Power that the model puts on a bus without any equipment for it."""
        for bus, record in self._table("bus_breaker_view_buses"):
            if abs(record["fictitious_p0"]) > 0 or abs(record["fictitious_q0"]) > 0:
                self._add_somewhere(
                    f"{bus}.fictitious", record["voltage_level_id"], bus, Role.CONSUMER
                )

    def _add_somewhere(self, piece: str, level: str, bus: str, role: Role) -> None:
        """Without its node, equipment in a node-breaker level may be at any of them."""
        if level not in self._joined:
            self.builder.add_equipment(piece, self.bus_of[bus], role)
        for place, row in enumerate(self.level_buses[level] if level in self._joined else (), 1):
            self.builder.add_equipment(f"{piece}.{place}", row, role)

    def _add_detailed_converters(self) -> None:
        """pypowsybl lists the converters of its detailed DC model without their nodes."""
        types = self.network.get_identifiables()["type"]
        converters = set(types.index[types.str.endswith("_CONVERTER")])
        if not converters:
            return
        known = dict(self._table("voltage_source_converters"))
        levels = {
            key: row["voltage_level_id"] for key, row in records_of(self.network.get_terminals())
        }
        for key in sorted(converters):
            level, record = levels[key], known.get(key, {})
            buses = list(filter(None, (record.get(f"bus_breaker_bus{n}_id") for n in (1, 2))))
            if buses and level not in self._joined:
                for suffix, bus in zip(("", ".2"), buses, strict=False):
                    self.builder.add_equipment(key + suffix, self.bus_of[bus], Role.INFEED)
                continue
            for place, row in enumerate(self.level_buses[level], 1):
                self.builder.add_equipment(f"{key}.{place}", row, Role.INFEED)
            self.builder.unplaced[key] = "pypowsybl does not say at which bus this converter is"

    def _add_switches(self) -> None:
        for switch, record in self._table("switches"):
            ends = self._terminal(record, 1)[0], self._terminal(record, 2)[0]
            kind = _SWITCH_KINDS.get(record["kind"], "other")
            link = Link(switch, ends, (not record["open"],) * 2, name=record["name"], kind=kind)
            self.builder.switches.append(link)

    def kilovolts_at(self, row: int | None) -> float:
        known = row in self.level_of
        return number(self._levels[self.level_of[row or 0]]["nominal_v"] if known else None)

    def _kilovolts(self, record: Record, side: int | str = "") -> float:
        return number(self._levels[record[f"voltage_level{side}_id"]]["nominal_v"])

    def _per_unit(
        self, record: Record, field: str, ratio: float, first: float, second: float
    ) -> complex:
        """Between two nominal voltages. The reactance is times the ratio, as in a DC power flow.

        `field` gives the names of the resistance and the reactance. A transformer's are at side 2.
        """
        r, x = (record[field.format(part)] * self.builder.base_mva for part in "rx")
        at_side = first if field == "{}" else second
        return complex(r / (at_side * second), x / (number(ratio) * first * second))

    def _add_branches(self) -> None:
        for table, field in (("lines", "{}"), ("2_windings_transformers", "{}_at_current_tap")):
            for branch, record in self._table(table):
                (first, first_on), (second, second_on) = (self._terminal(record, n) for n in (1, 2))
                kilovolts: dict[int | str, float] = {n: self._kilovolts(record, n) for n in (1, 2)}
                impedance = self._per_unit(record, field, record.get("rho", 1), *kilovolts.values())
                rating = self._ratings.of(branch, kilovolts, number(record.get("rated_s")))
                link = Link(branch, (first, second), (first_on, second_on), name=record["name"])
                self.builder.branches.append(link.with_impedance(impedance, rating))
                self.builder.transformers += [link.ends] if "rho" in record else []

    def _add_three_winding_transformers(self) -> None:
        for element, record in self._table("3_windings_transformers"):
            legs = []
            for side in (1, 2, 3):
                kilovolts, field = self._kilovolts(record, side), f"{{}}{side}_at_current_tap"
                ratio, star = record[f"rho{side}"], record["rated_u0"]
                impedance = self._per_unit(record, field, ratio, kilovolts, star)
                rated = number(record.get(f"rated_s{side}"))
                rating = self._ratings.of(element, {side: kilovolts}, rated)
                legs.append(Winding(str(side), *self._terminal(record, side), impedance, rating))
            self.builder.add_star(element.strip(), record["name"], legs)

    def _add_boundary_lines(self) -> None:
        """The halves of a tie line meet at an empty bus. A lone half ends at a supply."""
        builder, points, first_at = self.builder, dict[str, int](), dict[str, int]()
        taken = {bus.id.strip() for bus in builder.buses}
        pieces = {piece.id for piece in builder.equipment}
        for line, record in self._table("boundary_lines"):
            self.boundary_lines.add(line)
            bus, closed = self._terminal(record)
            owner, key = record["tie_line_id"] or line, record["pairing_key"].strip()
            name = record["name"]
            if owner not in points:
                point = key if key and key not in taken else f"{line.strip()}.boundary"
                taken.add(point)
                points[owner] = builder.add_bus_beside(bus, point, name and f"{name}.boundary")
                # Lines that meet at one boundary point are joined there, paired or not.
                place = _boundary_point(record)
                if place and first_at.setdefault(place, points[owner]) != points[owner]:
                    builder.switches.append(
                        Link(point, (first_at[place], points[owner]), (True, True))
                    )
            if not record["paired"]:
                given = record.get("CGMES.EquivalentInjection")
                named = isinstance(given, str) and given and given not in pieces
                pieces.add(piece := str(given) if named else f"{line.strip()}.injection")
                builder.add_equipment(
                    piece, points[owner], Role.INFEED, name and f"{name}.injection"
                )
            kilovolts = self._kilovolts(record)
            impedance = self._per_unit(record, "{}", 1, kilovolts, kilovolts)
            link = Link(line, (bus, points[owner]), (closed, True), name=name)
            builder.branches.append(
                link.with_impedance(impedance, self._ratings.of(line, {"": kilovolts}))
            )
