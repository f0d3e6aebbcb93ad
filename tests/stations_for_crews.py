"""A hub with radial stations, each metered by an RTU of its own, for two crews."""

import json

CREWS = {"CORNER": "east", "PLANT": "east", "MILL": "west", "FARM": "west", "YARD": "west"}


def write_model(folder, bays=1, more=0):
    """The arguments that name it. YARD has `bays` buses, and `more` stations are S1-, S2-, ..."""
    crews = CREWS | {f"S{number + 1}-": "north" for number in range(more)}
    buses = [{"id": "HUB", "supply": True}, *({"id": f"H{n}"} for n in range(10 + 2 * more))]
    rows = [f"F{bus['id']},flow,L{bus['id']},RTU-HUB,,\n" for bus in buses[1:]]
    for station, crew in crews.items():
        for bay in range(bays if station == "YARD" else 1):
            buses.append({"id": (id := f"{station}{bay + 1}"), "substation": station})
            via = "FE" if station in ("MILL", "FARM") else ""
            rows.append(f"F{id},flow,L{id},RTU-{station},{crew},{via}\n")
    lines = [{"id": f"L{bus['id']}", "from": "HUB", "to": bus["id"]} for bus in buses[1:]]
    buses.append({"id": "MILL2", "substation": "MILL"})
    lines.append({"id": "LMILL2", "from": "MILL1", "to": "MILL2"})
    rows.append("FMILL2,flow,LMILL2,RTU-MILL,west,FE\n")
    (folder / "north.json").write_text(json.dumps({"buses": buses, "branches": lines}))
    (folder / "north.csv").write_text("id,kind,element,device,owner,via\n" + "".join(rows))
    return folder / "north.json", "--points", folder / "north.csv", "--name", "north"


def down(station):
    return {"type": "device", "id": f"RTU-{station}", "available": False}


def up(station):
    return down(station) | {"available": True}
