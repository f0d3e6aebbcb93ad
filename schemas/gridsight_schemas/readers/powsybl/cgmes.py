"""What pypowsybl does not carry over from CGMES files, read from their XML.

It passes over equipment of classes that it does not know. The node of such equipment would look
empty and be taken for a zero injection, which could make the grid look observable when it is not.
"""

from __future__ import annotations

import io
import logging
import os
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any
from urllib.parse import unquote_plus
from xml.etree import ElementTree

from gridsight_schemas.errors import InputError
from gridsight_schemas.readers.builder import Attached, Builder
from gridsight_schemas.readers.powsybl.network import Translation
from gridsight_schemas.spelling import quoted

log = logging.getLogger("gridsight")

Position = tuple[float, float]

_RDF = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}"
_KEPT = (
    "Terminal.ConductingEquipment",
    "Terminal.ConnectivityNode",
    "Terminal.TopologicalNode",
    "Location.PowerSystemResources",
    "PositionPoint.Location",
    "PositionPoint.sequenceNumber",
    "PositionPoint.xPosition",
    "PositionPoint.yPosition",
)
_NAME = "IdentifiedObject.name"
_SIDES = {
    "CGMES.Terminal1": 0,
    "CGMES.Terminal2": 1,
    "CGMES.Terminal3": 2,
    "CGMES.Terminal_Boundary": 1,
}
_MARKERS = {"BusbarSection", "Junction", "Clamp"}
"""Classes that only mark a place on a conductor."""
_SUPPLIES = re.compile("PowerElectronics|Converter|Machine|Source|Injection")


def _identifier(reference: str) -> str:
    """An id as pypowsybl gives it."""
    return unquote_plus(reference.rpartition("#")[2].removeprefix("urn:uuid:").removeprefix("_"))


