"""Complete pypowsybl's view of a PSS/E case, record by record.

pypowsybl renames the buses, overlooks statuses inside node-breaker substations, and passes over
system switching devices, multi-terminal DC lines, series FACTS, GNE devices and induction machines.
"""

from __future__ import annotations

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Iterator

from gridsight_schemas.model.disjoint_sets import DisjointSets
from gridsight_schemas.readers.builder import Link, Role
from gridsight_schemas.readers.fields import number
from gridsight_schemas.readers.powsybl.network import Translation
from gridsight_schemas.readers.powsybl.psse.corrections import correct_impedances
from gridsight_schemas.readers.powsybl.psse.raw import (
    Fields,
    RawFile,
    Substation,
    fields_of,
    integer,
    name_at,
)
from gridsight_schemas.text.spelling import counted

log = logging.getLogger("gridsight")

_BRANCH_ID = re.compile(r"[LT]-\d+-\d+-(.{1,2})")
_GNE_HEADER = re.compile(r"""\s*(['"][^'"]*['"][\s,]+){2}\d""")
_SWITCH_STATUS = 16
_BRANCH_STATUS = {32: 13, 33: 13, 35: 23}
_WINDING_OUT = {4: 1, 2: 2, 3: 3}
"""For these statuses of a three-winding transformer, the one winding that is out of service."""
_ISOLATED = 4
_SWITCH_KINDS = {2: "breaker", 3: "disconnector"}
_NO_BUS = "its bus is not in the bus data, or its node is not in the substation data"


def complete_raw(raw: RawFile, translation: Translation) -> None:
    case = _RawTopology(raw, translation)
    case.add_substations()
    case.add_system_switches()
    case.add_equipment()
    case.add_series_facts()
    case.open_what_is_open()
    case.add_names_and_ratings()
    correct_impedances(raw, translation.builder.branches)


def _key(name: str) -> str:
    """pypowsybl keeps the padding of an id, which may be on either side."""
    return name.replace(" ", "")


