"""Scan the files of a CGMES model for the fields that pypowsybl does not pass on."""

from __future__ import annotations

import io
import logging
import os
import re
from collections import defaultdict
from collections.abc import Sequence
from urllib.parse import unquote_plus
from xml.etree import ElementTree

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.text.spelling import quoted

log = logging.getLogger("gridsight")

NAME = "IdentifiedObject.name"

_RDF = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}"
_FIELDS = {
    "Terminal": "ConductingEquipment ConnectivityNode TopologicalNode",
    "ACDCTerminal": "connected sequenceNumber",
    "ConnectivityNode": "ConnectivityNodeContainer TopologicalNode",
    "Equipment": "inService",
    "Switch": "open normalOpen",
    **dict.fromkeys(("ACLineSegment", "SeriesCompensator", "EquivalentBranch"), "r x"),
    "Location": "PowerSystemResources",
    "PositionPoint": "Location sequenceNumber xPosition yPosition",
    "Measurement": "measurementType unitSymbol unitMultiplier phases Terminal PowerSystemResource",
    "Analog": "maxValue positiveFlowIn",
    "AnalogValue": "Analog value",
    "DiscreteValue": "Discrete value",
    "MeasurementValue": "MeasurementValueSource sensorAccuracy RemoteSource",
    "RemoteSource": "MeasurementValue",
    "RemotePoint": "RemoteUnit",
}
_KEPT = {f"{kind}.{field}" for kind, fields in _FIELDS.items() for field in fields.split()}
_GENERAL = {"Equipment", "Switch", "Description"}
"""Under these, a profile may add to an object whose real class is in another file."""
_CIM = re.compile(
    rb"""xmlns:\w+\s*=\s*["']https?://iec\.ch/TC57/(?:\d+/CIM-schema-cim|CIM)(\d+)#"""
)
_VERSIONS = {b"16": "CGMES 2.4", b"100": "CGMES 3.0"}
_TERMINAL = b":Terminal.ConductingEquipment "
_DEFINED = re.compile(rb'rdf:ID="_?([^"]*)"')
_REFERRED_TO = re.compile(rb'rdf:resource="(?:#|urn:uuid:)_?([^"]*)"')


def _identifier(reference: str) -> str:
    """An id as pypowsybl gives it."""
    return unquote_plus(reference.rpartition("#")[2].removeprefix("urn:uuid:").removeprefix("_"))


def _version(data: bytes) -> bytes:
    found = _CIM.search(data, 0, 1 << 16)
    return found[1] if found else b""


def _without_strays(files: Sequence[tuple[str, bytes]], source: str) -> list[tuple[str, bytes]]:
    """Leave out the files of another CGMES version than the model's, unless it needs them.

    With one of them, pypowsybl would read all the files by their topological nodes.
    """
    if len({_version(data) for _, data in files}) < 2:
        return list(files)
    version = _version(max((data for _, data in files), key=lambda data: data.count(_TERMINAL)))
    own = [data for _, data in files if _version(data) == version]
    wanted = {key for data in own for key in _REFERRED_TO.findall(data)}
    known = {key for data in own for key in _DEFINED.findall(data)}
    kept = []
    for name, data in files:
        other = _version(data)
        defined = set(_DEFINED.findall(data))
        new = defined - known
        needed = bool(new & wanted or (new and _TERMINAL in data))
        if other in (version, b"") or needed or not defined:
            kept.append((name, data))
            continue
        versions = (_VERSIONS.get(one, f"CIM {one.decode()}") for one in (other, version))
        log.warning(
            "%s: %s is left out: it is in %s, and the model, which needs nothing from it, in %s",
            source,
            quoted(name),
            *versions,
        )
    return kept


class CgmesFiles:
    def __init__(self, files: Sequence[tuple[str, bytes]], source: str) -> None:
        self.source = source
        self.classes: dict[str, str] = {}
        self.values: dict[str, dict[str, str]] = defaultdict(dict)
        self.has_states = False
        self.profiles: list[tuple[str, bytes]] = []
        """The files that bear on topology, under names that cannot clash."""
        self.own_names: dict[str, str] = {}
        """For each name in `profiles`, the user's."""
        for data, name in {data: name for name, data in _without_strays(files, source)}.items():
            if self._scan(name, data):
                stem = re.sub(r"[^\w-]", "-", os.path.splitext(os.path.basename(name))[0])[-100:]
                self.profiles.append((f"model{len(self.profiles)}_{stem}.xml", data))
                self.own_names[self.profiles[-1][0]] = name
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
            if field in _KEPT or (field == NAME and kind != "Terminal"):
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

    def name(self, key: str) -> str:
        return self.values[NAME].get(key, "")

    def flag(self, field: str, key: str) -> bool | None:
        text = self.values[field].get(key)
        return None if text is None else text.lower() in ("true", "1")
