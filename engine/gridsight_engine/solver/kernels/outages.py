"""Lose each device or branch in turn, note what follows, and bring it back: two warm steps."""

from typing import NamedTuple

from gridsight_engine.jit.native import kernel
from gridsight_engine.solver.kernels.containers import (
    Bytes,
    Cell,
    Ints,
    Stack,
    push,
    representative,
)
from gridsight_engine.solver.kernels.identity import settle_ids
from gridsight_engine.solver.kernels.signals import change_signal, first_end
from gridsight_engine.solver.kernels.state import State
from gridsight_engine.solver.kernels.step import missing, update_graph
from gridsight_engine.solver.kernels.survey import list_outside


class Outages(NamedTuple):
    missing_before: int
    unobservable_before: int
    dark_before: Bytes
    """By bus: whether it is unobservable with every device as it is."""
    is_worth_trying: Bytes
    """By device."""
    device: Cell
    """The next to try."""
    last: Cell
    """The device before which to stop."""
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
    change_signal(state, state.signals.first_device + device, available)
    update_graph(state)


def try_devices(state: State, outages: Outages) -> None:
    """Go on until the devices run out, or `goes_dark` may not hold another's buses.

    After OverBudget, `device` is the one that cost too much.
    """
    rows = outages.goes_dark
    while outages.device[0] < outages.last[0]:
        if rows.size[0] + state.network.buses > len(rows.items):
            return
        device = outages.device[0]
        if outages.is_worth_trying[device]:
            _set_device(state, device, False)
            if missing(state) > outages.missing_before and not _note_by_moves(state, outages):
                _note_by_survey(state, outages)
            _set_device(state, device, True)
            if state.identity.moved.members.size[0]:
                settle_ids(state)
        outages.device[0] += 1


class Trips(NamedTuple):
    missing_before: int
    branches: Ints
    """Closed ones."""
    place: Cell
    """In `branches`: the next to try."""
    raises_missing: Bytes
    """By place."""


class Loops(NamedTuple):
    links: Ints
    closes_loop: Bytes
    """By place in `links`: whether earlier ones join its ends already."""


def find_loops(state: State, loops: Loops) -> None:
    joined_to, ends = state.scratch.head, state.network.ends
    for bus in range(state.network.buses):
        joined_to[bus] = bus
    for k in range(len(loops.links)):
        one = representative(joined_to, ends[2 * loops.links[k]])
        other = representative(joined_to, ends[2 * loops.links[k] + 1])
        joined_to[one], loops.closes_loop[k] = other, one == other


@kernel
def _set_branch(state: State, branch: int, closed: bool) -> None:
    change_signal(state, first_end(state, branch), closed)
    update_graph(state)


def try_branches(state: State, trips: Trips) -> None:
    """After OverBudget, `place` is that of the branch that cost too much."""
    while trips.place[0] < len(trips.branches):
        branch = trips.branches[trips.place[0]]
        _set_branch(state, branch, False)
        trips.raises_missing[trips.place[0]] = missing(state) > trips.missing_before
        _set_branch(state, branch, True)
        trips.place[0] += 1
    if state.identity.moved.members.size[0]:
        settle_ids(state)
