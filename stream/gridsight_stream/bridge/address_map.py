"""Read a link's map file, which ties its addresses to points, positions, devices and equipment."""

from __future__ import annotations

import math
import os
import re
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, TypeVar

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.model.grid import Grid
from gridsight_schemas.model.names import Names, with_article
from gridsight_schemas.model.points import Points
from gridsight_schemas.readers.tables import UNKNOWN, Layout, Table, read_table
from gridsight_schemas.readers.tables.cells import Decimals, damage, spelled_in, unguard
from gridsight_schemas.readers.text import FilePath, read_bytes
from gridsight_schemas.text.spelling import quoted
from gridsight_stream.bridge.c37118.parameters import C37118
from gridsight_stream.bridge.iec104.parameters import Iec104
from gridsight_stream.bridge.parameters import Parameters
from gridsight_stream.bridge.protocols import PROTOCOLS
from gridsight_stream.bridge.readings import STATUS, VALUE, Address

T = TypeVar("T")

_LAYOUT = Layout(
    required=("station", "address", "type", "id"),
    optional=("end", "inverted", "group", "scale", "offset", "dead_band"),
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
_TYPES = ("measurement", "branch", "switch", "device", "equipment", "status")
_ENDS = ("", "from", "to")
_YES_OR_NO = {"": 0, "no": 0, "yes": 1, "false": 0, "true": 1, "0": 0, "1": 1, "0.0": 0, "1.0": 1}


class Element(NamedTuple):
    """What an event is about, in the event's own words. A status point has the type "status"."""

    type: str
    id: str
    end: str = ""

    @property
    def is_position(self) -> bool:
        return self.type in ("branch", "switch")

    @property
    def is_point(self) -> bool:
        return self.type in ("measurement", "status")


class Scaling(NamedTuple):
    scale: float = 1
    offset: float = 0
    dead_band: float | None = None


_AS_READ = Scaling()


class MapRow(NamedTuple):
    address: Address
    element: Element
    inverted: bool = False
    """The element is closed, healthy or connected when the signal is off."""
    group: str = ""
    """An element needs every row of a group, and any one of its groups."""
    scaling: Scaling = _AS_READ

    @property
    def kind(self) -> str:
        return VALUE if self.element.type == "measurement" else STATUS


def load_map(
    path: FilePath, grid: Grid, points: Points, protocol: type[Parameters] = Iec104
) -> list[MapRow]:
    """Every id is checked here: the service would reject a wrong one, and miss its failure."""
    source = os.fspath(path)
    layout = _LAYOUT if protocol.needs_station else _WITHOUT_STATION
    return _rows(read_table(read_bytes(source), source, layout), Names(grid, points), protocol)


def load_any_map(
    path: FilePath, grid: Grid, points: Points, protocol: type[Parameters] | None = None
) -> tuple[list[MapRow], str]:
    """With its protocol's name. By default, that is the one of most of its addresses."""
    source = os.fspath(path)
    table = read_table(read_bytes(source), source, _WITHOUT_STATION)
    votes = Counter(map(_protocol_of, table["address"]))
    protocol = protocol or max(PROTOCOLS.values(), key=lambda one: votes[one])
    if protocol.needs_station and "station" not in table.columns:
        cause = f'the header has no column "station", which {protocol.protocol} needs'
        raise InputError(cause, source=source)
    return _rows(table, Names(grid, points), protocol), protocol.protocol


def _protocol_of(address: str) -> type[Parameters] | None:
    for protocol in PROTOCOLS.values():
        with suppress(ValueError):
            protocol.read_address(address)
            # Any short text could name a channel, even another protocol's mistyped address.
            if protocol is not C37118 or re.fullmatch(r"[^=]*[^\W\d][^=]*", address):
                return protocol
    return None


def _rows(table: Table, names: Names, protocol: type[Parameters]) -> list[MapRow]:
    cells = zip(
        _column(table, "station", protocol.read_station),
        _column(table, "address", protocol.read_address),
        table.choices("type", {word: code for code, word in enumerate(_TYPES)}).tolist(),
        table["id"],
        table.choices("end", {word: code for code, word in enumerate(_ENDS)}).tolist(),
        table.choices("inverted", _YES_OR_NO).tolist(),
        table["group"],
        _scalings(table),
        strict=True,
    )
    rows: dict[int, MapRow] = {}
    for place, (station, item, kind, cell, end, inverted, group, scaling) in enumerate(cells):
        if station is None or item is None or UNKNOWN in (kind, end, inverted):
            continue
        try:
            element = _element(names, _TYPES[kind], cell, _ENDS[end])
            if element.type == "measurement" and inverted:
                raise InputError("a measurement cannot be inverted; give it the scale -1")
            if element.type != "measurement" and scaling != _AS_READ:
                raise InputError("a status has no scale, offset or dead band; leave those empty")
        except InputError as error:
            table.fault(place, error.cause)
            continue
        address = Address(station, item)
        rows[place] = MapRow(address, element, bool(inverted), group.casefold(), scaling)
    _check_together(table, rows)
    table.problems.raise_any()
    if not rows:
        raise InputError("the map has no rows", source=table.problems.source)
    return list(rows.values())


def _element(names: Names, kind: str, cell: str, end: str) -> Element:
    grid, points = names.grid, names.points
    assert points is not None
    is_point = kind in ("measurement", "status")
    index: Mapping[str, int] = {
        "branch": grid.branches.index,
        "switch": grid.switches.index,
        "device": points.device_index,
        "equipment": grid.equipment.index,
    }.get(kind, points.index)
    if (id := spelled_in(cell, index)) is None:
        type = "point" if is_point else kind
        if not names.matches(unguard(cell), type):
            where = "the point list" if is_point or kind == "device" else grid.source
            hint = damage(cell) or names.hint(cell, type)
            raise InputError(f"no {kind} {quoted(cell)} in {where}{hint}")
        id = names.find(unguard(cell), type).id
    if end and kind != "branch":
        raise InputError(f"{with_article(kind)} has no ends; leave that cell empty")
    if is_point and points.pseudo[index[id]]:
        raise InputError(f"{quoted(id)} is a pseudo point, which has no telemetry")
    if is_point and index[id] in points.positions:
        return Element("status", id)
    if kind == "status":
        raise InputError(f"{quoted(id)} is no status point; its type is measurement")
    return Element(kind, id, end)


def _scalings(table: Table) -> list[Scaling]:
    columns = []
    for name, default in _AS_READ._asdict().items():
        decimals, numbers = Decimals(table[name]), [default] * len(table)
        for place, cell in enumerate(table[name]):
            try:
                if cell:
                    numbers[place] = number = decimals.read(unguard(cell).replace("\u2212", "-"))
                    if not math.isfinite(number) or (name == "dead_band" and number < 0):
                        raise ValueError(f"{quoted(cell)} is out of range")
            except ValueError as error:
                table.fault(place, f"the {name} {error}")
        columns.append(numbers)
    return [_AS_READ if one == _AS_READ else Scaling(*one) for one in zip(*columns, strict=True)]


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
