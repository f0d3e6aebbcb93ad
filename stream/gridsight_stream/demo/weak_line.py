"""A story in which a line gets weak, and only then goes dark."""

from __future__ import annotations

import numpy as np

from gridsight_engine import Monitor
from gridsight_schemas.model.points import Kind
from gridsight_stream.demo.field import Event
from gridsight_stream.demo.scada import Scene
from gridsight_stream.settings.grid import Model
from gridsight_stream.text import wording

WEAK_ABOVE = 10
"""MW."""
_TRIES = 100


def _readings(model: Model, lines: list[int], buses: list[int], available: bool) -> list[Event]:
    points = model.points
    rows = (points.kind == Kind.FLOW) & np.isin(points.element, lines)
    rows |= (points.kind == Kind.INJECTION) & np.isin(points.element, buses)
    return [
        {"type": "measurement", "id": points.ids[row], "available": available}
        for row in np.flatnonzero(rows & ~points.pseudo).tolist()
    ]


def weak_line_story(model: Model) -> list[Scene]:
    """A short line loses its own meters, so its flow is a small difference of far-off readings."""
    grid, rehearsal = model.grid, Monitor(model.grid, model.points)
    assert grid.branches.reactance is not None
    ends = grid.branches.ends
    for line in np.argsort(np.abs(grid.branches.reactance))[:_TRIES].tolist():
        name, buses = grid.branches.ids[line], ends[line].tolist()
        first = _readings(model, [line], buses, False)
        forecast = rehearsal.what_if(first, accuracy=True)
        worst = forecast.worst_error
        if forecast.missing or not worst or worst.branch != name:
            continue
        if (worst.sigma or 0) > 2 * WEAK_ABOVE:
            end = min(buses, key=lambda bus: (ends == bus).sum())
            lines = np.flatnonzero((ends == end).any(axis=1)).tolist()
            around = lines, ends[lines].ravel().tolist()
            between = wording.buses([grid.buses.ids[bus] for bus in buses], grid.buses.name_of, 2)
            more = [event for event in _readings(model, *around, False) if event not in first]
            return [
                Scene(f"Line {name} gets weak: the meters fail between {between}", first),
                Scene(f"Line {name} goes dark: the meters around it fail too", more),
                Scene(
                    f"The meters around line {name} are repaired", _readings(model, *around, True)
                ),
            ]
    return []
