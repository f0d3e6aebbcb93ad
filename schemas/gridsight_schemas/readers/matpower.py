"""Read a MATPOWER case."""

from __future__ import annotations

import logging

import numpy as np
import orjson
from numpy.typing import NDArray

from gridsight_schemas.errors import InputError
from gridsight_schemas.grid import GENERATOR, LOAD, OTHER, Buses, Equipment, Grid, Links
from gridsight_schemas.readers.matlab import Matrix, Script
from gridsight_schemas.readers.matpower_code import COLUMNS, CaseCode, read_code
from gridsight_schemas.readers.problems import Problems, printable, repeats
from gridsight_schemas.readers.tables.columns import NOT_A_NUMBER, rows_of
from gridsight_schemas.spelling import counted

log = logging.getLogger("gridsight")

_ISOLATED = 4
_BASE_KV = 9


def read_matpower(text: str, source: str, name: str, *, zero_injection: bool) -> Grid:
    script = Script(text, source)
    code = read_code(script, loads_matter=zero_injection)
    found = code.tables
    for table in ("bus", "branch"):
        if table not in found:
            raise InputError(f"no mpc.{table} table, so this is not a MATPOWER case", source=source)
    case = _Case(script, found)
    bus, branch = case.tables["bus"], case.tables["branch"]

    loaded = (case.values("bus", "PD") != 0) | (case.values("bus", "QD") != 0) | code.changes_loads
    equipment = _equipment(case, np.flatnonzero(loaded))
    supply = np.zeros(len(bus), np.bool_)
    supply[equipment.bus[equipment.kind != LOAD]] = True
    ends = np.column_stack([case.bus_rows("branch", "F_BUS"), case.bus_rows("branch", "T_BUS")])
    case.problems.raise_any()

    in_service = case.column("branch", "BR_STATUS") != 0
    closed = in_service[:, None] & (case.column("bus", "BUS_TYPE") != _ISOLATED)[ends]
    if opened := int((in_service & ~closed.all(axis=1)).sum()):
        log.warning(
            "%s: %s in service at an isolated bus (type 4) will start open there, as in MATPOWER",
            source,
            counted(opened, "branch"),
        )
    passive = ~supply & ~loaded & zero_injection
    areas, area_of = np.unique(case.column("bus", "BUS_AREA"), return_inverse=True)
    labels = np.array([f"{area:.15g}" for area in areas], object)
    names = _names(script, found, len(bus))
    buses = Buses(
        case.bus_ids, supply, passive, names, labels[area_of].tolist(), numbers=case.bus_numbers
    )
    rows = np.arange(1, len(branch) + 1)
    branches = Links(_texts(rows), ends, closed, numbers=rows, reactance=_reactance(case, code))
    return Grid(name, buses, branches, equipment=equipment, base_mva=code.base_mva or 100.0)


def _equipment(case: _Case, loads: NDArray[np.intp]) -> Equipment:
    """No id is a bare number, which a point list would take for a bus."""
    generators = case.bus_rows("gen", "GEN_BUS")
    terminals = np.column_stack([case.bus_rows("dcline", end) for end in ("F_BUS", "T_BUS")])
    ids = [
        *_texts(case.bus_numbers[loads], "load_"),
        *_texts(np.arange(1, len(generators) + 1), "gen_"),
        *(f"dcline_{row + 1}.{end}" for row in range(len(terminals)) for end in ("from", "to")),
    ]
    buses = np.concatenate([loads, generators, terminals.ravel()]).astype(np.int32)
    counts = len(loads), len(generators), terminals.size
    kinds = np.repeat(np.array([LOAD, GENERATOR, OTHER], np.int8), counts)
    return Equipment(ids, buses, kinds, np.ones(len(ids), np.bool_))


def _reactance(case: _Case, code: CaseCode) -> NDArray[np.float64] | None:
    """As MATPOWER's DC model has it. None if it rests on code that is not understood."""
    if code.base_mva is None or (code.changed("BR_X", "TAP") and not code.in_ohms):
        return None
    ratio = case.values("branch", "TAP")
    reactance = case.values("branch", "BR_X") * np.where(ratio == 0, 1, ratio)
    if code.in_ohms:
        kilovolts = case.tables["bus"].values(_BASE_KV)[0]
        reactance *= code.base_mva / kilovolts**2 if kilovolts else np.nan
    return np.where(np.isfinite(reactance), reactance, np.nan)


def _texts(numbers: NDArray[np.int64], prefix: str = "") -> list[str]:
    """Twice as fast as calling `str` on each."""
    digits = orjson.dumps(numbers, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1]
    text = prefix + digits.decode().replace(",", "," + prefix)
    return text.split(",") if digits else []


class _Case:
    """The numeric tables, and the look-up from a bus's number to its row."""

    def __init__(self, script: Script, found: dict[str, slice]) -> None:
        self.problems = Problems(script.source)
        self.tables = {
            table: Matrix(script, f"mpc.{table}", found.get(table, slice(0, 0)), len(columns))
            for table, columns in COLUMNS.items()
        }
        numbers = self.column("bus", "BUS_I")
        if not len(numbers):
            raise script.error("the bus table is empty", found["bus"].start)
        self.bus_numbers = _whole(numbers)
        self.bus_ids = _texts(self.bus_numbers)
        whole, ordered = self.bus_numbers >= 0, np.sort(self.bus_numbers)
        if not whole.all() or (ordered[1:] == ordered[:-1]).any():
            lines = self.tables["bus"].lines()
            for row in np.flatnonzero(~whole).tolist():
                self.bus_ids[row] = ""
                self.problems.add(f"{numbers[row]:.15g} is not a valid bus number", lines[row])
            for row, first in repeats(self.bus_ids):
                cause = f'duplicate bus "{self.bus_ids[row]}", first on line {lines[first]}'
                self.problems.add(cause, lines[row])

    def column(self, table: str, name: str) -> NDArray[np.float64]:
        return self.tables[table].numbers(COLUMNS[table].index(name))

    def values(self, table: str, name: str) -> NDArray[np.float64]:
        return self.tables[table].values(COLUMNS[table].index(name))

    def bus_rows(self, table: str, column: str) -> NDArray[np.int32]:
        numbers = self.column(table, column)
        rows = rows_of(_whole(numbers), self.bus_numbers)
        if unknown := np.flatnonzero(rows < 0).tolist():
            lines = self.tables[table].lines()
            for row in unknown:
                cause = f'row {row + 1} of mpc.{table}: no bus "{numbers[row]:.15g}" in mpc.bus'
                self.problems.add(cause, lines[row])
        return rows.astype(np.int32)


def _whole(numbers: NDArray[np.float64]) -> NDArray[np.int64]:
    valid = (numbers == np.floor(numbers)) & (numbers >= 0) & (numbers < 2**53)
    return np.where(valid, numbers, NOT_A_NUMBER).astype(np.int64)


def _names(script: Script, found: dict[str, slice], count: int) -> list[str] | None:
    if "bus_name" not in found:
        return None
    names = script.strings(found["bus_name"])
    if len(names) != count:
        log.warning(
            "%s line %d: mpc.bus_name has %s for %s, so the names are not used",
            script.source,
            script.line(found["bus_name"].start),
            counted(len(names), "name"),
            counted(count, "bus"),
        )
        return None
    return list(map(str.strip if "".join(names).isprintable() else printable, names))
