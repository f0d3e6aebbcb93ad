"""Make a grid of a MATPOWER case's tables."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np
import orjson
from numpy.typing import NDArray

from gridsight_schemas.model.grid import GENERATOR, LOAD, OTHER, Buses, Equipment, Grid, Links
from gridsight_schemas.model.substations import InferredSubstations
from gridsight_schemas.readers.matpower.code import COLUMNS, UNREAD_TABLES, CaseCode
from gridsight_schemas.readers.problems import Problems, repeats, warn_of_unplaced
from gridsight_schemas.readers.tables.columns import NOT_A_NUMBER, rows_of
from gridsight_schemas.text.spelling import counted

log = logging.getLogger("gridsight")

_ISOLATED = 4
_BASE_KV = 9


class NumericTable(Protocol):
    def __len__(self) -> int: ...

    def lines(self) -> Sequence[int | None]:
        """The line of each row."""

    def numbers(self, column: int) -> NDArray[np.float64]:
        """A column that topology rests on. Raises for a cell that is no number."""

    def values(self, column: int) -> NDArray[np.float64]:
        """Any other column, with NaN for such a cell."""


class Case:
    """The numeric tables, and the look-up from a bus's number to its row."""

    def __init__(self, tables: Mapping[str, NumericTable], code: CaseCode, source: str) -> None:
        self._tables, self._code, self._problems = tables, code, Problems(source)
        numbers = self._column("bus", "BUS_I")
        self._bus_numbers = _bus_numbers(numbers)
        self._bus_ids = _ids(self._bus_numbers)
        whole, ordered = self._bus_numbers >= 0, np.sort(self._bus_numbers)
        if not whole.all() or (ordered[1:] == ordered[:-1]).any():
            lines = tables["bus"].lines()
            for row in np.flatnonzero(~whole).tolist():
                self._bus_ids[row] = ""
                self._problems.add(f"{numbers[row]:.15g} is not a valid bus number", lines[row])
            for row, first in repeats(self._bus_ids):
                where = f"on line {lines[first]}" if lines[first] else f"in row {first + 1}"
                self._problems.add(
                    f'duplicate bus "{self._bus_ids[row]}", first {where}', lines[row]
                )

    def grid(self, name: str, bus_names: list[str] | None, zero_injection: bool) -> Grid:
        loaded = (self._values("bus", "PD") != 0) | (self._values("bus", "QD") != 0)
        loaded |= self._code.changes_loads
        equipment = self._equipment(np.flatnonzero(loaded))
        ratio = self._values("branch", "TAP")
        branches, switches = self._branches(ratio), self._switches()
        self._problems.raise_any()

        supply = np.zeros(len(loaded), np.bool_)
        supply[equipment.bus[equipment.kind != LOAD]] = True
        areas, area_of = np.unique(self._column("bus", "BUS_AREA"), return_inverse=True)
        labels = np.array([f"{area:.15g}" for area in areas], object)
        inside = np.concatenate([branches.ends[ratio != 0], switches.ends])
        buses = Buses(
            self._bus_ids,
            supply,
            ~supply & ~loaded & zero_injection,
            bus_names,
            labels[area_of].tolist(),
            substations=InferredSubstations(self._bus_ids, bus_names, inside),
            numbers=self._bus_numbers,
            nominal_kv=self._positive(self._tables["bus"].values(_BASE_KV), "BASE_KV"),
            shunt_mw=None if self._code.changed("GS") else np.nan_to_num(self._values("bus", "GS")),
        )
        unplaced = {
            f"mpc.{table}": f"{what} are not read"
            for table, what in UNREAD_TABLES.items()
            if self._code.values.get(table)
        }
        warn_of_unplaced(unplaced, self._problems.source)
        base_mva = self._code.base_mva or Grid.base_mva
        return Grid(name, buses, branches, switches, "", equipment, base_mva, unplaced)

    def _column(self, table: str, name: str) -> NDArray[np.float64]:
        return self._tables[table].numbers(COLUMNS[table].index(name))

    def _values(self, table: str, name: str) -> NDArray[np.float64]:
        return self._tables[table].values(COLUMNS[table].index(name))

    def _bus_rows(self, table: str, column: str) -> NDArray[np.int32]:
        numbers = self._column(table, column)
        if not len(numbers):
            return np.empty(0, np.int32)
        rows = rows_of(_bus_numbers(numbers), self._bus_numbers)
        if unknown := np.flatnonzero(rows < 0).tolist():
            lines = self._tables[table].lines()
            for row in unknown:
                cause = f'row {row + 1} of mpc.{table}: no bus "{numbers[row]:.15g}" in mpc.bus'
                self._problems.add(cause, lines[row])
        return rows.astype(np.int32)

    def _ends(self, table: str) -> NDArray[np.int32]:
        return np.column_stack([self._bus_rows(table, end) for end in ("F_BUS", "T_BUS")])

    def _equipment(self, loads: NDArray[np.intp]) -> Equipment:
        """No id is a bare number, which a point list would take for a bus."""
        generators, stores = self._bus_rows("gen", "GEN_BUS"), self._bus_rows("storage", "GEN_BUS")
        terminals = self._ends("dcline")
        ids = [
            *_ids(self._bus_numbers[loads], "load_"),
            *_ids(np.arange(1, len(generators) + 1), "gen_"),
            *_ids(np.arange(1, len(stores) + 1), "storage_"),
            *(f"dcline_{row + 1}.{end}" for row in range(len(terminals)) for end in ("from", "to")),
        ]
        buses = np.concatenate([loads, generators, stores, terminals.ravel()]).astype(np.int32)
        counts = len(loads), len(generators), len(stores) + terminals.size
        kinds = np.repeat(np.array([LOAD, GENERATOR, OTHER], np.int8), counts)
        return Equipment(ids, buses, kinds, np.ones(len(ids), np.bool_))

    def _branches(self, ratio: NDArray[np.float64]) -> Links:
        ends = self._ends("branch")
        self._problems.raise_any()
        in_service = self._column("branch", "BR_STATUS") != 0
        closed = in_service[:, None] & (self._column("bus", "BUS_TYPE") != _ISOLATED)[ends]
        if opened := int((in_service & ~closed.all(axis=1)).sum()):
            log.warning(
                "%s: %s in service at an isolated bus (type 4) will start open there, "
                "as in MATPOWER",
                self._problems.source,
                counted(opened, "branch"),
            )
        rows = np.arange(1, len(ends) + 1)
        return Links(
            _ids(rows),
            ends,
            closed,
            numbers=rows,
            reactance=self._per_unit("BR_X", np.where(ratio == 0, 1, ratio)),
            resistance=self._per_unit("BR_R", np.ones(len(rows))),
            rating=self._positive(self._values("branch", "RATE_A"), "RATE_A"),
        )

    def _positive(self, values: NDArray[np.float64], column: str) -> NDArray[np.float64] | None:
        """A case writes 0 for what it does not know."""
        known = np.isfinite(values) & (values > 0)
        usable = known.any() and not self._code.changed(column)
        return np.where(known, values, np.nan) if usable else None

    def _switches(self) -> Links:
        ends = self._ends("switch")
        closed = (self._column("switch", "STATE") != 0) & (self._column("switch", "STATUS") != 0)
        ids = _ids(np.arange(1, len(ends) + 1), "switch_")
        return Links(ids, ends, np.column_stack([closed, closed]))

    def _per_unit(self, column: str, ratio: NDArray[np.float64]) -> NDArray[np.float64] | None:
        """As MATPOWER's DC model has it. None if it rests on code that is not understood."""
        code = self._code
        if code.base_mva is None or (code.changed(column, "TAP") and not code.in_ohms):
            return None
        values = self._values("branch", column) * ratio
        if code.in_ohms:
            kilovolts = self._tables["bus"].values(_BASE_KV)[0]
            values *= code.base_mva / kilovolts**2 if kilovolts else np.nan
        return np.where(np.isfinite(values), values, np.nan)


def _ids(numbers: NDArray[np.int64], prefix: str = "") -> list[str]:
    """Twice as fast as calling `str` on each."""
    digits = orjson.dumps(numbers, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1].decode()
    text = prefix + digits.replace(",", "," + prefix) if prefix else digits
    return text.split(",") if digits else []


def _bus_numbers(numbers: NDArray[np.float64]) -> NDArray[np.int64]:
    valid = (numbers == np.floor(numbers)) & (numbers >= 0) & (numbers < 2**53)
    return np.where(valid, numbers, NOT_A_NUMBER).astype(np.int64)
