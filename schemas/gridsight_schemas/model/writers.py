"""Write grids and point lists so that the readers give them back unchanged."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterator, Sequence
from typing import TextIO

import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.model.coverage import doubled_injections
from gridsight_schemas.model.grid import (
    EQUIPMENT_KINDS,
    FORMAT_VERSION,
    SWITCH_KINDS,
    Buses,
    Grid,
    Links,
)
from gridsight_schemas.model.points import (
    BUS_PREFIX,
    INJECTION_KINDS,
    NO_DEVICE,
    NO_ELEMENT,
    Kind,
    Points,
    Position,
)
from gridsight_schemas.readers.tables.cells import guard

POINT_COLUMNS = ("id", "kind", "element", "device", "role", "cost")

# A spreadsheet may split on any of these, depending on its language.
_NEEDS_QUOTES = re.compile('[,;\t|"\n]')


def point_rows(points: Points, grid: Grid) -> Iterator[tuple[str, str, str, str, bool, float]]:
    """Each point's id, kind, element, device, whether it is pseudo, and its cost."""
    words = [kind.word for kind in Kind]
    columns = (points.kind, points.device, points.pseudo, points.cost)
    rows = zip(points.ids, _element_ids(points, grid), *(c.tolist() for c in columns), strict=True)
    for point, element, kind, device, pseudo, cost in rows:
        owner = "" if device == NO_DEVICE else points.device_ids[device]
        yield point, words[kind], element, owner, pseudo, cost


def _element_ids(points: Points, grid: Grid) -> Iterator[str]:
    pieces = [NO_ELEMENT] * len(points) if points.equipment is None else points.equipment.tolist()
    doubled = {row for rows in doubled_injections(points, grid) for row in rows}
    kinds = list(Kind)
    columns = zip(points.kind.tolist(), points.element.tolist(), pieces, strict=True)
    for row, (code, element, piece) in enumerate(columns):
        kind = kinds[code]
        if kind is Kind.STATUS:
            yield _position_id(points.positions[row], grid)
        elif element == NO_ELEMENT:
            yield points.switch_of[points.ids[row]]
        elif kind.on_branch:
            yield grid.branches.ids[element]
        elif piece != NO_ELEMENT:
            yield grid.equipment.ids[piece]
        else:
            bus = grid.buses.ids[element]
            captured = kind in INJECTION_KINDS and bus in grid.equipment.index
            unclear = captured or row in doubled or kind is Kind.INJECTION_CURRENT
            yield BUS_PREFIX + bus if unclear else bus


def _position_id(position: Position, grid: Grid) -> str:
    parts = {"branch": grid.branches, "switch": grid.switches, "equipment": grid.equipment}
    name: str = parts[position.type].ids[position.row]  # type: ignore[attr-defined]
    shared = sum(name in part.index for part in parts.values()) > 1  # type: ignore[attr-defined]
    return f"{position.type}:{name}" if shared else name


def further_columns(points: Points) -> dict[str, Sequence[str]]:
    """The cells of the columns after POINT_COLUMNS that these points have."""
    columns: dict[str, Sequence[str]] = {}
    if points.sigma is not None:
        columns["sigma"] = ["" if math.isnan(one) else repr(one) for one in points.sigma.tolist()]
    ends = [""] * len(points)
    for row in [] if points.at_to_end is None else points.at_to_end.nonzero()[0].tolist():
        ends[row] = "to"
    for row, position in points.positions.items():
        ends[row] = position.end or ""
    if any(ends):
        columns["end"] = ends
    if points.scale is not None:
        columns["scale"] = ["" if one == 1 else repr(one) for one in points.scale.tolist()]
    devices, ids = points.device.tolist(), [*points.device_ids, ""]
    texts = {"name": points.names, "owner": points.owners}
    if points.device_via is not None:
        front_ends = [*(ids[via] for via in points.device_via.tolist()), ""]
        texts["via"] = [front_ends[device] for device in devices]
    if points.device_names is not None:
        names = [*points.device_names, ""]
        texts["device_name"] = [names[device] for device in devices]
    return columns | {key: list(map(csv_cell, cells)) for key, cells in texts.items() if cells}


def write_points(points: Points, grid: Grid, stream: TextIO) -> None:
    """Write a point list as CSV in which no id can become a spreadsheet formula."""
    further = further_columns(points)
    stream.write(",".join([*POINT_COLUMNS, *further]) + "\n")
    for row, *others in zip(point_rows(points, grid), *further.values(), strict=True):
        point, kind, element, device, pseudo, cost = row
        role, price = "pseudo" if pseudo else "", repr(cost) if pseudo or cost != 1 else ""
        cells = f"{csv_cell(point)},{kind},{csv_cell(element)},{csv_cell(device)},{role},{price}"
        stream.write(",".join([cells, *others]) + "\n")


