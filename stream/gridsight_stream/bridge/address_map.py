"""Read the map file, which ties each address of a link to a point, branch end or switch."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import NamedTuple

from gridsight_schemas.errors import InputError
from gridsight_schemas.grid import Grid
from gridsight_schemas.points import Points
from gridsight_schemas.readers.tables import UNKNOWN, Layout, Table, read_table
from gridsight_schemas.readers.tables.cells import damage, spelled_in, whole
from gridsight_schemas.readers.text import FilePath, read_bytes
from gridsight_schemas.spelling import quoted, suggestion

_LAYOUT = Layout(
    required=("station", "address", "type", "id"),
    optional=("end", "inverted"),
    aliases={
        **dict.fromkeys(("ca", "common_address", "asdu", "asdu_address"), "station"),
        "ioa": "address",
    },
    stand_ins={},
)
_TYPES = ("measurement", "branch", "switch")
_ENDS = ("", "from", "to")
_YES_OR_NO = {"": 0, "no": 0, "yes": 1, "false": 0, "true": 1, "0": 0, "1": 1, "0.0": 0, "1.0": 1}
_LAST_STATION = 65_534  # 65,535 is the broadcast address
_LAST_ADDRESS = 2**24 - 1


class Address(NamedTuple):
    station: int
    """The common address of the ASDU."""
    number: int
    """The information object address."""

    def __str__(self) -> str:
        return f"station {self.station} address {self.number}"


class Target(NamedTuple):
    """What an event is about, in the event's own words."""

    type: str
    id: str
    end: str = ""


class Entry(NamedTuple):
    target: Target
    inverted: bool
    """The position is closed when the signal is off."""


AddressMap = Mapping[Address, Entry]


def load_map(path: FilePath, grid: Grid, points: Points) -> AddressMap:
    """Every id is checked here: the service would reject a wrong one, and miss its failure."""
    source = os.fspath(path)
    table = read_table(read_bytes(source), source, _LAYOUT)
    known = dict(zip(_TYPES, (points.index, grid.branches.index, grid.switches.index), strict=True))
    rows = zip(
        _numbers(table, "station", _LAST_STATION),
        _numbers(table, "address", _LAST_ADDRESS),
        table.choices("type", {word: code for code, word in enumerate(_TYPES)}).tolist(),
        table["id"],
        table.choices("end", {word: code for code, word in enumerate(_ENDS)}).tolist(),
        table.choices("inverted", _YES_OR_NO).tolist(),
        strict=True,
    )
    entries: dict[Address, Entry] = {}
    first_lines: dict[Address | Target, int] = {}
    for row, (station, number, type_code, cell, end_code, inverted) in enumerate(rows):
        if UNKNOWN in (station, number, type_code, end_code, inverted):
            continue
        kind, end = _TYPES[type_code], _ENDS[end_code]
        index = known[kind]
        name = spelled_in(cell, index)
        if name is None:
            where = "the point list" if kind == "measurement" else grid.source
            hint = damage(cell) or suggestion(cell, index)
            table.fault(row, f"no {kind} {quoted(cell)} in {where}{hint}")
        elif end and kind != "branch":
            table.fault(row, f"a {kind} has no ends; leave that cell empty")
        elif kind == "measurement" and inverted:
            table.fault(row, "only a position can be inverted")
        elif kind == "measurement" and points.pseudo[index[name]]:
            table.fault(row, f"{quoted(name)} is a pseudo point, which has no telemetry")
        else:
            address = Address(station, number)
            entries[address] = Entry(Target(kind, name, end), bool(inverted))
            _claim(table, row, address, entries[address].target, first_lines)
    table.problems.raise_any()
    if not entries:
        raise InputError("the map has no rows", source=source)
    return entries


def _numbers(table: Table, column: str, last: int) -> list[int]:
    numbers = []
    for row, cell in enumerate(table[column]):
        digits = whole(cell)
        number = int(digits) if digits.isdecimal() and len(digits) < 20 else 0
        if not 1 <= number <= last:
            table.fault(row, f"the {column} must be a number from 1 to {last}, not {quoted(cell)}")
            number = UNKNOWN
        numbers.append(number)
    return numbers


def _claim(
    table: Table, row: int, address: Address, target: Target, lines: dict[Address | Target, int]
) -> None:
    """Two signals for one thing would overwrite each other."""
    line = table.lines[row]
    if lines.setdefault(address, line) != line:
        table.fault(row, f"{address} is already mapped on line {lines[address]}")
    ends = _ENDS[1:] if target.type == "branch" and not target.end else (target.end,)
    if earlier := {lines.setdefault(target._replace(end=end), line) for end in ends} - {line}:
        what = f"{target.type} {quoted(target.id)}"
        table.fault(row, f"{what} already has an address, on line {min(earlier)}")
