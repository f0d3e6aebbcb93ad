"""The suggested pseudo-measurements as a table for a state estimator. It is also a point list."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TextIO

from gridsight_schemas.model.names import Names
from gridsight_schemas.model.points import BUS_PREFIX, Kind, element_of
from gridsight_schemas.model.writers import csv_cell
from gridsight_schemas.results.report import Suggestion

COLUMNS = ("id", "kind", "element", "role", "cost", "name", "substation")

Row = tuple[str, str, str, str, float]
"""A point's id (or none yet), its kind, its element's type and id, and its cost."""


def _offered(point: str, names: Names) -> Row:
    points = names.points
    assert points is not None
    row = points.index[point]
    kind, element = element_of(row, points, names.grid)
    type = kind if kind in ("bus", "branch", "switch") else "equipment"
    return point, Kind(points.kind[row]).word, type, element, float(points.cost[row])


def _rows(entry: Suggestion, names: Names) -> Iterator[Row]:
    """One equation may take several: a row for each load, say, on buses that switches join."""
    if entry.points:
        yield from (_offered(point, names) for point in entry.points)
        return
    pieces = [("equipment", piece.id) for piece in entry.equipment]
    equipped = {bus for piece in pieces for bus in names.buses_of(*piece)}
    type = "branch" if entry.kind == "flow" else "bus"
    whole = [(type, id) for id in entry.elements if equipped.isdisjoint(names.buses_of(type, id))]
    for type, element in pieces + whole:
        yield "", entry.kind, type, element, entry.cost / len(pieces + whole)


def write_pseudo(restoration: Sequence[Suggestion], names: Names, stream: TextIO) -> None:
    stream.write(",".join(COLUMNS) + "\n")
    for entry in restoration:
        for point, kind, type, element, cost in _rows(entry, names):
            is_unclear = type == "bus" and names.has("equipment", element)
            cells = (
                point or f"pseudo.{type}.{element}"[:256],
                kind,
                BUS_PREFIX + element if is_unclear else element,
                "pseudo",
                names.name("point", point) or names.name(type, element),
                "".join(names.substations(type, element)[:1]),
            )
            texts = list(map(csv_cell, cells))
            stream.write(",".join([*texts[:4], f"{cost:g}", *texts[4:]]) + "\n")
