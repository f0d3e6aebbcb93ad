"""Complete pypowsybl's view of a CGMES model: its nodes' ids, its states, and what it drops.

pypowsybl passes over classes that it does not know, such as fuses and solar plants, and over
equipment that it finds faulty. Each of those is placed here by its terminals, or named as unplaced.
"""

from __future__ import annotations

import logging
import re
from collections import Counter
from typing import Any

from gridsight_schemas.readers.builder import Bus, Link, Role
from gridsight_schemas.readers.fields import number
from gridsight_schemas.readers.powsybl.cgmes.files import CgmesFiles
from gridsight_schemas.readers.powsybl.made_up_switches import SUFFIX
from gridsight_schemas.readers.powsybl.network import Translation
from gridsight_schemas.text.spelling import counted, quoted

log = logging.getLogger("gridsight")

_SIDES = {
    "CGMES.Terminal1": 0,
    "CGMES.Terminal2": 1,
    "CGMES.Terminal3": 2,
    "CGMES.Terminal_Boundary": 1,
}
MARKERS = {"BusbarSection", "Junction", "Connector"}
"""Classes that only mark a place on a conductor."""
_SWITCHES = re.compile("Switch|Breaker|Disconnector|Fuse|Jumper|Recloser|Sectionali[sz]er")
_SWITCH_KINDS = {
    **dict.fromkeys(("Breaker", "DisconnectingCircuitBreaker", "Recloser"), "breaker"),
    **dict.fromkeys(("Disconnector", "GroundDisconnector"), "disconnector"),
}
_BRANCHES = {"ACLineSegment", "SeriesCompensator", "EquivalentBranch", "PowerTransformer"}
_SHUNTS = re.compile("Shunt|Ground|PetersenCoil|EarthFault|SurgeArrester")
_ROLES = {
    "PowerElectronics|SynchronousMachine|Source|Injection": Role.PRODUCER,
    "Converter|Machine": Role.INFEED,
    "Load|Consumer|StationSupply": Role.CONSUMER,
    "": Role.COMPENSATOR,
}


