"""Write grids and point lists so that the readers give them back unchanged."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterator
from typing import TextIO

from gridsight_schemas.grid import FORMAT_VERSION, Buses, Grid, Links
from gridsight_schemas.points import NO_DEVICE, NO_ELEMENT, Kind, Points
from gridsight_schemas.readers.cells import guard

POINT_COLUMNS = ("id", "kind", "element", "device", "role", "cost")

# A spreadsheet may split on any of these, depending on its language.
_NEEDS_QUOTES = re.compile('[,;\t|"\n]')


def point_rows(points: Points, grid: Grid) -> Iterator[tuple[str, str, str, str, bool, float]]:
    """Each point's id, kind, element, device, whether it is pseudo, and its cost."""
    kinds = [(k.name.lower(), (grid.branches if k.on_branch else grid.buses).ids) for k in Kind]
    columns = (points.kind, points.element, points.device, points.pseudo, points.cost)
    rows = zip(points.ids, *(column.tolist() for column in columns), strict=True)
    for point, kind, element, device, pseudo, cost in rows:
        word, ids = kinds[kind]
        name = points.switch_of[point] if element == NO_ELEMENT else ids[element]
        owner = "" if device == NO_DEVICE else points.device_ids[device]
        yield point, word, name, owner, pseudo, cost


def write_points(points: Points, grid: Grid, stream: TextIO) -> None:
    """Write a point list as CSV in which no id can become a spreadsheet formula."""
    stream.write(",".join(POINT_COLUMNS) + "\n")
    for point, kind, element, device, pseudo, cost in point_rows(points, grid):
        role, price = "pseudo" if pseudo else "", repr(cost) if pseudo or cost != 1 else ""
        stream.write(f"{_cell(point)},{kind},{_cell(element)},{_cell(device)},{role},{price}\n")


def _cell(text: str) -> str:
    text = guard(text)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def write_grid(grid: Grid, stream: TextIO) -> None:
    """Write native JSON, one element a line, so that two exports can be compared."""
    encode = json.JSONEncoder(ensure_ascii=False).encode
    sections = {
        "buses": _buses(grid.buses),
        "branches": _links(grid.branches, grid.buses),
        "switches": _links(grid.switches, grid.buses),
    }
    stream.write(f'{{\n "version": {FORMAT_VERSION}')
    for key, entries in sections.items():
        stream.write(f',\n "{key}": [')
        stream.write(",".join(f"\n  {encode(entry)}" for entry in entries))
        stream.write("\n ]")
    stream.write("\n}\n")


def _buses(buses: Buses) -> Iterator[dict[str, object]]:
    optional = {
        "name": buses.names,
        "area": buses.areas,
        "substation": buses.substations,
        "supply": buses.supply.tolist(),
        "zero_injection": buses.zero_injection.tolist(),
        "foreign": None if buses.foreign is None else buses.foreign.tolist(),
    }
    positions = [] if buses.coordinates is None else buses.coordinates.tolist()
    for row, bus in enumerate(buses.ids):
        entry: dict[str, object] = {"id": bus}
        entry |= {key: column[row] for key, column in optional.items() if column and column[row]}
        if positions and all(map(math.isfinite, positions[row])):
            entry["x"], entry["y"] = positions[row]
        yield entry


def _links(links: Links, buses: Buses) -> Iterator[dict[str, object]]:
    rows = zip(links.ids, links.ends.tolist(), links.closed.tolist(), strict=True)
    for row, (link, (start, end), closed) in enumerate(rows):
        entry: dict[str, object] = {"id": link, "from": buses.ids[start], "to": buses.ids[end]}
        if links.circuits and links.circuits[row]:
            entry["circuit"] = links.circuits[row]
        if not all(closed):
            entry["closed"] = False
            if any(closed):
                entry["end"] = "to" if closed[0] else "from"
        yield entry