class CgmesFiles:
    def __init__(self, files: Sequence[tuple[str, bytes]], source: str) -> None:
        self._source = source
        self._classes: dict[str, str] = {}
        self._values: dict[str, dict[str, str]] = defaultdict(dict)
        self._has_states = False
        self.profiles: list[tuple[str, bytes]] = []
        """The files that bear on topology, under names that cannot clash."""
        for data, name in {data: name for name, data in files}.items():
            if self._scan(name, data):
                stem = re.sub(r"[^\w-]", "-", os.path.splitext(os.path.basename(name))[0])[-100:]
                self.profiles.append((f"model{len(self.profiles)}_{stem}.xml", data))
        if not self._values["Terminal.ConductingEquipment"]:
            cause = "the CGMES files hold no equipment; give the EQ file together with SSH and TP"
            raise InputError(cause, source=source)

    def _scan(self, name: str, data: bytes) -> bool:
        """Returns whether pypowsybl needs this file."""
        depth, root, needed = 0, None, True
        try:
            for event, element in ElementTree.iterparse(io.BytesIO(data), ("start", "end")):
                depth += 1 if event == "start" else -1
                root = element if root is None else root
                if event == "end" and depth == 1:
                    if element.tag.endswith("}FullModel"):
                        needed = self._read_header(element)
                    else:
                        self._read_object(element)
                    root.clear()
        except (ElementTree.ParseError, LookupError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            inside = "" if name == self._source else f"{quoted(name)} is "
            raise InputError(f"{inside}not valid XML: {error}", source=self._source) from None
        return needed

    def _read_header(self, header: ElementTree.Element) -> bool:
        profiles = " ".join(c.text or "" for c in header if c.tag.endswith("}Model.profile"))
        self._has_states |= "SteadyStateHypothesis" in profiles
        only_drawn = re.search("DiagramLayout|GeographicalLocation|Dynamics", profiles)
        return not only_drawn or "Equipment" in profiles

    def _read_object(self, element: ElementTree.Element) -> None:
        key = _identifier(element.get(f"{_RDF}ID") or element.get(f"{_RDF}about") or "")
        self._classes.setdefault(key, element.tag.rpartition("}")[2])
        for child in element:
            field = child.tag.rpartition("}")[2]
            if field in _KEPT or (field == _NAME and self._classes[key] == "ConnectivityNode"):
                reference = child.get(f"{_RDF}resource")
                self._values[field][key] = _identifier(reference) if reference else child.text or ""
            elif field == "Switch.open":
                state = (child.text or "").strip()
                if self._values[field].setdefault(key, state) != state:
                    cause = f"the files give switch {quoted(key)} two states; keep one SSH file"
                    raise InputError(cause, source=self._source)

    def complete(self, translation: Translation, network: Any) -> Builder:
        if not self._has_states:
            log.warning("%s has no SSH file, so switches start in their normal state", self._source)
        aliases = network.get_aliases()
        rows = self._rows_of_nodes(translation, aliases)
        properties = network.get_elements_properties()
        known = {*network.get_identifiables().index, *aliases["alias"]}
        # What stands at a boundary point, such as an equivalent injection, becomes a property.
        known.update(properties["value"][properties["type"] == "BOUNDARY_LINE"])
        self._allow_for_skipped(translation, known, rows)
        self._add_positions(translation)
        return translation.builder

    def _node_of(self, terminal: str) -> list[str]:
        fields = ("Terminal.ConnectivityNode", "Terminal.TopologicalNode")
        return [
            self._values[field][terminal] for field in fields if terminal in self._values[field]
        ]

    def _rows_of_nodes(self, translation: Translation, aliases: Any) -> dict[str, int]:
        """Find each node through its terminals, and give its bus the id that pypowsybl drops."""
        builder, rows = translation.builder, dict(translation.bus_of)
        ends = {link.id: link.ends for link in (*builder.branches, *builder.switches)}
        terminals = zip(aliases.index, aliases["alias"], aliases["alias_type"], strict=True)
        for element, terminal, role in sorted(terminals):
            side = _SIDES.get(role)
            if side is None or not (nodes := self._node_of(terminal)):
                continue
            if element in translation.boundary_lines:  # which always run towards the boundary
                row = ends[element][role.endswith("Boundary")]
            elif element in ends:
                row = ends[element][side]
            elif (winding := f"{element}.{side + 1}") in ends:
                row = ends[winding][0]
            elif element in translation.bus_of:
                row = translation.bus_of[element]
            else:
                continue  # a tie line or DC line: its halves or converters have the terminals
            # A disconnected terminal is given an open switch between it and its node.
            row = next((end for end in ends.get(f"{terminal}_SW_fict", ()) if end != row), row)
            for node in nodes:
                rows.setdefault(node, row)
            bus, nameless = builder.buses[row], row not in translation.busbars
            if bus.junction and nameless and row in translation.level_of and rows[nodes[0]] == row:
                bus.id, bus.name = nodes[0], self._values[_NAME].get(nodes[0], "")
        return rows

    def _allow_for_skipped(
        self, translation: Translation, known: set[str], rows: dict[str, int]
    ) -> None:
        skipped: dict[str, str] = {}
        for terminal, owner in self._values["Terminal.ConductingEquipment"].items():
            kind = self._classes.get(owner, "equipment")
            if owner in known or terminal in known or kind in _MARKERS:
                continue
            skipped[owner] = kind
            attached = Attached.SUPPLY if _SUPPLIES.search(kind) else Attached.LOAD
            for node in [node for node in self._node_of(terminal) if node in rows][:1]:
                translation.builder.buses[rows[node]].attach(attached)
        if skipped:
            counts = ", ".join(f"{n} {kind}" for kind, n in Counter(skipped.values()).items())
            log.warning(
                "%s: equipment that pypowsybl does not import is left out (%s; the first is %s). "
                "Where it touches the grid, the bus is not zero-injection.",
                self._source,
                counts,
                quoted(next(iter(skipped))),
            )

    def _add_positions(self, translation: Translation) -> None:
        """A substation's own position, or else the place where the routes of its lines end."""
        buses, routes = translation.builder.buses, self._routes()
        votes: dict[str, Counter[Position]] = defaultdict(Counter)
        for link in translation.builder.branches:
            if route := routes.get(link.id):
                for near, far, row in zip((0, -1), (-1, 0), link.ends, strict=True):
                    # A route may be drawn either way, so the lines of a substation must agree.
                    if row in translation.level_of:
                        place = translation.substation_of(row)
                        votes[place].update((route[near],) * 3 + (route[far],) * 2)
        named = {}
        for row in translation.level_of:
            place = translation.substation_of(row)
            for position in (routes.get(place) or [p for p, _ in votes[place].most_common(1)])[:1]:
                buses[row].position = named[buses[row].substation] = position
        for row, bus in enumerate(buses):
            if row not in translation.level_of:  # a star or boundary point
                bus.position = named.get(bus.substation, bus.position)

    def _routes(self) -> dict[str, list[Position]]:
        values, points = self._values, []
        for point, location in values["PositionPoint.Location"].items():
            try:
                x, y = (float(values[f"PositionPoint.{axis}Position"][point]) for axis in "xy")
                order = float(values["PositionPoint.sequenceNumber"].get(point, 0))
                points.append((values["Location.PowerSystemResources"][location], order, (x, y)))
            except (KeyError, ValueError):
                continue  # a position is only for drawing
        routes = defaultdict(list)
        for owner, _, position in sorted(points):
            routes[owner].append(position)
        return routes
