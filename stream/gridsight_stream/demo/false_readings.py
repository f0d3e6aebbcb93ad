"""A story in which the flags are good and the readings are not."""

from __future__ import annotations

import numpy as np

from gridsight_engine import Monitor
from gridsight_schemas.model.points import Kind
from gridsight_stream.demo.power_flow import PowerFlow
from gridsight_stream.demo.scada import Scene
from gridsight_stream.settings.grid import Model
from gridsight_stream.text import wording

FROZEN_AFTER, FINDING_AFTER = 6, 2
"""Seconds."""


def false_readings_story(model: Model) -> list[Scene]:
    """The largest critical meter freezes. Then the breaker of a town's only line reads open."""
    grid, points = model.grid, model.points
    rehearsal, scenes = Monitor(grid, points), []
    largest_first = np.argsort(-np.abs(PowerFlow(grid, points).readings(1)), kind="stable")
    flows = largest_first[points.kind[largest_first] == Kind.FLOW].tolist()
    risk = rehearsal.report(risk=True).risk
    critical = set(risk.critical if risk else ())
    if meter := next((points.ids[row] for row in flows if points.ids[row] in critical), None):
        scenes += [
            Scene(f"Meter {meter} freezes, and its flag stays good", [], frozen=meter),
            Scene(f"Meter {meter} moves again", []),
        ]
    lines_at = np.bincount(grid.branches.ends.ravel(), minlength=len(grid.buses))
    is_town = (lines_at == 1) & ~grid.buses.supply
    for line in points.element[flows].tolist():
        if towns := [grid.buses.ids[bus] for bus in grid.branches.ends[line] if is_town[bus]]:
            name, town = grid.branches.ids[line], wording.buses(towns, grid.buses.name_of, 1)
            opens, closes = ({"type": "branch", "id": name, "closed": to} for to in (False, True))
            return [
                *scenes,
                Scene(
                    f"The breaker of line {name} to {town} wrongly reads open", [opens], None, True
                ),
                Scene(f"The breaker of line {name} reads closed again", [closes]),
            ]
    return scenes
