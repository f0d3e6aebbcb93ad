"""A small grid and point list, and ways to compare what the readers return."""

import json
from pathlib import Path

import pytest

from gridsight_schemas import Grid, InputError, Points, load_grid, load_points
from gridsight_schemas.model.writers import point_rows

GRID = {
    "buses": [
        {"id": "1", "supply": True},
        {"id": "2", "name": "Odessa 115"},
        {"id": "3", "zero_injection": True},
        {"id": "Süd"},
    ],
    "branches": [
        {"id": "L1", "from": "1", "to": "2", "circuit": "1"},
        {"id": "L2", "from": "2", "to": "1", "circuit": "B"},
        {"id": "12", "from": "3", "to": "Süd"},
    ],
    "switches": [{"id": "CB1", "from": "2", "to": "3", "closed": False}],
}

ROWS = [
    ["id", "kind", "element", "device", "role", "cost"],
    ["101", "flow", "12", "7", "", ""],
    ["Pü", "injection", "Süd", "RTU2", "", ""],
    ["Z3", "zero_injection", "3", "", "telemetry", ""],
    ["F2", "injection", "2", "", "pseudo", "2.5"],
]
POINTS = [
    ("101", "flow", "12", "7", False, 1.0),
    ("Pü", "injection", "Süd", "RTU2", False, 1.0),
    ("Z3", "zero_injection", "3", "", False, 1.0),
    ("F2", "injection", "2", "", True, 2.5),
]


def save(folder: Path, name: str, content: str | bytes) -> Path:
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def small_grid(folder: Path, document: object = GRID) -> Grid:
    return load_grid(save(folder, "grid.json", json.dumps(document)))


def listed(points: Points, grid: Grid) -> list[tuple]:
    return list(point_rows(points, grid))


def links(grid: Grid, which: str = "branches") -> dict[str, tuple]:
    """Each link's buses, and whether each of its ends is closed."""
    part = getattr(grid, which)
    return {
        link: (*(grid.buses.ids[end] for end in ends), *closed)
        for link, ends, closed in zip(part.ids, part.ends, part.closed.tolist(), strict=True)
    }


def marked(grid: Grid, flag: str) -> set[str]:
    flags = getattr(grid.buses, flag)
    return {bus for bus, is_set in zip(grid.buses.ids, flags, strict=True) if is_set}


def refusal(read, *arguments, **options) -> str:
    with pytest.raises(InputError) as caught:
        read(*arguments, **options)
    assert "\n" not in str(caught.value)
    return str(caught.value)


def pieces(grid: Grid) -> dict[str, str]:
    """The bus of each piece of equipment."""
    buses = [grid.buses.ids[bus] for bus in grid.equipment.bus]
    return dict(zip(grid.equipment.ids, buses, strict=True))


def measured(grid: Grid) -> dict[str, tuple[str, str]]:
    """The kind and element of each point that the model's own measurements give."""
    return {row[0]: row[1:3] for row in point_rows(load_points(None, grid), grid)}
