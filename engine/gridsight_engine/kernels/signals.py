"""An event changes what is usable or closed. The graph follows when the step settles.

Signals are numbered: the points; the devices; both ends of each link; for each device, whether it
has been heard from lately; and the same for the whole feed.
"""

from gridsight_engine.kernels.containers import NONE, include
from gridsight_engine.kernels.native import inlined, kernel
from gridsight_engine.kernels.state import State
from gridsight_schemas.events import (
    BRANCH,
    CHANGED,
    DEVICE,
    FROM_END,
    LATE,
    MEASUREMENT,
    NO_TIME,
    SWITCH,
    TO_END,
    UNCHANGED,
)

DEVICE_HEARD, FEED_HEARD = TO_END + 1, TO_END + 2


@inlined
def first_end(state: State, link: int) -> int:
    return len(state.telemetry.quantity) + state.telemetry.devices + 2 * link


@inlined
def is_usable(state: State, point: int) -> bool:
    telemetry, value = state.telemetry, state.signals.value
    device, heard = telemetry.device[point], first_end(state, state.network.links)
    usable = value[point] & (telemetry.timeless[point] | value[heard + telemetry.devices])
    if device != NONE:
        usable &= value[len(telemetry.quantity) + device] & value[heard + device]
    return bool(usable)


@inlined
def _update_point(state: State, point: int) -> None:
    telemetry = state.telemetry
    usable = is_usable(state, point)
    if usable == telemetry.usable[point]:
        return
    telemetry.usable[point] = usable
    quantity = telemetry.quantity[point]
    if quantity == NONE:
        return
    if telemetry.pseudo[point]:
        state.restoration.outdated[0] = 1
        return
    telemetry.meters[quantity] += 1 if usable else -1
    if telemetry.meters[quantity] == usable:
        state.effort.gained[0] += 1 if usable else -1
        include(state.signals.pending_quantities, quantity)


@inlined
def _set(state: State, signal: int, value: bool, time: int) -> int:
    """The latest time wins, and a tie goes to the later arrival."""
    signals = state.signals
    if time != NO_TIME:
        if time < signals.time[signal]:
            return LATE
        signals.time[signal] = time
    if signals.value[signal] == value:
        return UNCHANGED
    signals.value[signal], signals.since[signal] = value, time
    return CHANGED


@kernel
def _set_link(state: State, target: int, row: int, value: bool, time: int) -> int:
    link = state.network.branches + row if target == SWITCH else row
    outcome = LATE
    if target != TO_END:
        outcome = _set(state, first_end(state, link), value, time)
    if target != FROM_END:
        outcome = max(outcome, _set(state, first_end(state, link) + 1, value, time))
    if outcome == CHANGED:
        include(state.signals.pending_links, link)
    return outcome


@kernel
def update_device(state: State, device: int) -> None:
    point = state.telemetry.first_of_device[device]
    while point != NONE:
        _update_point(state, point)
        point = state.telemetry.next_of_device[point]


def stage(state: State, target: int, row: int, value: bool, time: int) -> int:
    """Take one event, and return LATE, UNCHANGED or CHANGED."""
    telemetry = state.telemetry
    if BRANCH <= target <= TO_END:
        return _set_link(state, target, row, value, time)
    heard = first_end(state, state.network.links)
    if target == MEASUREMENT:
        outcome = _set(state, row, value, time)
        if outcome == CHANGED:
            _update_point(state, row)
    elif target == FEED_HEARD:
        outcome = _set(state, heard + telemetry.devices, value, time)
        for point in range(len(telemetry.quantity) if outcome == CHANGED else 0):
            _update_point(state, point)
    else:
        first = len(telemetry.quantity) if target == DEVICE else heard
        outcome = _set(state, first + row, value, time)
        if outcome == CHANGED:
            update_device(state, row)
    return outcome


def add_meters(state: State, quantity: int, count: int) -> None:
    """Stage meters that no point stands behind, or with a negative count take them away."""
    state.telemetry.meters[quantity] += count
    include(state.signals.pending_quantities, quantity)


@kernel
def _mark_usable(state: State) -> None:
    """A point is as usable as it is available, unless its device or the feed is out."""
    telemetry, value = state.telemetry, state.signals.value
    points, heard = len(telemetry.quantity), first_end(state, state.network.links)
    for point in range(points):
        telemetry.usable[point] = value[point]
    for point in range(0 if value[heard + telemetry.devices] else points):
        telemetry.usable[point] = is_usable(state, point)
    for device in range(telemetry.devices):
        if not value[points + device] & value[heard + device]:
            point = telemetry.first_of_device[device]
            while point != NONE:
                telemetry.usable[point] = 0
                point = telemetry.next_of_device[point]


def count_meters(state: State) -> None:
    """Derive the usable points and each quantity's meters from the signals alone."""
    network, telemetry = state.network, state.telemetry
    meters = telemetry.meters
    for link in range(network.links):
        meters[link] = link >= network.branches
    for bus in range(network.buses):
        meters[network.links + bus] = network.zero_injection[bus]
        meters[network.links + network.buses + bus] = 0
    _mark_usable(state)
    for point in range(len(telemetry.quantity)):
        counts = (telemetry.usable[point] != 0) & (telemetry.pseudo[point] == 0)
        if telemetry.quantity[point] != NONE:
            meters[telemetry.quantity[point]] += counts