class _RawTopology:
    def __init__(self, raw: RawFile, translation: Translation) -> None:
        self._raw, self._translation, self._builder = raw, translation, translation.builder
        self._rows: dict[int, list[int]] = {}
        """For each bus number its bus, or every node of its node-breaker voltage level."""
        self._levels: dict[int, str] = {}
        self._terminals: dict[tuple[int, int, str], dict[str, int]] = defaultdict(dict)
        """By bus, far bus and id, and then by type: the row of the node at which it ends."""
        self._dead: set[int] = set()
        self._switches: dict[str, tuple[str, int]] = {}
        """By `_key`: each switching device's name and type."""
        for level, members in translation.level_buses.items():
            if translation.is_node_breaker(level):
                for bus in map(int, re.findall(r"\d+", level)):
                    self._rows[bus], self._levels[bus] = members, level
        for name, row in translation.bus_of.items():
            if re.fullmatch(r"B\d+", name):
                self._builder.buses[row].id = name[1:]
                self._rows[int(name[1:])] = [row]
        for place in self._builder.buses:
            place.substation = ""  # pypowsybl only numbers them

    def _at(self, bus: int, types: str, name: str, far: int = 0) -> int | None:
        """The row at which something ends, in a bus or in one of its nodes."""
        if bus not in self._levels:
            return self._rows[bus][0] if bus in self._rows else None
        found = self._terminals.get((bus, far, name), {})
        return next((row for kind, row in found.items() if kind in types), None)

    def add_substations(self) -> None:
        uses = Counter(name_at(station.header, 1) for station in self._raw.substations)
        closed_switches, left_out = set(), 0
        for station in self._raw.substations:
            buses = {integer(node, 0): integer(node, 2) for node in station.nodes}
            rows = self._place_nodes(station, uses[name_at(station.header, 1)] > 1)
            for fields in station.terminals:
                bus, node, kind = integer(fields, 0), integer(fields, 1), name_at(fields, 2)
                far = integer(fields, 3) if len(fields) > 4 else 0
                if node in rows:
                    self._terminals[bus, far, fields[-1]][kind] = rows[node]
            within = []
            for fields in station.switches:
                first, second = integer(fields, 0), integer(fields, 1)
                closed = integer(fields, 5, default=1) != 0  # 2 is stuck closed
                level = self._levels.get(buses.get(first, 0))
                name = (
                    f"{level or 'Sub' + station.header[0]}-Sw-{first}-{second}-{name_at(fields, 2)}"
                )
                self._switches[_key(name)] = "".join(fields[3:4]), integer(fields, 4)
                if level:
                    closed_switches |= {_key(name)} if closed else set()
                elif first not in rows or second not in rows:
                    self._builder.unplaced[name] = _NO_BUS
                elif rows[first] != rows[second]:
                    ends = rows[first], rows[second]
                    self._builder.switches.append(Link(name, ends, (closed, closed)))
                else:
                    within.append((name, first, second, closed))
            left_out += len(within)
            self._doubt_hidden_splits(station, within)
        switches = self._builder.switches
        degree = Counter(end for switch in switches for end in switch.ends)
        for row, place in enumerate(self._builder.buses):
            place.busbar &= degree[row] > 2  # pypowsybl calls every empty node one
        for row, switch in enumerate(switches):
            if _key(switch.id) in closed_switches:
                switches[row] = switch._replace(closed=(True, True))
        if left_out:
            log.warning(
                "%s: %s left out, in substations that can only be read as whole buses",
                self._raw.source,
                counted(left_out, "switching device"),
            )

    def _place_nodes(self, station: Substation, name_repeats: bool) -> dict[int, int]:
        """Label the buses of a substation, and return the row of each of its nodes."""
        header, rows = [*station.header, "", "", ""], {}
        name = header[1] if header[1] and not name_repeats else f"{header[1]} ({header[0]})".strip()
        latitude, longitude = float(number(header[2], 0)), float(number(header[3], 0))
        for fields in station.nodes:
            node, bus = integer(fields, 0), integer(fields, 2)
            if bus in self._levels:
                rows[node] = self._translation.node(self._levels[bus], node)
                self._builder.buses[rows[node]].name = "".join(fields[1:2])
                self._dead |= set() if integer(fields, 3, default=1) else {rows[node]}
            elif bus in self._rows:
                rows[node] = self._rows[bus][0]
        for row in rows.values():
            self._builder.buses[row].substation = name
            if latitude or longitude:
                self._builder.buses[row].position = longitude, latitude
        return rows

    def _doubt_hidden_splits(
        self, station: Substation, switches: list[tuple[str, int, int, bool]]
    ) -> None:
        """A bus that is read whole is misread if open switches part the things that end on it."""
        sections, possible = DisjointSets(), DisjointSets()
        for _, first, second, closed in switches:
            possible.join(first, second)
            if closed:
                sections.join(first, second)
        used = {sections.find(integer(fields, 1)) for fields in station.terminals}
        parts = Counter(map(possible.find, used))
        for name, first, second, _ in switches:
            if sections.find(first) != sections.find(second) and parts[possible.find(first)] > 1:
                cause = "it is open and may split a bus, but its substation's data is incomplete"
                self._builder.unplaced[name] = cause

    def add_system_switches(self) -> None:
        for fields in self._raw.records("switching"):
            near, far, circuit = integer(fields, 0), integer(fields, 1), name_at(fields, 2)
            first, second = self._at(near, "BS", circuit, far), self._at(far, "BS", circuit, near)
            name = f"S-{near}-{far}-{circuit}"
            self._switches[_key(name)] = "".join(fields[20:21]), integer(fields, 19)
            if first is None or second is None:
                self._cannot_place(name, [near, far], Role.INFEED)
                continue
            closed = integer(fields, _SWITCH_STATUS, default=1) != 0
            self._builder.switches.append(Link(name, (first, second), (closed,) * 2, circuit))

    def _cannot_place(self, name: str, buses: list[int], role: Role) -> None:
        """It may draw power at any node of its buses."""
        if name in self._builder.unplaced:
            return
        self._builder.unplaced[name] = _NO_BUS
        rows = dict.fromkeys(row for bus in buses for row in self._rows.get(bus, ()))
        for place, row in enumerate(rows, 1):
            self._builder.add_equipment(f"{name}.{place}", row, role)

    def add_equipment(self) -> None:
        known = {_key(piece.id) for piece in self._builder.equipment}
        for piece, bus, kind, name, role in self._equipment():
            if _key(piece) in known:
                continue
            known.add(_key(piece))
            if (row := self._at(bus, kind, name)) is None:
                self._cannot_place(piece, [bus], role)
            else:
                self._builder.add_equipment(piece, row, role)

    def _equipment(self) -> Iterator[tuple[str, int, str, str, Role]]:
        """Each piece's id, its bus, its type and name in terminal data, and its role."""
        raw = self._raw
        for section, letter, kind, role in (
            ("load", "L", "L", Role.CONSUMER),
            ("generator", "G", "M", Role.PRODUCER),
            ("induction", "IM", "I", Role.CONSUMER),
        ):
            for fields in raw.records(section):
                bus, name = integer(fields, 0), name_at(fields, 1)
                yield f"B{bus}-{letter}{name}", bus, kind, name, role
        for section, prefix, kind in (("dc", "Lcc", "D"), ("vsc", "Vsc", "V")):
            records = raw.records(section)
            for row in (row for row in range(len(records)) if row % 3):
                bus, name = integer(records[row], 0), name_at(records[row - row % 3], 0)
                yield f"{prefix}Converter-{bus}-{name}", bus, kind, name, Role.INFEED
        for fields in raw.records("facts"):
            name, series = name_at(fields, 0), integer(fields, 2)
            if not series or number("".join(fields[7:8]), 9999):  # it has a shunt element
                piece = f"FactsDevice-{name}" + (".shunt" if series else "")
                yield piece, integer(fields, 1), "A", name, Role.COMPENSATOR
        records, at = raw.records("multi-terminal"), 0
        while at < len(records):
            converters, dc_buses, dc_links = (integer(records[at], place) for place in (1, 2, 3))
            name = name_at(records[at], 0)
            for bus in (integer(fields, 0) for fields in records[at + 1 : at + 1 + converters]):
                yield f"MultiTerminalDc-{bus}-{name}", bus, "N", name, Role.INFEED
            at += 1 + converters + dc_buses + dc_links
        for fields in map(fields_of, filter(_GNE_HEADER.match, raw.lines("gne"))):
            count = min(integer(fields, 2, default=1), len(fields))
            buses = list(filter(None, (integer(fields, 3 + n) for n in range(count))))
            for bus in buses:
                yield f"Gne-{bus}-{fields[0]}", bus, "G", fields[0], Role.INFEED
            if len(buses) > 1:
                self._builder.unplaced[f"Gne-{fields[0]}"] = "its own model may join its buses"

    def add_series_facts(self) -> None:
        for fields in self._raw.records("facts"):
            name, near, far = name_at(fields, 0), integer(fields, 1), integer(fields, 2)
            if not far:
                continue
            first, second = (
                next(
                    (r for o in (0, other) if (r := self._at(bus, "A", name, o)) is not None), None
                )
                for bus, other in ((near, far), (far, near))
            )
            if first is None or second is None:
                self._cannot_place(f"FactsDevice-{name}", [near, far], Role.INFEED)
                continue
            closed = (integer(fields, 3, default=1) != 0,) * 2
            reactance = number("".join(fields[13:14]), 0.05)
            link = Link(f"FactsDevice-{name}", (first, second), closed, "", reactance, 0)
            self._builder.branches.append(link)

    def add_names_and_ratings(self) -> None:
        """As the records have them. pypowsybl makes names up, and guesses at ratings."""
        raw, builder, given = self._raw, self._builder, {}
        named = raw.version == 35
        for fields in raw.records("branch"):
            key = f"L-{integer(fields, 0)}-{integer(fields, 1)}-{name_at(fields, 2)}"
            given[_key(key)] = (
                "".join(fields[6 : 6 + named]),
                "".join(fields[6 + named : 7 + named]),
            )
        for at, fields in raw.transformers():
            three, name = bool(integer(fields, 2)), "".join(fields[10:11])
            buses = (str(integer(fields, place)) for place in range(2 + three))
            key = _key("-".join(["T", *buses, name_at(fields, 3)]))
            windings = raw.lines("transformer")[at + 2 : at + 5]
            for end, line in zip((".1", ".2", ".3") if three else ("",), windings, strict=False):
                given[key + end] = name and name + end, "".join(fields_of(line)[3:4])
        for row, link in enumerate(builder.branches):
            name, rating = given.get(_key(link.id), ("", ""))
            builder.branches[row] = link._replace(name=name, rating=number(rating))
        for row, link in enumerate(builder.switches):
            name, code = self._switches.get(_key(link.id), ("", 0))
            builder.switches[row] = link._replace(name=name, kind=_SWITCH_KINDS.get(code, "other"))

    def _statuses(self) -> Iterator[tuple[str, list[int], bool]]:
        """Each branch's id and bus numbers, and whether it is in service."""

        def named(letter: str, fields: Fields, count: int, circuit: int) -> tuple[str, list[int]]:
            buses = [integer(fields, place) for place in range(count)]
            return "-".join([letter, *map(str, buses), name_at(fields, circuit)]), buses

        for fields in self._raw.records("branch"):
            status = integer(fields, _BRANCH_STATUS[self._raw.version], default=1)
            yield *named("L", fields, 2, 2), status != 0
        for _, fields in self._raw.transformers():
            status = integer(fields, 11, default=1)
            if not integer(fields, 2):
                yield *named("T", fields, 2, 3), status != 0
                continue
            name, buses = named("T", fields, 3, 3)
            for winding, bus in enumerate(buses, 1):
                yield (
                    f"{name}.{winding}",
                    [bus],
                    status != 0 and _WINDING_OUT.get(status) != winding,
                )

    def open_what_is_open(self) -> None:
        builder = self._builder
        isolated = {integer(f, 0) for f in self._raw.records("bus") if integer(f, 3) == _ISOLATED}
        dead = self._dead | {
            row for bus in isolated for row in self._rows.get(bus, ()) if bus not in self._levels
        }
        for row, switch in enumerate(builder.switches):
            if (switch.ends[0] in dead) != (switch.ends[1] in dead):
                builder.switches[row] = switch._replace(closed=(False, False))
        switched_off = builder.behind_open_switches()
        rows = {_key(link.id): row for row, link in enumerate(builder.branches)}
        cut_off = 0
        for name, buses, in_service in self._statuses():
            if _key(name) not in rows:
                self._cannot_place(name, buses, Role.COMPENSATOR)
                if all(bus in self._rows for bus in buses):
                    builder.unplaced[name] = "pypowsybl left it out; does another record repeat it?"
                continue
            link = builder.branches[rows[_key(name)]]
            ends = zip(buses, link.ends, strict=False)
            live = [bus not in isolated and row not in dead for bus, row in ends]
            closed = True, True
            if switched_off.isdisjoint(link.ends):
                cut_off += in_service and not all(live)
                # The star point's end of a winding stays closed.
                closed = in_service and live[0], len(live) == 1 or (in_service and live[1])
            circuit = found[1] if (found := _BRANCH_ID.fullmatch(link.id)) else ""
            builder.branches[rows[_key(name)]] = link._replace(closed=closed, circuit=circuit)
        if cut_off:
            log.warning(
                "%s: %s in service at an isolated bus or node will start open there",
                self._raw.source,
                counted(cut_off, "branch"),
            )
