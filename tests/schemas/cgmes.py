"""Write small CGMES 3.0 models."""

from collections import defaultdict

_START = """<?xml version="1.0" encoding="UTF-8"?>
<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"
 xmlns:cim="http://iec.ch/TC57/CIM100#"
 xmlns:md="http://iec.ch/TC57/61970-552/ModelDescription/1#"
 xmlns:eu="http://iec.ch/TC57/CIM100-European#">
<md:FullModel rdf:about="urn:uuid:{0}">
 <md:Model.scenarioTime>2026-01-01T00:00:00Z</md:Model.scenarioTime>
 <md:Model.created>2026-01-01T00:00:00Z</md:Model.created>
 <md:Model.version>1</md:Model.version>
 <md:Model.profile>http://iec.ch/TC57/ns/CIM/{1}-EU/3.0</md:Model.profile>
 <md:Model.modelingAuthoritySet>example</md:Model.modelingAuthoritySet>
</md:FullModel>
"""
_PROFILES = {"EQ": "CoreEquipment", "SSH": "SteadyStateHypothesis", "OP": "Operation"}
_LINE = {"ACLineSegment.r": 1, "ACLineSegment.x": 12.1, "ACLineSegment.bch": 0}
_FIELDS = {
    "ACLineSegment": _LINE | {"ConductingEquipment.BaseVoltage": "#110kV"},
    "ExternalNetworkInjection": {
        f"ExternalNetworkInjection.{limit}": 99 if "max" in limit else 0
        for limit in ("maxP", "minP", "maxQ", "minQ")
    },
}


class CgmesModel:
    """A node's id starts with its substation and a dot. A value that starts with # refers."""

    def __init__(self):
        self._texts, self._known = defaultdict(str), set()
        self.add("GeographicalRegion", "Land")
        self.add("SubGeographicalRegion", "Valley", {"SubGeographicalRegion.Region": "#Land"})
        self.add("BaseVoltage", "110kV", {"BaseVoltage.nominalVoltage": 110})

    def add(self, kind, key, fields=None, profile="EQ"):
        fields = fields or {}
        own = f'rdf:about="#_{key}"' if profile == "SSH" else f'rdf:ID="_{key}"'
        lines = [f"<cim:{kind} {own}>"]
        named = {} if profile == "SSH" or kind == "Terminal" else {"IdentifiedObject.name": key}
        for field, value in (named | fields).items():
            text = str(value).lower() if isinstance(value, bool) else str(value)
            if text.startswith("#"):
                lines.append(f' <cim:{field} rdf:resource="#_{text[1:]}"/>')
            else:
                lines.append(f" <cim:{field}>{text}</cim:{field}>")
        self._texts[profile] += "\n".join([*lines, f"</cim:{kind}>\n"])

    def _level_of(self, node):
        station = node.partition(".")[0]
        level = f"{station}.110"
        if station not in self._known:
            self.add("Substation", station, {"Substation.Region": "#Valley"})
            fields = {
                "VoltageLevel.Substation": f"#{station}",
                "VoltageLevel.BaseVoltage": "#110kV",
            }
            self.add("VoltageLevel", level, fields)
        if node not in self._known:
            fields = {"ConnectivityNode.ConnectivityNodeContainer": f"#{level}"}
            self.add("ConnectivityNode", node, fields)
        self._known |= {station, node}
        return level

    def equipment(self, kind, key, *nodes, state=None, disconnected=()):
        """`state` holds its fields in SSH, and `disconnected` the numbers of such terminals."""
        level, *_ = [self._level_of(node) for node in nodes]
        self.add(kind, key, _FIELDS.get(kind, {}) | {"Equipment.EquipmentContainer": f"#{level}"})
        if state:
            self.add(kind, key, state, "SSH")
        for number, node in enumerate(nodes, 1):
            fields = {"Terminal.ConductingEquipment": f"#{key}"}
            fields |= {
                "Terminal.ConnectivityNode": f"#{node}",
                "ACDCTerminal.sequenceNumber": number,
            }
            self.add("Terminal", f"{key}.T{number}", fields)
            if number in disconnected:
                self.add("Terminal", f"{key}.T{number}", {"ACDCTerminal.connected": False}, "SSH")

    def switch(self, key, *nodes, kind="Breaker", closed=True, **more):
        self.equipment(kind, key, *nodes, state={"Switch.open": not closed}, **more)

    def analog(self, key, place, kind="ThreePhaseActivePower", rtu=None, fields=None):
        """`place` is a terminal, or else a resource."""
        field = "Terminal" if place[-3:-1] == ".T" else "PowerSystemResource"
        own = {"Measurement.measurementType": kind, f"Measurement.{field}": f"#{place}"}
        self.add("Analog", key, own | (fields or {}), "OP")
        if rtu:
            if rtu not in self._known:
                self.add("RemoteUnit", rtu, profile="OP")
                self._known.add(rtu)
            self.add("AnalogValue", f"{key}.value", {"AnalogValue.Analog": f"#{key}"}, "OP")
            source = {"RemoteSource.MeasurementValue": f"#{key}.value"}
            source["RemotePoint.RemoteUnit"] = f"#{rtu}"
            self.add("RemoteSource", f"{key}.source", source, "OP")

    def save(self, folder):
        folder.mkdir(exist_ok=True)
        for profile, name in _PROFILES.items():
            text = _START.format(profile.lower(), name) + self._texts[profile] + "</rdf:RDF>\n"
            (folder / f"{profile}.xml").write_text(text)
        return folder