class CgmesTopology:
    def __init__(self, files: CgmesFiles, translation: Translation) -> None:
        self._files, self._translation, self._builder = files, translation, translation.builder
        self.terminals = files.terminals()
        self.ends: dict[str, tuple[str, int]] = {}
        """For each terminal of a branch or switch: its id here, and which of its ends it is."""
        self._inside_nodes: list[str] = []
        self.rows = dict(translation.bus_of)
        """The bus of each node, busbar section and one-ended equipment."""

    def complete(self) -> None:
        files, network = self._files, self._translation.network
        if not files.has_states:
            log.warning("%s has no SSH file, so switches start in their normal state", files.source)
        aliases = network.get_aliases()
        self._name_nodes(aliases)
        known = {*network.get_identifiables().index, *aliases["alias"]}
        # What stands at a boundary point, such as an equivalent injection, becomes a property.
        properties = network.get_elements_properties()
        known.update(properties["value"][properties["type"] == "BOUNDARY_LINE"])
        dropped = [
            owner
            for owner, terminals in sorted(self.terminals.items())
            if owner not in known and known.isdisjoint(terminals)
        ]
        # Links first, since they may bring the node on which other equipment stands.
        for owner in sorted(dropped, key=lambda owner: len(self.terminals[owner]) < 2):
            self._add_dropped(owner, files.classes.get(owner, "equipment"))
        self._open_what_is_open()
        self._settle_names_and_kinds()
        self._warn_if_read_by_buses()
        if self._inside_nodes:
            log.warning(
                "%s: %s left out, such as %s, with both ends on one node. To follow switching "
                "inside a topological node, export the model as node-breaker.",
                files.source,
                counted(len(self._inside_nodes), "link"),
                quoted(files.name(self._inside_nodes[0]) or self._inside_nodes[0]),
            )

    def _settle_names_and_kinds(self) -> None:
        """pypowsybl calls a switch of any plain class a breaker, and names by what it keeps."""
        files, builder = self._files, self._builder
        for row, switch in enumerate(builder.switches):
            kind = _SWITCH_KINDS.get(files.classes.get(switch.id, ""), "other")
            builder.switches[row] = switch._replace(kind=kind)
        for row, piece in enumerate(builder.equipment):
            builder.equipment[row] = piece._replace(name=files.name(piece.id) or piece.name)

    def _warn_if_read_by_buses(self) -> None:
        values = self._files.values
        nodes = set(values["Terminal.ConnectivityNode"].values())
        if not self._translation.has_nodes and len(nodes) > len(self._builder.buses):
            log.warning(
                "%s has %s, but is read as %s, so most switching cannot be followed. One of its "
                "files is not marked as node-breaker; take out any that is of another export or "
                "CGMES version, such as a boundary file",
                self._files.source,
                counted(len(nodes), "connectivity node"),
                counted(len(self._builder.buses), "whole bus"),
            )

    def bus_at(self, terminal: str) -> int | None:
        return self.rows.get(self._node_of(terminal))

    def _node_of(self, terminal: str) -> str:
        """Its connectivity node, or its topological node if the model was imported by those."""
        values = self._files.values
        node = values["Terminal.ConnectivityNode"].get(terminal, "")
        bus = values["Terminal.TopologicalNode"].get(terminal)
        bus = bus or values["ConnectivityNode.TopologicalNode"].get(node, "")
        return (node or bus) if self._translation.has_nodes else (bus or node)

    def _name_nodes(self, aliases: Any) -> None:
        """Find each node through its terminals, and give its bus the id that pypowsybl drops."""
        translation, builder = self._translation, self._builder
        ends = {link.id: link.ends for link in (*builder.branches, *builder.switches)}
        found = zip(aliases.index, aliases["alias"], aliases["alias_type"], strict=True)
        for element, terminal, role in sorted(found):
            side = _SIDES.get(role)
            if side is None or not (node := self._node_of(terminal)):
                continue
            if element in translation.boundary_lines:  # which always run towards the boundary
                side = role.endswith("Boundary")
            elif element not in ends and (winding := f"{element}.{side + 1}") in ends:
                element, side = winding, 0
            if element in ends:
                row, self.ends[terminal] = ends[element][side], (element, int(side))
            elif element in translation.bus_of:
                row = translation.bus_of[element]
            else:
                continue  # a tie line or DC line: its halves or converters have the terminals
            # A disconnected terminal is given a switch between it and its node.
            row = next((end for end in ends.get(terminal + SUFFIX, ()) if end != row), row)
            bus = builder.buses[row]
            first = self.rows.setdefault(node, row) == row
            if first and bus.junction and not bus.busbar and row in translation.level_of:
                bus.id, bus.name = node, self._files.name(node) or bus.name

    def _new_bus(self, terminal: str, beside: int | None) -> int:
        """The bus at a terminal, which is added if nothing imported touches that node."""
        node = self._node_of(terminal)
        if node not in self.rows:
            name, builder = self._files.name(node), self._builder
            level = self._files.values["ConnectivityNode.ConnectivityNodeContainer"].get(node, "")
            beside = next(iter(self._translation.level_buses.get(level, ())), beside)
            if beside is None:
                self.rows[node] = builder.add_bus(Bus(node, name))
            else:
                self.rows[node] = builder.add_bus_beside(beside, node, name)
            # What lies beyond a boundary point is not in the model.
            inside = self._files.classes.get(level) in ("VoltageLevel", "Bay")
            builder.buses[self.rows[node]].loaded = not inside
            builder.buses[self.rows[node]].junction = self._translation.has_nodes
            if node not in self._files.classes:
                builder.unplaced[node] = "no file defines this node; are the boundary files there?"
        return self.rows[node]

    def _add_dropped(self, owner: str, kind: str) -> None:
        builder, terminals = self._builder, self.terminals[owner]
        if kind in MARKERS or (kind == "Clamp" and not self._is_shared(terminals)):
            return
        if kind in ("Clamp", "Cut"):
            self._add_in_line(owner, kind)
        elif not all(map(self._node_of, terminals)):
            if not _SHUNTS.search(kind):
                builder.unplaced[owner] = f"a terminal of this {kind} is on no node"
        elif len(terminals) == 2 and (kind in _BRANCHES or self._is_switch(owner, kind)):
            self._add_link(owner, kind)
        elif len(terminals) == 1 and _SHUNTS.search(kind):
            if (bus := self.bus_at(terminals[0])) is not None:
                builder.shunts[owner] = bus
        else:
            role = next(role for pattern, role in _ROLES.items() if re.search(pattern, kind))
            buses = [bus for bus in map(self.bus_at, terminals) if bus is not None]
            for place, bus in enumerate(buses, 1):
                end, name = "" if place == 1 else f".{place}", self._files.name(owner)
                builder.add_equipment(owner + end, bus, role, name and name + end)
            joins = kind in _BRANCHES or self._is_switch(owner, kind)
            if joins or (len(terminals) > 1 and "Converter" not in kind):
                count = counted(len(terminals), "terminal")
                builder.unplaced[owner] = f"a {kind} with {count} is not understood"

    def _is_switch(self, owner: str, kind: str) -> bool:
        states = (self._files.values[f"Switch.{field}"] for field in ("open", "normalOpen"))
        return bool(_SWITCHES.search(kind)) or any(owner in state for state in states)

    def _is_shared(self, terminals: list[str]) -> bool:
        """Whether anything else ends on the nodes of these terminals."""
        nodes = set(map(self._node_of, terminals)) - {""}
        others = self._files.values["Terminal.ConductingEquipment"].keys() - terminals
        return any(self._node_of(terminal) in nodes for terminal in others)

    def _add_in_line(self, owner: str, kind: str) -> None:
        """A clamp taps a line segment, and a cut breaks one, somewhere along its length."""
        terminals = self.terminals[owner]
        if kind == "Cut" and not (self._is_open(owner) or self._is_shared(terminals)):
            return
        self._builder.unplaced[owner] = f"a {kind} part-way along a line needs the line split there"
        for bus in map(self.bus_at, terminals):
            if bus is not None:
                self._builder.buses[bus].loaded = True

    def _add_link(self, owner: str, kind: str) -> None:
        terminals = self.terminals[owner]
        known = next((bus for bus in map(self.bus_at, terminals) if bus is not None), None)
        if len(set(map(self._node_of, terminals))) == 1:
            self._inside_nodes.append(owner)
            return
        first, second = (self._new_bus(terminal, known) for terminal in terminals)
        links = self._builder.branches if kind in _BRANCHES else self._builder.switches
        per_ohm = self._builder.base_mva / self._translation.kilovolts_at(known) ** 2
        r, x = (number(self._files.values[f"{kind}.{part}"].get(owner)) * per_ohm for part in "rx")
        link = Link(owner, (first, second), (True, True), name=self._files.name(owner))
        links.append(link.with_impedance(complex(r, x)))
        self.ends |= {terminal: (owner, side) for side, terminal in enumerate(terminals)}

    def _is_open(self, switch: str) -> bool:
        state = self._files.flag("Switch.open", switch)
        return bool(self._files.flag("Switch.normalOpen", switch) if state is None else state)

    def _out_of_service(self) -> set[str]:
        """Some exporters mark nearly everything so, and then the mark means nothing."""
        files = self._files
        marks = {key: files.flag("Equipment.inService", key) for key in self.terminals}
        votes = Counter(marks.values())
        if votes[False] <= votes[True] + votes[None]:
            return {key for key, in_service in marks.items() if in_service is False}
        log.warning(
            "%s marks most equipment as not in service, such as %s, so that mark is not obeyed",
            files.source,
            quoted(next(key for key, in_service in marks.items() if in_service is False)),
        )
        return set()

    def _open_what_is_open(self) -> None:
        """A link opens by its own state, by a terminal's, or by being out of service."""
        files, builder, unused = self._files, self._builder, self._out_of_service()
        switches, opened = {switch.id for switch in builder.switches}, set()
        # A branch that is already cut gets no second gap, so that one event puts it back.
        cut = {branch.id for branch in builder.branches if not all(branch.closed)}
        cut |= {link for terminal, (link, _) in self.ends.items() if terminal + SUFFIX in switches}
        for terminal, end in self.ends.items():
            owner = files.values["Terminal.ConductingEquipment"].get(terminal, "")
            parted = files.flag("ACDCTerminal.connected", terminal) is False or owner in unused
            if self._is_open(owner) or (parted and end[0] not in cut):
                opened.add(end)
        for row, link in enumerate(builder.switches):
            if (link.id, 0) in opened or (link.id, 1) in opened:
                builder.switches[row] = link._replace(closed=(False, False))
        isolated = builder.behind_open_switches()
        for row, link in enumerate(builder.branches):
            if isolated.isdisjoint(link.ends) or self._is_open(link.id):
                first, second = (link.closed[n] and (link.id, n) not in opened for n in (0, 1))
                builder.branches[row] = link._replace(closed=(first, second))
