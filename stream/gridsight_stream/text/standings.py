"""How safe each branch and each point is, as a table for an auditor."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain
from typing import TYPE_CHECKING, TextIO

from gridsight_schemas.model.names import Names, names_of
from gridsight_schemas.model.points import Kind, element_of
from gridsight_schemas.model.writers import csv_cell, point_rows
from gridsight_schemas.results.report import Report
from gridsight_schemas.results.risk import Risk

if TYPE_CHECKING:
    from gridsight_engine.interface import LiveGrid

COLUMNS = (
    "type",
    "id",
    "standing",
    "critical_branch",
    "critical_sets",
    "kind",
    "element",
    "device",
)
NAME_COLUMNS = ("name", "substation", "element_name", "device_name")
"""Follow the others, where the model or the point list has names."""

VALUE_COLUMNS = ("value_check", "smallest_mw")

_ACTIVE_KINDS = {kind.word for kind in (Kind.FLOW, Kind.INJECTION, Kind.ZERO_INJECTION, Kind.ANGLE)}

Row = dict[str, str]


def _branch_rows(live: LiveGrid, report: Report, risk: Risk) -> Iterator[Row]:
    branches, critical = live.grid.branches, set(risk.critical_branches)
    standings = dict.fromkeys(risk.fragile_branches, "fragile")
    standings |= dict.fromkeys(report.unobservable_branches, "unobservable")
    closed = live.element_states().reported["branch"].value.min(axis=1).tolist()
    energized = (live.islands.ids[branches.ends] != 0).all(axis=1).tolist()
    for id, is_closed, is_energized in zip(branches.ids, closed, energized, strict=True):
        in_service = standings.get(id, "secure") if is_energized else "deenergized"
        yield {
            "type": "branch",
            "id": id,
            "standing": in_service if is_closed else "open",
            "critical_branch": "yes" if id in critical else "no",
        }


def _point_rows(live: LiveGrid, risk: Risk) -> Iterator[Row]:
    sets: defaultdict[str, list[str]] = defaultdict(list)
    for number, points in enumerate(risk.critical_sets, 1):
        for point in points:
            sets[point].append(str(number))
    standings = dict.fromkeys(live.questions.redundant_points(live.situation()), "redundant")
    standings |= dict.fromkeys(sets, "critical_set") | dict.fromkeys(risk.critical, "critical")
    usable = live.element_states().usable_points.tolist()
    for row, is_usable in zip(point_rows(live.points, live.grid), usable, strict=True):
        id, kind, element, device, is_pseudo, _ = row
        in_use = standings.get(id, "unused" if kind in _ACTIVE_KINDS else "not_assessed")
        yield {
            "type": "point",
            "id": id,
            "standing": "pseudo" if is_pseudo else in_use if is_usable else "unusable",
            "critical_sets": " ".join(sets.get(id, ())),
            "kind": kind,
            "element": element,
            "device": device,
        }


def _names(row: Row, names: Names) -> Row:
    type, id = row["type"], row["id"]
    found = {"name": names.name(type, id), "substation": " - ".join(names.substations(type, id))}
    if type == "point" and names.points:
        found["element_name"] = names.name(
            *element_of(names.points.index[id], names.points, names.grid)
        )
        found["device_name"] = names.name("device", row["device"])
    return found


def _with_value_checks(
    live: LiveGrid, branches: Iterator[Row], points: Iterator[Row]
) -> Iterator[Row]:
    """Switches and equipment get rows too, for the sake of their positions."""
    assert live.values is not None
    grid, covered = live.grid, live.values.coverage()
    for rows, checks in (
        (branches, covered.branches),
        (({"type": "switch", "id": id} for id in grid.switches.ids), covered.switches),
        (({"type": "equipment", "id": id} for id in grid.equipment.ids), covered.equipment),
        (points, covered.points),
    ):
        for row, (check, smallest) in zip(rows, checks, strict=True):
            yield row | {"value_check": check, "smallest_mw": str(smallest or "")}


def write_standings(live: LiveGrid, report: Report, stream: TextIO) -> None:
    """`report` is the present one, with its risk. No id can become a spreadsheet formula."""
    assert report.risk is not None
    names, columns = names_of(live.grid, live.points), list(COLUMNS)
    if named := bool(live.grid.branches.names or live.grid.switches.names or live.points.names):
        columns += NAME_COLUMNS
    branches, points = _branch_rows(live, report, report.risk), _point_rows(live, report.risk)
    rows = _with_value_checks(live, branches, points) if live.values else chain(branches, points)
    checks = VALUE_COLUMNS if live.values else ()
    stream.write(",".join([*columns, *checks]) + "\n")
    for row in rows:
        row |= _names(row, names) if named else {}
        cells = [csv_cell(row.get(column, "")) for column in columns]
        stream.write(",".join([*cells, *(row[column] for column in checks)]) + "\n")
