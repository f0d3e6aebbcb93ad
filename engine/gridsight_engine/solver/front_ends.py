"""A front end is a device through which others report. Its loss takes them with it."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from gridsight_engine.solver.solver import Solver
from gridsight_schemas.model.points import NO_DEVICE, Points


def path_of(points: Points, device: int) -> list[int]:
    """The device, and then each front end through which it reports. Empty for NO_DEVICE."""
    path = []
    while device != NO_DEVICE:
        path.append(device)
        device = NO_DEVICE if points.device_via is None else int(points.device_via[device])
    return path


def front_ends_down(solver: Solver, device: int) -> list[int]:
    """Those of its front ends that have failed or are silent, the nearest first."""
    value, numbering = solver.state.signals.value, solver.numbering
    return [
        one
        for one in path_of(solver.points, device)[1:]
        if not value[numbering.first_device + one] & value[numbering.first_heard + one]
    ]


def with_front_ends(points: Points, devices: NDArray[np.int32]) -> NDArray[np.int32]:
    """These devices and all their front ends, each once and in order. NO_DEVICE is dropped."""
    found = added = np.unique(devices[devices != NO_DEVICE])
    while len(added) and points.device_via is not None:
        added = np.setdiff1d(points.device_via[added], np.append(found, NO_DEVICE))
        found = np.union1d(found, added)
    return found
