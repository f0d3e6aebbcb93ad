"""Lose each device, and trip each branch, in turn. Several engines share the work on threads.

Every sweep leaves the engines' signals and islands as they were, but not their island ids.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import numpy as np

from gridsight_engine.jit.native import by_reference, entry
from gridsight_engine.solver.kernels.containers import Ints, cell, contents, ints, stack
from gridsight_engine.solver.kernels.graph import OverBudget
from gridsight_engine.solver.kernels.outages import Outages, Trips, try_branches, try_devices
from gridsight_engine.solver.solver import Solver
from gridsight_schemas.events.event import FROM_END
from gridsight_schemas.results.risk import MAX_GOES_DARK

T = TypeVar("T")

_BATCHES_PER_ENGINE = 16
"""Enough that no thread is left working alone for long."""


class DeviceRows(NamedTuple):
    """Some critical devices, and the state after the loss of each."""

    devices: Ints
    missing: Ints
    unobservable: Ints
    start: Ints
    """Row r darkens `goes_dark[start[r]:start[r + 1]]`, which is in report order, and cut."""
    goes_dark: Ints


def _share_out(
    engines: Sequence[Solver], count: int, work: Callable[[Solver, Iterator[range]], list[T]]
) -> list[T]:
    """Each engine takes the next batch of `count` items when it is free, in the first's state."""
    if len(engines) == 1:
        return work(engines[0], iter([range(count)]))
    size = 1 + count // (_BATCHES_PER_ENGINE * len(engines))
    batches = iter([range(first, min(first + size, count)) for first in range(0, count, size)])
    signals = engines[0].state.signals.value.copy()

    def help_with(solver: Solver) -> list[T]:
        solver.state.network.order[:] = engines[0].state.network.order
        solver.follow(signals)
        return work(solver, batches)

    with ThreadPoolExecutor(len(engines) - 1) as pool:
        helpers = [pool.submit(help_with, solver) for solver in engines[1:]]
        return work(engines[0], batches) + [one for helper in helpers for one in helper.result()]


def critical_devices(engines: Sequence[Solver], describe: Callable[[DeviceRows], T]) -> list[T]:
    """One thread describes what it has found while the others go on, since that needs Python."""
    state, missing_before = engines[0].state, engines[0].missing
    buses, devices = state.network.buses, state.telemetry.devices
    dark = np.zeros(buses, np.uint8)
    dark[engines[0].unobservable_buses()] = 1
    missing, unobservable = np.zeros(devices, np.int32), np.zeros(devices, np.int32)
    try_some = entry(try_devices, long=True)

    def work(solver: Solver, batches: Iterator[range]) -> list[T]:
        outages = Outages(
            missing_before=missing_before,
            unobservable_before=int(dark.sum()),
            dark_before=dark,
            device=cell(),
            last=cell(),
            missing=missing,
            unobservable=unobservable,
            goes_dark=stack(2 * buses),
            darkened_by=ints(2 * buses),
        )
        handle, parts = by_reference(outages), []
        for batch in batches:
            outages.device[0], outages.last[0] = batch.start, batch.stop
            while outages.device[0] < batch.stop:
                first = int(outages.device[0])
                try:
                    try_some(solver.handle, handle)
                except OverBudget:
                    _try_cold(solver, outages)
                parts.append(describe(_take_rows(solver, outages, first)))
        return parts

    return _share_out(engines, devices, work)


def _try_cold(solver: Solver, outages: Outages) -> None:
    """Do for one device, by cold runs, what the kernel gave up on."""
    device, rows = int(outages.device[0]), outages.goes_dark
    first = int(np.searchsorted(outages.darkened_by[: rows.size[0]], device))
    solver.set_signal(solver.numbering.first_device + device, False)
    solver.restart()
    if solver.missing > outages.missing_before:
        outside = solver.unobservable_buses()
        outages.missing[device], outages.unobservable[device] = solver.missing, len(outside)
        new = outside[outages.dark_before[outside] == 0]
        rows.size[0] = first + len(new)
        contents(rows)[first:], outages.darkened_by[first : rows.size[0]] = new, device
    solver.set_signal(solver.numbering.first_device + device, True)
    solver.restart()
    outages.device[0] += 1


def _take_rows(solver: Solver, outages: Outages, first: int) -> DeviceRows:
    """Of the devices tried since `first`. Each keeps only the first few buses that it darkens."""
    network, buses = solver.state.network, contents(outages.goes_dark)
    devices = outages.darkened_by[: len(buses)]
    order = np.argsort(devices.astype(np.int64) * network.buses + network.order[buses])
    kept = np.arange(len(buses)) - np.searchsorted(devices, devices) < MAX_GOES_DARK
    outages.goes_dark.size[0] = 0
    critical = (first + np.flatnonzero(outages.missing[first : outages.device[0]])).astype(np.int32)
    start = np.searchsorted(devices[kept], np.append(critical, outages.device[0])).astype(np.int32)
    missing, unobservable = outages.missing[critical], outages.unobservable[critical]
    return DeviceRows(critical, missing, unobservable, start, buses[order[kept]])


def critical_branches(engines: Sequence[Solver], branches: Ints) -> Ints:
    """Those of these closed branches whose opening raises `missing`."""
    missing_before, try_some = engines[0].missing, entry(try_branches, long=True)
    raises_missing = np.zeros(len(branches), np.uint8)

    def work(solver: Solver, batches: Iterator[range]) -> list[None]:
        for batch in batches:
            span = slice(batch.start, batch.stop)
            trips = Trips(missing_before, branches[span], cell(), raises_missing[span])
            while trips.place[0] < len(batch):
                try:
                    try_some(solver.handle, by_reference(trips))
                except OverBudget:
                    _trip_cold(solver, trips)
        return []

    _share_out(engines, len(branches), work)
    return branches.compress(raises_missing)


def _trip_cold(solver: Solver, trips: Trips) -> None:
    (signal,) = solver.numbering.signals_of(FROM_END, int(trips.branches[trips.place[0]]))
    solver.set_signal(signal, False)
    solver.restart()
    trips.raises_missing[trips.place[0]] = solver.missing > trips.missing_before
    solver.set_signal(signal, True)
    solver.restart()
    trips.place[0] += 1