def csv_cell(text: str) -> str:
    text = guard(text)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def write_grid(grid: Grid, stream: TextIO) -> None:
    """Write native JSON, one element a line, so that two exports can be compared."""
    encode = json.JSONEncoder(ensure_ascii=False).encode
    sections = {
        "buses": _bus_entries(grid.buses),
        "branches": _link_entries(grid.branches, grid.buses),
        "switches": _link_entries(grid.switches, grid.buses),
    }
    if len(grid.equipment):
        sections["equipment"] = _equipment_entries(grid)
    if grid.unplaced:
        sections["unplaced"] = ({"id": key, "reason": why} for key, why in grid.unplaced.items())
    if grid.measurements.placed:
        sections["measurements"] = (
            {key: value for key, value in row._asdict().items() if value and value == value}
            for row in grid.measurements.placed
        )
    stream.write(f'{{\n "version": {FORMAT_VERSION}')
    per_unit = grid.branches.reactance is not None or grid.branches.resistance is not None
    if per_unit or grid.base_mva != Grid.base_mva:
        stream.write(f',\n "base_mva": {encode(grid.base_mva)}')
    for key, entries in sections.items():
        stream.write(f',\n "{key}": [')
        stream.write(",".join(f"\n  {encode(entry)}" for entry in entries))
        stream.write("\n ]")
    stream.write("\n}\n")


def _numbers(row: int, **columns: NDArray[np.float64] | None) -> dict[str, float]:
    """The cells of a row that are known."""
    cells = {key: float(column[row]) for key, column in columns.items() if column is not None}
    return {key: cell for key, cell in cells.items() if math.isfinite(cell)}


def _bus_entries(buses: Buses) -> Iterator[dict[str, object]]:
    optional = {
        "name": buses.names,
        "area": buses.areas,
        "substation": buses.substations,
        "busbar": None if buses.busbar is None else buses.busbar.tolist(),
        "supply": buses.supply.tolist(),
        "zero_injection": buses.zero_injection.tolist(),
        "foreign": None if buses.foreign is None else buses.foreign.tolist(),
    }
    positions = [] if buses.coordinates is None else buses.coordinates.tolist()
    for row, bus in enumerate(buses.ids):
        entry: dict[str, object] = {"id": bus}
        entry |= {key: column[row] for key, column in optional.items() if column and column[row]}
        entry |= _numbers(row, nominal_kv=buses.nominal_kv)
        if buses.shunt_mw is not None and buses.shunt_mw[row]:
            entry |= _numbers(row, shunt_mw=buses.shunt_mw)
        if positions and all(map(math.isfinite, positions[row])):
            entry["x"], entry["y"] = positions[row]
        yield entry


def _equipment_entries(grid: Grid) -> Iterator[dict[str, object]]:
    equipment = grid.equipment
    columns = (equipment.bus.tolist(), equipment.kind.tolist(), equipment.connected.tolist())
    for row, (piece, bus, kind, connected) in enumerate(zip(equipment.ids, *columns, strict=True)):
        entry = {"id": piece, "bus": grid.buses.ids[bus], "kind": EQUIPMENT_KINDS[kind]}
        if equipment.names and equipment.names[row]:
            entry["name"] = equipment.names[row]
        yield entry if connected else entry | {"connected": False}


def _link_entries(links: Links, buses: Buses) -> Iterator[dict[str, object]]:
    rows = zip(links.ids, links.ends.tolist(), links.closed.tolist(), strict=True)
    for row, (link, (start, end), closed) in enumerate(rows):
        entry: dict[str, object] = {"id": link, "from": buses.ids[start], "to": buses.ids[end]}
        if links.circuits and links.circuits[row]:
            entry["circuit"] = links.circuits[row]
        if links.names and links.names[row]:
            entry["name"] = links.names[row]
        if links.kind is not None and links.kind[row]:
            entry["kind"] = SWITCH_KINDS[links.kind[row]]
        entry |= _numbers(
            row, reactance=links.reactance, resistance=links.resistance, rating=links.rating
        )
        if not all(closed):
            entry["closed"] = False
            if any(closed):
                entry["end"] = "to" if closed[0] else "from"
        yield entry
