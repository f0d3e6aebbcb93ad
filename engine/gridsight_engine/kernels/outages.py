"""Lose each device in turn, note what follows, and bring it back: two warm steps for each."""

from typing import NamedTuple

from gridsight_engine.kernels.containers import Bytes, Cell, Ints, Stack, push
from gridsight_engine.kernels.identity import settle_ids
from gridsight_engine.kernels.native import kernel
from gridsight_engine.kernels.signals import update_device
from gridsight_engine.kernels.state import State
from gridsight_engine.kernels.step import missing, update_graph
from gridsight_engine.kernels.survey import list_outside


class Outages(NamedTuple):
    missing_before: int
    unobservable_before: int
    dark_before: Bytes
    """By bus: whether it is unobservable with every device as it is."""
    device: Cell
    """The next to try."""
    missing: Ints
    """By device, like `unobservable`: after its loss. 0 for one that is not critical."""
    unobservable: Ints
    goes_dark: Stack
    """With `darkened_by`: a row for each bus that a device's loss makes unobservable."""
    darkened_by: Ints


@kernel
def _note_dark(outages: Outages, bus: int) -> None:
    outages.darkened_by[outages.goes_dark.size[0]] = outages.device[0]
    push(outages.goes_dark, bus)


@kernel
def _note_by_survey(state: State, outages: Outages) -> None:
    list_outside(state)
    outside, count = state.scratch.members, 0
    for m in range(outside.size[0]):
        bus = outside.items[m]
        if bus < state.network.buses:
            count += 1
            if not outages.dark_before[bus]:
                _note_dark(outages, bus)
    outages.missing[outages.device[0]] = missing(state)
    outages.unobservable[outages.device[0]] = count


@kernel
def _note_by_moves(state: State, outages: Outages) -> bool:
    """Look only at the buses that moved. False if a main island may have been overtaken."""
    moved, was, topology = state.identity.moved.members, state.identity.was, state.topology
    first = outages.goes_dark.size[0]
    for m in range(moved.size[0]):
        bus = moved.items[m]
        if outages.dark_before[bus] or state.islands.of[bus] == was[bus]:
            continue
        if 2 * state.islands.size[was[bus]] <= topology.size[topology.component[bus]]:
            outages.goes_dark.size[0] = first
            return False
        _note_dark(outages, bus)
    outages.missing[outages.device[0]] = missing(state)
    added = outages.goes_dark.size[0] - first
    outages.unobservable[outages.device[0]] = outages.unobservable_before + added
    return True


@kernel
def _set_device(state: State, device: int, available: bool) -> None:
    state.signals.value[len(state.telemetry.quantity) + device] = available
    update_device(state, device)
    update_graph(state)


def try_devices(state: State, outages: Outages) -> None:
    """Go on until the devices run out, or `goes_dark` may not hold another's buses.

    After OverBudget, `device` is the one that cost too much.
    """
    telemetry, rows = state.telemetry, outages.goes_dark
    while outages.device[0] < telemetry.devices:
        if rows.size[0] + state.network.buses > len(rows.items):
            return
        device = outages.device[0]
        if state.signals.value[len(telemetry.quantity) + device]:
            _set_device(state, device, False)
            if missing(state) > outages.missing_before and not _note_by_moves(state, outages):
                _note_by_survey(state, outages)
            _set_device(state, device, True)
            if state.identity.moved.members.size[0]:
                settle_ids(state)
        outages.device[0] += 1
