"""The whole lists, as tables that can be sorted, searched and saved."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from gridsight_schemas.events.event import format_time, parse_time
from gridsight_schemas.model.names import folded
from gridsight_schemas.model.points import Kind
from gridsight_schemas.model.writers import csv_cell
from gridsight_schemas.results.report import natural_key
from gridsight_stream.page import flags as flag
from gridsight_stream.page.catalog import Ref, Rows
from gridsight_stream.page.element_status import changed_at, status_of
from gridsight_stream.page.grid_state import GridState
from gridsight_stream.page.list_writer import milliseconds
from gridsight_stream.page.wanted import BadQuery

Cell = str | float | None
Line = tuple[Ref | None, tuple[Cell, ...]]
"""The element that it leads to, and its cells."""

_NUMBERS = {"Buses it would darken", "Missing without it", "Error in MW", "Amount"}
_TIMES = {"Since"}


def _lost_points(state: GridState) -> Rows:
    return np.flatnonzero(
        (state.columns["point"] & flag.UNUSABLE != 0) & ~state.catalog.points.pseudo
    )


def _fragile(state: GridState) -> Rows:
    return np.flatnonzero(state.columns["link"] & flag.FRAGILE)


def _failed_points(state: GridState) -> Iterator[Line]:
    catalog, points = state.catalog, state.catalog.points
    for row in _lost_points(state).tolist():
        ref, device, bus = Ref("point", row), int(points.device[row]), int(catalog.point_bus[row])
        cells = (
            catalog.label(ref),
            Kind(points.kind[row]).word.replace("_", " "),
            catalog.title(catalog.measured_by(row)),
            catalog.site_name(bus),
            catalog.label(Ref("device", device)) if device >= 0 else "",
            points.owners[row] if points.owners else "",
            status_of(state, ref)[0],
            changed_at(state, ref),
            catalog.id(ref),
        )
        yield ref, cells


def _critical_devices(state: GridState) -> Iterator[Line]:
    catalog = state.catalog
    for one in state.risk.devices if state.risk else ():
        ref = Ref("device", catalog.points.device_index[one.id])
        yield ref, (catalog.label(ref), catalog.place(ref), one.buses_darkened, one.missing, one.id)


def _fragile_branches(state: GridState) -> Iterator[Line]:
    catalog = state.catalog
    for row in _fragile(state).tolist():
        ref = Ref("link", row)
        is_critical = "yes" if state.flags(ref) & flag.CRITICAL_BRANCH else "no"
        yield ref, (catalog.label(ref), catalog.place(ref), is_critical, catalog.id(ref))


def _with_an_error(state: GridState) -> Rows:
    """The worst first, and before those the flows that the telemetry does not determine."""
    assert state.frame.accuracy
    sigma = state.sigma[: state.catalog.branch_count]
    rows = np.flatnonzero(~np.isnan(sigma) | state.frame.accuracy.undetermined)
    return rows[np.argsort(-np.nan_to_num(sigma[rows], nan=np.inf), kind="stable")]


def _worst_flows(state: GridState) -> Iterator[Line]:
    catalog, limit = state.catalog, state.frame.model.settings.weak_above
    for row in _with_an_error(state).tolist():
        ref, sigma = Ref("link", row), float(state.sigma[row])
        remark = "past the limit" if limit is not None and sigma > limit else ""
        error = (None, "undetermined") if np.isnan(sigma) else (float(f"{sigma:.3g}"), remark)
        yield ref, (catalog.label(ref), catalog.place(ref), *error, catalog.id(ref))


def _findings(state: GridState) -> Iterator[Line]:
    for one in state.frame.findings or ():
        suspects = state.suspects(one.kind, one.suspects)
        cells = (
            one.kind.replace("_", " "),
            one.summary,
            one.amount,
            one.unit or "",
            ", ".join(map(state.catalog.label, suspects)),
            parse_time(one.since) if one.since else None,
        )
        yield next(iter(suspects), None), cells


class _Table(NamedTuple):
    title: str
    columns: tuple[str, ...]
    lines: Callable[[GridState], Iterator[Line]]
    size: Callable[[GridState], int | None]
    """None if the grid is served without it."""
    is_old: Callable[[GridState], bool] = lambda state: False


_TABLES = {
    "failed-points": _Table(
        "Failed points",
        ("Point", "Kind", "Measures", "At", "Device", "Owner", "State", "Since", "Id"),
        _failed_points,
        lambda state: len(_lost_points(state)),
    ),
    "critical-devices": _Table(
        "Critical devices",
        ("Device", "At", "Buses it would darken", "Missing without it", "Id"),
        _critical_devices,
        lambda state: state.risk.source.summary["critical_device_count"] if state.risk else None,
        lambda state: state.frame.risk_is_old,
    ),
    "fragile-branches": _Table(
        "Fragile branches",
        ("Branch", "At", "Critical too", "Id"),
        _fragile_branches,
        lambda state: len(_fragile(state)) if state.risk else None,
        lambda state: state.frame.risk_is_old,
    ),
    "worst-flows": _Table(
        "Worst flows",
        ("Branch", "At", "Error in MW", "Remark", "Id"),
        _worst_flows,
        lambda state: len(_with_an_error(state)) if state.frame.accuracy else None,
        lambda state: state.frame.accuracy_is_old,
    ),
    "findings": _Table(
        "Findings",
        ("Kind", "Summary", "Amount", "Unit", "Suspects", "Since"),
        _findings,
        lambda state: None if state.frame.findings is None else len(state.frame.findings),
    ),
}


def offered_tables(state: GridState) -> list[dict[str, Any]]:
    return [
        {"name": name, "title": table.title, "count": count, "isOld": table.is_old(state)}
        for name, table in _TABLES.items()
        if (count := table.size(state)) is not None
    ]


class Selection(NamedTuple):
    table: str
    text: str
    """A line is kept if its texts hold every word of it."""
    sort_by: str
    """A column. If it is empty, the table keeps its own order."""
    descending: bool


def _sorted(lines: list[Line], column: int, descending: bool) -> list[Line]:
    """Empty cells come last either way."""

    def key(line: Line) -> Any:
        cell = line[1][column]
        return natural_key(cell.casefold()) if isinstance(cell, str) else cell

    empty = [line for line in lines if line[1][column] in (None, "")]
    full = [line for line in lines if line[1][column] not in (None, "")]
    return sorted(full, key=key, reverse=descending) + empty


def _as_csv(column: str, cell: Cell) -> str:
    if cell is None or isinstance(cell, str):
        return csv_cell(cell or "")
    return format_time(int(cell)) if column in _TIMES else repr(cell)


class Tables:
    """Those of one state."""

    def __init__(self, state: GridState, version: int) -> None:
        self._state, self.version = state, version
        self._lines: dict[str, list[Line]] = {}

    def _table(self, name: str) -> tuple[_Table, int]:
        if (table := _TABLES.get(name)) is None or (size := table.size(self._state)) is None:
            raise BadQuery(f"this grid has no table {name[:40]!r}")
        return table, size

    def _selected(self, table: _Table, selection: Selection) -> list[Line]:
        if selection.table not in self._lines:
            self._lines[selection.table] = list(table.lines(self._state))
        lines = self._lines[selection.table]
        if words := folded(selection.text).split():
            texts = (folded(" ".join(c for c in cells if isinstance(c, str))) for _, cells in lines)
            pairs = zip(lines, texts, strict=True)
            lines = [line for line, text in pairs if all(word in text for word in words)]
        if selection.sort_by in table.columns:
            lines = _sorted(lines, table.columns.index(selection.sort_by), selection.descending)
        return lines

    def first(self, selection: Selection, count: int) -> dict[str, Any]:
        table, total = self._table(selection.table)
        if selection.text or selection.sort_by:
            total = len(lines := self._selected(table, selection))
        else:  # the rest need not be written
            lines = list(islice(table.lines(self._state), count))
        kinds = [
            "time" if c in _TIMES else "number" if c in _NUMBERS else "words" for c in table.columns
        ]

        def shown(cells: tuple[Any, ...]) -> list[Cell]:
            return [
                milliseconds(c) if k == "time" else c for k, c in zip(kinds, cells, strict=True)
            ]

        return {
            "columns": [{"title": c, "kind": k} for c, k in zip(table.columns, kinds, strict=True)],
            "rows": [{"target": ref, "cells": shown(cells)} for ref, cells in lines[:count]],
            "total": total,
            "isOld": table.is_old(self._state),
        }

    def csv(self, selection: Selection) -> bytes:
        """With a byte-order mark, or a spreadsheet would garble the names."""
        table, _ = self._table(selection.table)
        lines = self._selected(table, selection)
        rows = [table.columns, *(map(_as_csv, table.columns, cells) for _, cells in lines)]
        return "".join(",".join(row) + "\n" for row in rows).encode("utf-8-sig")
