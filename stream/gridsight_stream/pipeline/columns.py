"""Where each kind of element stands among the engine's signals."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from gridsight_stream.settings.grid import Model


class Column(NamedTuple):
    ids: Sequence[str]
    signals: slice


def columns(model: Model) -> dict[str, Column]:
    """In the order of `gridsight_engine.kernels.signals`. A link has a signal for each end."""
    points, branches, switches = model.points, model.grid.branches, model.grid.switches
    devices_at = len(points)
    branches_at = devices_at + len(points.device_ids)
    switches_at = branches_at + 2 * len(branches)
    end = switches_at + 2 * len(switches)
    return {
        "points": Column(points.ids, slice(0, devices_at, 1)),
        "devices": Column(points.device_ids, slice(devices_at, branches_at, 1)),
        "branch_from_ends": Column(branches.ids, slice(branches_at, switches_at, 2)),
        "branch_to_ends": Column(branches.ids, slice(branches_at + 1, switches_at, 2)),
        "switches": Column(switches.ids, slice(switches_at, end, 2)),
        "switch_twins": Column(switches.ids, slice(switches_at + 1, end, 2)),
    }
