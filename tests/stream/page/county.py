"""A made-up node-breaker model as a utility would export it: UUIDs, names that repeat from station
to station, and meters at both ends of every line.

ASHFORD has three busbars, and two circuits to BEXLEY. Each station's 33 kV bus is known only by
the meter on its transformer, so the loss of any RTU opens a pocket of its own.
"""

import json
import uuid

TOWNS = ("BEXLEY", "CROYDON", "DARTFORD", "ELTHAM")
PLACES = {"ASHFORD": (0, 0), "BEXLEY": (9, 0), "CROYDON": (0, 6), "DARTFORD": (60, 0)}
PLACES["ELTHAM"] = (-7, -4)
LINES = {
    "L1": ("ASHFORD", "BEXLEY"),
    "L2": ("ASHFORD", "BEXLEY"),
    "L3": ("ASHFORD", "CROYDON"),
    "L4": ("BEXLEY", "DARTFORD"),
    "L5": ("ASHFORD", "ELTHAM"),
}


def id_of(name):
    """Such as "BEXLEY L1 CB", "BEXLEY T1 MW", "L1" or "RTU BEXLEY"."""
    return f"_{uuid.uuid5(uuid.NAMESPACE_OID, name)}"


def rtu(station, available, **more):
    return {"type": "device", "id": id_of(f"RTU {station}"), "available": available, **more}


def switch(name, closed):
    return {"type": "switch", "id": id_of(name), "closed": closed}


def reading(name, value):
    return {"type": "measurement", "id": id_of(name), "quality": "good", "value": value}


class _County:
    def __init__(self):
        self.grid = {"buses": [], "branches": [], "switches": [], "equipment": []}
        self.points = ["id,name,kind,element,end,device,device_name,owner,sigma"]

    def node(self, station, name, kv=132, **more):
        x, y = PLACES[station]
        node = {"id": id_of(f"{station} {name}"), "name": name, "substation": station}
        self.grid["buses"].append(node | {"nominal_kv": kv, "x": x, "y": y, **more})
        return node["id"]

    def link(self, table, key, name, one, other, **more):
        self.grid[table].append({"id": id_of(key), "name": name, "from": one, "to": other, **more})

    def bay(self, station, bay, busbars, **more):
        """Returns the node at its foot."""
        top = self.node(station, f"{bay} N1", zero_injection=True)
        foot = self.node(station, f"{bay} N2", **{"zero_injection": True} | more)
        for number, busbar in enumerate(busbars, 1):
            key, name = f"{station} {bay} Q{number}", f"{station}_{bay}_SELECTOR_{number}_DISC"
            self.link("switches", key, name, busbar, top, kind="disconnector", closed=number == 1)
        self.link("switches", f"{station} {bay} CB", f"{bay} CB", top, foot, kind="breaker")
        return foot

    def equipment(self, station, name, kind, bus):
        self.grid["equipment"].append(
            {"id": id_of(f"{station} {name}"), "name": name, "kind": kind, "bus": bus}
        )

    def meter(self, station, name, kind, element, end="", sigma=1):
        owner = "east crew" if station in ("BEXLEY", "DARTFORD") else "west crew"
        cells = id_of(f"{station} {name}"), name, kind, id_of(element), end
        device = id_of(f"RTU {station}"), f"RTU {station}", owner, str(sigma)
        self.points.append(",".join([*cells, *device]))

    def station(self, station, count):
        names = [f"BB{number}" for number in range(1, count + 1)]
        busbars = [self.node(station, name, busbar=True, zero_injection=True) for name in names]
        for name, busbar in zip(names[1:], busbars[1:], strict=True):
            self.link(
                "switches", f"{station} {name} CB", f"{name} CB", busbars[0], busbar, kind="breaker"
            )
        for line in (line for line, ends in LINES.items() if station in ends):
            self.bay(station, line, busbars)
            end = "from" if LINES[line][0] == station else "to"
            self.meter(station, f"{line} MW", "flow", line, end)
        is_source = station == "ASHFORD"
        name, kind = ("G1", "generator") if is_source else ("WORKS", "load")
        foot = self.bay(station, name, busbars, zero_injection=False, supply=is_source)
        self.equipment(station, name, kind, foot)
        high, low = self.bay(station, "T1", busbars), self.node(station, "BB33", 33, busbar=True)
        self.link("branches", f"{station} T1", "T1", high, low, reactance=0.1)
        self.equipment(station, "TOWN", "load", low)
        self.meter(station, "T1 MW", "flow", f"{station} T1", "from", 25 if is_source else 2)


def write_county(folder):
    """Returns the arguments that name it."""
    county = _County()
    for station in PLACES:
        county.station(station, 3 if station == "ASHFORD" else 1)
    for line, (one, other) in LINES.items():
        ends = id_of(f"{one} {line} N2"), id_of(f"{other} {line} N2")
        county.link("branches", line, line, *ends, reactance=0.2 if line == "L2" else 0.02)
    (folder / "county.json").write_text(json.dumps(county.grid))
    (folder / "county.csv").write_text("\n".join(county.points) + "\n")
    return folder / "county.json", "--points", folder / "county.csv", "--name", "county"
