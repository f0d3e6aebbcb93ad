"""Read a MATPOWER case from a `.mat` file, or from a dict of arrays as PYPOWER has it."""

from __future__ import annotations

import io
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.model.grid import Grid
from gridsight_schemas.readers.matpower.case import Case
from gridsight_schemas.readers.matpower.code import COLUMNS, UNREAD_TABLES, CaseCode
from gridsight_schemas.readers.problems import brief, printable


def read_mat(data: bytes, source: str, name: str, *, zero_injection: bool) -> Grid:
    from scipy.io import loadmat

    if data.startswith(b"MATLAB 7.3"):
        cause = "a .mat file of version 7.3 is not read; in MATLAB, save('case.mat', 'mpc', '-v7')"
        raise InputError(cause, source=source)
    try:
        variables = loadmat(io.BytesIO(data), simplify_cells=True)
    except Exception as error:  # SciPy lets through whatever its parser meets
        cause = f"the .mat file is damaged ({brief(error)}); write it again with savecase"
        raise InputError(cause, source=source) from None
    # Version 1 of the case format has the tables as variables, and version 2 has them in a struct.
    candidates = (value for value in (variables, *variables.values()) if isinstance(value, dict))
    cases = [value for value in candidates if {"bus", "branch"} <= value.keys()]
    if len(cases) != 1:
        count = "several MATPOWER cases; save one" if cases else "no MATPOWER case"
        raise InputError(f"the .mat file holds {count}", source=source)
    return read_arrays(cases[0], source, name, zero_injection=zero_injection)


def read_arrays(mpc: Mapping[str, Any], source: str, name: str, *, zero_injection: bool) -> Grid:
    tables = {table: _Array(mpc.get(table, []), table, source) for table in COLUMNS}
    if not len(tables["bus"]):
        raise InputError("the bus table is empty", source=source)
    values = {table: "data" for table in UNREAD_TABLES if np.size(mpc.get(table, []))}
    code = CaseCode(values=values | {"baseMVA": str(mpc.get("baseMVA", 100))})
    names = [printable(str(text)) if len(text) else "" for text in _texts(mpc.get("bus_name"))]
    given = names if len(names) == len(tables["bus"]) else None
    return Case(tables, code, source).grid(name, given, zero_injection)


def _texts(cells: Any) -> list[Any]:
    texts = np.ravel(np.asarray(cells, object)).tolist()
    return [text if isinstance(text, str) else "" for text in texts]


class _Array:
    """A table that is already numbers."""

    def __init__(self, values: Any, table: str, source: str) -> None:
        self._table, self._source, width = table, source, len(COLUMNS[table])
        try:
            cells = np.atleast_2d(np.real(np.asarray(values, np.complex128)))
        except (TypeError, ValueError):
            raise InputError(f"mpc.{table} is not a table of numbers", source=source) from None
        self._cells = cells if cells.size else np.empty((0, width))
        if self._cells.ndim != 2 or self._cells.shape[1] < width:
            raise InputError(f"mpc.{table} needs at least {width} columns", source=source)

    def __len__(self) -> int:
        return len(self._cells)

    def lines(self) -> Sequence[None]:
        return [None] * len(self)

    def values(self, column: int) -> NDArray[np.float64]:
        if column >= self._cells.shape[1]:
            return np.full(len(self), np.nan)
        return np.asarray(self._cells[:, column], np.float64)

    def numbers(self, column: int) -> NDArray[np.float64]:
        for row in np.flatnonzero(np.isnan(self.values(column)))[:1]:
            cause = f"row {row + 1}, column {column + 1} of mpc.{self._table} is not a number"
            raise InputError(cause, source=self._source)
        return self.values(column)
