"""The points and the devices whose loss alone raises `missing`, as rows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridsight_engine.engine import Engine
from gridsight_engine.kernels.containers import Ints, cell, contents, ints, stack
from gridsight_engine.kernels.critical import find_critical
from gridsight_engine.kernels.graph import OverBudget
from gridsight_engine.kernels.native import by_reference, entry
from gridsight_engine.kernels.outages import Outages, try_devices
from gridsight_schemas.events import DEVICE, NO_TIME
from gridsight_schemas.risk import MAX_GOES_DARK


class DeviceRows(NamedTuple):
    """By device: the state after its loss. `missing` is 0 for a device that is not critical."""

    missing: Ints
    unobservable: Ints
    start: Ints
    """Device d darkens `goes_dark[start[d]:start[d + 1]]`, which is in report order, and cut."""
    goes_dark: Ints


def critical_points(engine: Engine) -> Ints:
    entry(find_critical, long=True)(engine.handle)
    return contents(engine.state.scratch.ties).copy()


def critical_devices(engine: Engine) -> DeviceRows:
    """Leaves the engine's signals and islands as they were, but not its island ids."""
    buses, devices = engine.state.network.buses, engine.state.telemetry.devices
    dark = np.zeros(buses, np.uint8)
    dark[engine.unobservable_buses()] = 1
    outages = Outages(
        missing_before=engine.missing,
        unobservable_before=int(dark.sum()),
        dark_before=dark,
        device=cell(),
        missing=np.zeros(devices, np.int32),
        unobservable=np.zeros(devices, np.int32),
        goes_dark=stack(2 * buses),
        darkened_by=ints(2 * buses),
    )
    handle, parts = by_reference(outages), [(ints(0), ints(0))]
    while outages.device[0] < devices:
        try:
            entry(try_devices, long=True)(engine.handle, handle)
        except OverBudget:
            _try_cold(engine, outages)
        parts.append(_drain(engine, outages))
    darkened_by, goes_dark = map(np.concatenate, zip(*parts, strict=True))
    start = np.searchsorted(darkened_by, np.arange(devices + 1)).astype(np.int32)
    return DeviceRows(outages.missing, outages.unobservable, start, goes_dark)


def _try_cold(engine: Engine, outages: Outages) -> None:
    """Do for one device, by cold runs, what the kernel gave up on."""
    device, rows = int(outages.device[0]), outages.goes_dark
    first = int(np.searchsorted(outages.darkened_by[: rows.size[0]], device))
    engine.stage(DEVICE, device, False, NO_TIME)
    engine.restart()
    if engine.missing > outages.missing_before:
        outside = engine.unobservable_buses()
        outages.missing[device], outages.unobservable[device] = engine.missing, len(outside)
        new = outside[outages.dark_before[outside] == 0]
        rows.size[0] = first + len(new)
        contents(rows)[first:], outages.darkened_by[first : rows.size[0]] = new, device
    engine.stage(DEVICE, device, True, NO_TIME)
    engine.restart()
    outages.device[0] += 1


def _drain(engine: Engine, outages: Outages) -> tuple[Ints, Ints]:
    """Take the rows gathered so far, keeping the first few of each device."""
    network, buses = engine.state.network, contents(outages.goes_dark)
    devices = outages.darkened_by[: len(buses)]
    order = np.argsort(devices.astype(np.int64) * network.buses + network.order[buses])
    kept = np.arange(len(buses)) - np.searchsorted(devices, devices) < MAX_GOES_DARK
    outages.goes_dark.size[0] = 0
    return devices[kept], buses[order[kept]]
