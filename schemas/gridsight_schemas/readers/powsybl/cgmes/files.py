"""Scan the files of a CGMES model for the fields that pypowsybl does not pass on."""

from __future__ import annotations

import io
import os
import re
from collections import defaultdict
from collections.abc import Sequence
from urllib.parse import unquote_plus
from xml.etree import ElementTree

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.text.spelling import quoted

NAME = "IdentifiedObject.name"

_RDF = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}"
_FIELDS = {
    "Terminal": "ConductingEquipment ConnectivityNode TopologicalNode",
    "ACDCTerminal": "connected sequenceNumber",
    "ConnectivityNode": "ConnectivityNodeContainer TopologicalNode",
    "Equipment": "inService",
    "Switch": "open normalOpen",
    **dict.fromkeys(("ACLineSegment", "SeriesCompensator", "EquivalentBranch"), "x"),
    "Location": "PowerSystemResources",
    "PositionPoint": "Location sequenceNumber xPosition yPosition",
    "Measurement": "measurementType unitSymbol unitMultiplier phases Terminal PowerSystemResource",
    "Analog": "maxValue",
    "AnalogValue": "Analog",
    "MeasurementValue": "MeasurementValueSource sensorAccuracy RemoteSource",
    "RemoteSource": "MeasurementValue",
    "RemotePoint": "RemoteUnit",
}
_KEPT = {f"{kind}.{field}" for kind, fields in _FIELDS.items() for field in fields.split()}
_GENERAL = {"Equipment", "Switch", "Description"}
"""Under these, a profile may add to an object whose real class is in another file."""
_NAMED = {"ConnectivityNode", "TopologicalNode", "MeasurementValueSource"}


def _identifier(reference: str) -> str:
    """An id as pypowsybl gives it."""
    return unquote_plus(reference.rpartition("#")[2].removeprefix("urn:uuid:").removeprefix("_"))


class CgmesFiles:
    def __init__(self, files: Sequence[tuple[str, bytes]], source: str) -> None:
        self.source = source
        self.classes: dict[str, str] = {}
        self.values: dict[str, dict[str, str]] = defaultdict(dict)
        self.has_states = False
        self.profiles: list[tuple[str, bytes]] = []
        """The files that bear on topology, under names that cannot clash."""
        for data, name in {data: name for name, data in files}.items():
            if self._scan(name, data):
                stem = re.sub(r"[^\w-]", "-", os.path.splitext(os.path.basename(name))[0])[-100:]
                self.profiles.append((f"model{len(self.profiles)}_{stem}.xml", data))
        if not self.values["Terminal.ConductingEquipment"]:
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
            inside = "" if name == self.source else f"{quoted(name)} is "
            raise InputError(f"{inside}not valid XML: {error}", source=self.source) from None
        return needed

    def _read_header(self, header: ElementTree.Element) -> bool:
        profiles = " ".join(c.text or "" for c in header if c.tag.endswith("}Model.profile"))
        self.has_states |= "SteadyStateHypothesis" in profiles
        only_drawn = re.search("DiagramLayout|GeographicalLocation|Dynamics", profiles)
        return not only_drawn or "Equipment" in profiles

    def _read_object(self, element: ElementTree.Element) -> None:
        key = _identifier(element.get(f"{_RDF}ID") or element.get(f"{_RDF}about") or "")
        kind = element.tag.rpartition("}")[2]
        if element.get(f"{_RDF}ID") or self.classes.get(key, "Equipment") in _GENERAL:
            self.classes[key] = kind
        for child in element:
            field = child.tag.rpartition("}")[2]
            if field in _KEPT or (field == NAME and kind in _NAMED):
                reference = child.get(f"{_RDF}resource")
                value = _identifier(reference) if reference else (child.text or "").strip()
                if field == "Switch.open" and self.values[field].get(key, value) != value:
                    cause = f"the files give switch {quoted(key)} two states; keep one SSH file"
                    raise InputError(cause, source=self.source)
                self.values[field][key] = value

    def withhold(self, key: str) -> bool:
        """Take an object out of `profiles`, if it is defined exactly once."""
        pattern = rb'(?s)<([\w:]+) rdf:ID="_?%b">.*?</\1>' % re.escape(key.encode())
        cut = [(name, *re.subn(pattern, b"", data)) for name, data in self.profiles]
        self.profiles = [(name, data) for name, data, _ in cut]
        return sum(count for _, _, count in cut) == 1

    def terminals(self) -> dict[str, list[str]]:
        """Those of each piece of conducting equipment, in order."""
        found, order = defaultdict(list), self.values["ACDCTerminal.sequenceNumber"]
        owners = self.values["Terminal.ConductingEquipment"]
        for terminal in sorted(owners, key=lambda terminal: (order.get(terminal, ""), terminal)):
            found[owners[terminal]].append(terminal)
        return found

    def flag(self, field: str, key: str) -> bool | None:
        text = self.values[field].get(key)
        return None if text is None else text.lower() in ("true", "1")
