"""A grid and its points as their bare columns, which keeps every row where it is.

History stores this form. A column is found by its field's name, and one that is absent takes the
field's default, so a field may be added but not renamed.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any, TypeVar

import msgspec
import numpy as np

from gridsight_schemas.model.grid import Buses, Equipment, Grid, Links
from gridsight_schemas.model.points import Points, Position

T = TypeVar("T")

_LEFT_OUT = ("grid", "measurements", "source", "name")
"""They say where the model came from, and not what it is."""


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return {"dtype": value.dtype.str, "shape": value.shape, "data": value.tobytes()}
    if isinstance(value, np.generic):
        return value.item()
    return list(value) if isinstance(value, Sequence) else dict(value)


def _columns(table: Any) -> dict[str, Any]:
    found = {one.name: getattr(table, one.name) for one in dataclasses.fields(table)}
    return {
        name: _columns(value) if dataclasses.is_dataclass(value) else value
        for name, value in found.items()
        if name not in _LEFT_OUT and value is not None
    }


def pack_model(grid: Grid, points: Points) -> bytes:
    return msgspec.msgpack.encode([_columns(grid), _columns(points)], enc_hook=_plain)


def _table(kind: type[T], columns: dict[str, Any], **given: Any) -> T:
    def read(value: Any) -> Any:
        if isinstance(value, dict) and isinstance(value.get("data"), bytes):
            return np.frombuffer(value["data"], value["dtype"]).reshape(value["shape"]).copy()
        return value

    known = {one.name for one in dataclasses.fields(kind)}  # type: ignore[arg-type]
    return kind(**{name: read(one) for name, one in columns.items() if name in known} | given)


def unpack_model(data: bytes, name: str, source: str | None = None) -> tuple[Grid, Points]:
    network, telemetry = msgspec.msgpack.decode(data)
    kinds = {"buses": Buses, "branches": Links, "switches": Links, "equipment": Equipment}
    tables: dict[str, Any] = {key: _table(kind, network[key]) for key, kind in kinds.items()}
    source = f"the model of {name}" if source is None else source
    grid = _table(Grid, network, name=name, source=source, **tables)
    positions = {row: Position(*one) for row, one in telemetry["positions"].items()}
    return grid, _table(Points, telemetry, grid=grid, positions=positions)
