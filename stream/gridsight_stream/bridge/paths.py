"""Combine the states of addresses into the state of an element.

An element has one path for each link that maps it. A path has one or more groups of signals: all
of a group are needed, like contacts in series, and any one group is enough.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gridsight_stream.bridge.address_map import Element
from gridsight_stream.bridge.readings import GOOD, INVALID, STALE, USABLE, State, Value

_BEST_FIRST = ("good", "substituted", "suspect", "overflow", "blocked", "invalid", "stale")
_RANK = {quality: rank for rank, quality in enumerate(_BEST_FIRST)}

ON, OFF, SUSPECT = State("good", True), State("good", False), State("suspect")


@dataclass(slots=True, eq=False)
class Signal:
    """One address of one link."""

    kind: str
    state: State | None = None
    """None until it has been heard or given up on."""
    feeds: tuple[Element, ...] = ()
    devices: tuple[Element, ...] = ()
    """Those that are alive if this is heard."""
    value: Value = None
    """Its last usable reading, if values are sent."""
    gives_angle: bool = False


class Path(NamedTuple):
    groups: tuple[tuple[tuple[Signal, bool], ...], ...]
    """Each signal, and whether it is inverted."""
    needs_clock: bool = False
    is_angle: bool = False
    health: Path | None = None
    """What the same link says of the point's device."""


def point_state(paths: Sequence[Path]) -> State | None:
    """A point is good while any of its paths is."""
    states = [state for path in paths for state in _groups_of_point(path) if state]
    return min(states, key=_rank, default=None)


def signals_in_use(paths: Sequence[Path]) -> list[Signal]:
    """Those from which a usable point's value comes: the first of its best groups."""
    for quality in USABLE:
        for path in paths:
            for group, state in zip(path.groups, _groups_of_point(path), strict=False):
                if state and state.quality == quality:
                    return [signal for signal, _ in group]
    return []


def status_point_state(paths: Sequence[Path]) -> State | None:
    """As a position, but it falls with its device, and the service judges a substituted one."""
    health = [_status_of_path(path.health) if path.health else ON for path in paths]
    heard = [path for path, state in zip(paths, health, strict=True) if state == ON]
    if not heard:
        return STALE if any(health) else None
    state = position_state(heard)
    if state and state.on is not None:
        known = (path for path in heard if _status_of_path(path) == state)
        if all(map(_has_substitute, known)):
            return state._replace(quality="substituted")
    return state


def _has_substitute(path: Path) -> bool:
    states = (signal.state for group in path.groups for signal, _ in group)
    return any(state and state.quality == "substituted" for state in states)


def _groups_of_point(path: Path) -> Iterable[State | None]:
    healthy = _status_of_path(path.health) if path.health else ON
    if healthy != ON:
        yield healthy and STALE
        return
    for group in path.groups:
        worst, complete = GOOD, True
        for signal, _ in group:
            if (state := signal.state) is None:
                complete = False
            elif (path.needs_clock and not state.synchronized) or (
                path.is_angle and state.is_current
            ):
                worst = max(worst, INVALID, key=_rank)
            else:
                worst = max(worst, state, key=_rank)
        yield State(worst.quality) if complete or worst.quality not in USABLE else None


def _rank(state: State) -> int:
    return _RANK[state.quality]


def position_state(paths: Sequence[Path]) -> State | None:
    """ON, OFF, or why it is not known. Paths that know it must agree."""
    states = [state for path in paths if (state := _status_of_path(path))]
    known = {state for state in states if state.on is not None}
    if len(known) > 1:
        return SUSPECT
    return known.pop() if known else min(states, key=_rank, default=None)


def is_healthy(paths: Sequence[Path]) -> bool | None:
    """A device is healthy while any path says so: each may reach it in its own way."""
    states = [state for path in paths if (state := _status_of_path(path))]
    return ON in states if states else None


def _status_of_path(path: Path) -> State | None:
    groups = [_joined([_status(*one) for one in group], OFF, ON) for group in path.groups]
    return _joined(groups, ON, OFF)


def _joined(states: Sequence[State | None], decisive: State, otherwise: State) -> State | None:
    """One open contact opens a series whatever the others are, as one closed group closes all."""
    if decisive in states:
        return decisive
    unknown = [state for state in states if state and state != otherwise]
    if unknown:
        return min(unknown, key=_rank)
    return None if None in states else otherwise


def _status(signal: Signal, inverted: bool) -> State | None:
    state = signal.state
    if state is None:
        return None
    if state.quality not in USABLE:
        return State(state.quality)
    if state.on is None:
        return SUSPECT
    return ON if state.on != inverted else OFF
