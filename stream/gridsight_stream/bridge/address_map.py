"""Read a link's map file, which ties its addresses to points, positions, devices and equipment."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.model.grid import Grid
from gridsight_schemas.model.points import Points
from gridsight_schemas.readers.tables import UNKNOWN, Layout, Table, read_table
from gridsight_schemas.readers.tables.cells import damage, spelled_in
from gridsight_schemas.readers.text import FilePath, read_bytes
from gridsight_schemas.text.spelling import quoted, suggestion
from gridsight_stream.bridge.iec104.parameters import Iec104
from gridsight_stream.bridge.parameters import Parameters
from gridsight_stream.bridge.readings import STATUS, VALUE, Address

T = TypeVar("T")

_LAYOUT = Layout(
    required=("station", "address", "type", "id"),
    optional=("end", "inverted", "group"),
    aliases={
        **dict.fromkeys(("ca", "common_address", "asdu", "asdu_address"), "station"),
        **dict.fromkeys(("outstation", "idcode", "id_code"), "station"),
        **dict.fromkeys(("ioa", "node_id", "nodeid"), "address"),
    },
    stand_ins={},
)
_WITHOUT_STATION = replace(
    _LAYOUT, required=_LAYOUT.required[1:], optional=("station", *_LAYOUT.optional)
)
_TYPES = ("measurement", "branch", "switch", "device", "equipment")
_ENDS = ("", "from", "to")
_YES_OR_NO = {"": 0, "no": 0, "yes": 1, "false": 0, "true": 1, "0": 0, "1": 1, "0.0": 0, "1.0": 1}


class Element(NamedTuple):
    """What an event is about, in the event's own words."""

    type: str
    id: str
    end: str = ""

    @property
    def is_position(self) -> bool:
        return self.type in ("branch", "switch")


class MapRow(NamedTuple):
    address: Address
    element: Element
    inverted: bool = False
    """The element is closed, healthy or connected when the signal is off."""
    group: str = ""
    """An element needs every row of a group, and any one of its groups."""

    @property
    def kind(self) -> str:
        return VALUE if self.element.type == "measurement" else STATUS


def load_map(
    path: FilePath, grid: Grid, points: Points, protocol: type[Parameters] = Iec104
) -> list[MapRow]:
    """Every id is checked here: the service would reject a wrong one, and miss its failure."""
    source = os.fspath(path)
    layout = _LAYOUT if protocol.needs_station else _WITHOUT_STATION
    table = read_table(read_bytes(source), source, layout)
    known: Sequence[Mapping[str, int]] = (
        points.index,
        grid.branches.index,
        grid.switches.index,
        points.device_index,
        grid.equipment.index,
    )
    cells = zip(
        _column(table, "station", protocol.read_station),
        _column(table, "address", protocol.read_address),
        table.choices("type", {word: code for code, word in enumerate(_TYPES)}).tolist(),
        table["id"],
        table.choices("end", {word: code for code, word in enumerate(_ENDS)}).tolist(),
        table.choices("inverted", _YES_OR_NO).tolist(),
        table["group"],
        strict=True,
    )
    rows: dict[int, MapRow] = {}
    for place, (station, item, type_code, cell, end_code, inverted, group) in enumerate(cells):
        if station is None or item is None or UNKNOWN in (type_code, end_code, inverted):
            continue
        kind, end, index = _TYPES[type_code], _ENDS[end_code], known[type_code]
        name = spelled_in(cell, index)
        if name is None:
            where = "the point list" if kind in ("measurement", "device") else grid.source
            hint = damage(cell) or suggestion(cell, index)
            table.fault(place, f"no {kind} {quoted(cell)} in {where}{hint}")
        elif end and kind != "branch":
            noun = "a piece of equipment" if kind == "equipment" else f"a {kind}"
            table.fault(place, f"{noun} has no ends; leave that cell empty")
        elif kind == "measurement" and inverted:
            table.fault(place, "a measurement cannot be inverted")
        elif kind == "measurement" and points.pseudo[index[name]]:
            table.fault(place, f"{quoted(name)} is a pseudo point, which has no telemetry")
        else:
            element = Element(kind, name, end)
            rows[place] = MapRow(Address(station, item), element, bool(inverted), group.casefold())
    _check_together(table, rows)
    table.problems.raise_any()
    if not rows:
        raise InputError("the map has no rows", source=source)
    return list(rows.values())


def _column(table: Table, name: str, read: Callable[[str], T]) -> list[T | None]:
    values: list[T | None] = []
    for place, cell in enumerate(table[name]):
        try:
            values.append(read(cell))
        except ValueError as error:
            table.fault(place, f"the {name} {error}, not {quoted(cell)}")
            values.append(None)
    return values


def _check_together(table: Table, rows: Mapping[int, MapRow]) -> None:
    by_address: dict[Address, int] = {}
    by_element: dict[Element, int] = {}
    by_use: dict[tuple[Address, Element, str], int] = {}
    for place, row in rows.items():
        what = f"{row.element.type} {quoted(row.element.id)}"
        first = by_address.setdefault(row.address, place)
        if rows[first].kind != row.kind:
            cause = f"{row.address} is {rows[first].kind} on line {table.lines[first]}"
            table.fault(place, f"{cause}, so it cannot feed {what}")
        first = by_use.setdefault((row.address, row.element, row.group), place)
        if first != place:
            table.fault(place, f"{row.address} already feeds {what}, on line {table.lines[first]}")
        first = by_element.setdefault(row.element, place)
        if bool(rows[first].group) != bool(row.group):
            cause = f"give every row of {what} a group, or none; see line {table.lines[first]}"
            table.fault(place, cause)
