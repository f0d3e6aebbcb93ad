"""Lose each device, and trip each branch, in turn. Several engines share the devices on threads.

Every sweep leaves the engines' signals and islands as they were, but not their island ids.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import NamedTuple, TypeVar

import numpy as np

from gridsight_engine.jit.native import by_reference, entry
from gridsight_engine.solver.kernels.containers import (
    NONE,
    Bytes,
    Ints,
    cell,
    contents,
    ints,
    stack,
)
from gridsight_engine.solver.kernels.graph import OverBudget
from gridsight_engine.solver.kernels.outages import (
    Loops,
    Outages,
    Trips,
    find_loops,
    try_branches,
    try_devices,
)
from gridsight_engine.solver.solver import Solver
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


def _worth_trying(solver: Solver, critical: Ints) -> Bytes:
    """By device: whether it is a front end, or has a critical point, or two points that count."""
    telemetry = solver.state.telemetry
    counts = ((telemetry.quantity != NONE) & (telemetry.usable > telemetry.pseudo)).astype(int)
    counts[critical] = 2
    by_device = np.bincount(telemetry.device + 1, counts, telemetry.devices + 1)[1:]
    is_available = solver.values[solver.numbering.columns["devices"].signals]
    worth: Bytes = is_available & ((by_device > 1) | (telemetry.first_behind != NONE))
    return worth


def critical_devices(
    engines: Sequence[Solver], critical: Ints, describe: Callable[[DeviceRows], T]
) -> list[T]:
    """`critical` has the critical points. One thread describes what it has found while the others
    go on, since that needs Python."""
    state, missing_before = engines[0].state, engines[0].missing
    buses, devices = state.network.buses, state.telemetry.devices
    dark = np.zeros(buses, np.uint8)
    dark[engines[0].unobservable_buses()] = 1
    missing, unobservable = np.zeros(devices, np.int32), np.zeros(devices, np.int32)
    try_some, worth = entry(try_devices, long=True), _worth_trying(engines[0], critical)

    def work(solver: Solver, batches: Iterator[range]) -> list[T]:
        outages = Outages(
            missing_before=missing_before,
            unobservable_before=int(dark.sum()),
            dark_before=dark,
            is_worth_trying=worth,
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


def critical_branches(solver: Solver, branches: Ints) -> Ints:
    """Those of these closed branches whose opening raises `missing`.

    Each is tried by two warm steps. Where those give way to a cold run, as on a mesh that only
    injections meter, that run tries many at once. Opening branches that split nothing can only
    lower the rank, so if `missing` stays, none of them is critical.
    """
    before, found, most = solver.missing, [branches[:0]], len(branches)
    while len(branches):
        trips = Trips(before, branches, cell(), np.zeros(len(branches), np.uint8))
        with suppress(OverBudget):
            entry(try_branches, long=True)(solver.handle, by_reference(trips))
        done = int(trips.place[0])
        found.append(branches[:done].compress(trips.raises_missing[:done]))
        if len(branches := branches[done:]):
            group = _open_with_first(solver, branches)[:most]
            if _missing_without(solver, group) <= before:
                branches, most = branches[~np.isin(branches, group)], 2 * most
            elif len(group) > 1:
                most = len(group) // 2
            else:
                found.append(group)
                branches = branches[1:]
    return np.concatenate(found)


def _open_with_first(solver: Solver, branches: Ints) -> Ints:
    """The first of these, and as many more as can be open together without splitting anything."""
    numbering = solver.numbering
    ends = solver.values[numbering.first_end : numbering.first_equipment]
    is_other = ends[::2] & ends[1::2]
    is_other[branches] = False
    links = np.concatenate([np.flatnonzero(is_other), branches[::-1]], dtype=np.int32)
    loops = Loops(links, np.empty(len(links), np.uint8))
    entry(find_loops)(solver.handle, by_reference(loops))
    may_open = loops.closes_loop[::-1][: len(branches)]
    return branches.compress(may_open) if may_open[0] else branches[:1]


def _missing_without(solver: Solver, branches: Ints) -> int:
    """By a cold run, and another to close them again."""
    signals, outcomes = solver.numbering.first_end + 2 * branches, []
    for closed in (False, True):
        solver.values[signals] = closed
        solver.restart()
        outcomes.append(solver.missing)
    return outcomes[0]
