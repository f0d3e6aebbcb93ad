"""Take a grid or a point list from Python objects, without importing their libraries."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.model.grid import Grid
from gridsight_schemas.readers.documents import read_document
from gridsight_schemas.readers.json_text import parse_json
from gridsight_schemas.readers.pandapower.net import is_pandapower
from gridsight_schemas.readers.power_grid_model import is_power_grid_model
from gridsight_schemas.readers.problems import brief
from gridsight_schemas.readers.tables.table import Layout

_NAME, _SOURCE = "grid", "the grid"


def _is_pypowsybl(value: object) -> bool:
    return hasattr(value, "get_voltage_levels")


def is_model(value: object) -> bool:
    """Whether an object is a model that may carry measurements, rather than rows of points."""
    return _is_pypowsybl(value) or is_pandapower(value) or is_power_grid_model(value)


def grid_from_object(model: Any, *, zero_injection: bool) -> Grid:
    return replace(_read_object(model, zero_injection), source=_SOURCE)


def _read_object(model: Any, zero_injection: bool) -> Grid:
    if _is_pypowsybl(model):
        from gridsight_schemas.readers.powsybl.importer import read_network

        return read_network(model, _SOURCE).grid(_NAME, zero_injection=zero_injection)
    if not isinstance(model, Mapping):
        raise InputError(
            "a grid is a path, a dict, or a pandapower or pypowsybl network, "
            f"not a {type(model).__name__}"
        )
    if not is_model(model):
        if "bus" in model and "branch" in model:
            from gridsight_schemas.readers.matpower.mat_file import read_arrays

            return read_arrays(model, _SOURCE, _NAME, zero_injection=zero_injection)
        try:
            model = parse_json(json.dumps(dict(model), default=_for_json), _SOURCE)
        except (TypeError, ValueError, RecursionError) as error:
            raise InputError(brief(error), source=_SOURCE) from None
    return read_document(model, "", _SOURCE, _NAME, zero_injection)


def _is_frame(value: object) -> bool:
    return hasattr(value, "columns") and hasattr(value, "to_dict")


def records_of_frame(frame: Any) -> list[dict[Any, Any]]:
    """A DataFrame's rows. A named index is a column, and an empty cell is no cell."""
    frame = frame.reset_index() if frame.index.name not in (None, *frame.columns) else frame
    rows = frame.astype(object).where(frame.notna(), None).to_dict("records")
    return [{key: value for key, value in row.items() if value is not None} for row in rows]


def _for_json(value: Any) -> Any:
    if _is_frame(value):
        return records_of_frame(value)
    if hasattr(value, "tolist"):  # NumPy's arrays and numbers
        return value.tolist()
    raise TypeError(f"a {type(value).__name__} cannot be part of a grid")


def rows_from_object(rows: Any, layout: Layout, columns: Iterable[str]) -> list[list[str]]:
    """A header and the rows under it. Rows with no header of their own have these `columns`."""
    try:
        if _is_frame(rows):
            rows = records_of_frame(rows)
        elif isinstance(rows, Mapping) and all(isinstance(v, Mapping) for v in rows.values()):
            rows = [{"id": key, **row} for key, row in rows.items()]
        elif isinstance(rows, Mapping):
            rows = [dict(zip(rows, row, strict=True)) for row in zip(*rows.values(), strict=True)]
        rows = [row._asdict() if hasattr(row, "_asdict") else row for row in rows]
        if rows and all(isinstance(row, Mapping) for row in rows):
            header = list(dict.fromkeys(key for row in rows for key in row))
            return [
                list(map(str, header)),
                *([_as_cell(row.get(k)) for k in header] for row in rows),
            ]
        if any(isinstance(row, str | Mapping) for row in rows):
            raise TypeError("its rows must be all dicts or all lists")
        cells = [list(map(_as_cell, row)) for row in rows]
    except (TypeError, ValueError) as error:
        cause = "a point list is a path, a list of rows, a dict of columns, a DataFrame or a model"
        raise InputError(f"{cause}: {brief(error)}") from None
    return cells if cells and not layout.lacking(cells[0]) else [list(columns), *cells]


def _as_cell(value: Any) -> str:
    return "" if value is None or value != value else str(value)
