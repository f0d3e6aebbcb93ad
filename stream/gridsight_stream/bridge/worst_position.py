"""Choose a position for a breaker that is heard, but reports neither a sound open nor closed.

Neither answer is safe in itself. "Closed" claims that two buses are one node, or that a branch's
flow is an equation. "Open" can cut off the very buses that are not observed. So the engine tries
both, and the bridge publishes the one that leaves the most measurements missing, marked unknown.
"""

from __future__ import annotations

import logging
from collections.abc import Iterable, Mapping
from typing import Any

from gridsight_schemas.model.grid import Grid
from gridsight_schemas.model.points import Points
from gridsight_schemas.text.spelling import quoted
from gridsight_stream.bridge.address_map import Element
from gridsight_stream.bridge.events import event_for
from gridsight_stream.bridge.readings import State

log = logging.getLogger("gridsight")

TRIED_TOGETHER = 8
"""Positions whose every combination is tried. Any more are tried one by one."""

_EVENTS_AT_ONCE = 5000


class WorstPositions:
    """The grid as the links show it, in which positions can be tried."""

    def __init__(self, positions: Iterable[Element], grid: Grid, points: Points) -> None:
        from gridsight_engine import Monitor

        self._monitor = Monitor(grid, points)
        self._last_known = {position: _at_start(position, grid) for position in positions}
        self._unsound: dict[Element, State] = {}

    def settle(self, changes: Mapping[Element, State]) -> dict[Element, State]:
        """Take in a step. Returns the unsound positions that are in it, or that it moves."""
        events: list[dict[str, Any]] = []
        for element, state in changes.items():
            if len(events) == _EVENTS_AT_ONCE:
                self._monitor.apply(events)
                events = []
            if not element.is_position:
                events.append(event_for(element, state))
                continue
            if state.quality in ("good", "stale"):
                self._unsound.pop(element, None)
            else:
                self._note_unsound(element, state)
            if state.quality == "good":
                self._last_known[element] = bool(state.on)
            if state.on is not None:
                events.append(event_for(element, State("good", state.on)))
        self._monitor.apply(events)
        moved = {
            position: self._unsound[position]._replace(on=closed)
            for position, closed in self._choose().items()
            if position in changes or closed != self._unsound[position].on
        }
        self._unsound |= moved
        return moved

    def _note_unsound(self, position: Element, state: State) -> None:
        if position not in self._unsound and len(self._unsound) < TRIED_TOGETHER:
            log.warning(
                "the position of %s %s is %s; taking the one that is worse for observability",
                position.type,
                quoted(position.id),
                state.quality,
            )
        elif position not in self._unsound and len(self._unsound) == TRIED_TOGETHER:
            log.warning("more than %d positions are unsound; some are tried singly", TRIED_TOGETHER)
        self._unsound[position] = state

    def _choose(self) -> dict[Element, bool]:
        """The worst positions. Among equals, those that differ least from the last known."""
        chosen = {position: self._last_known[position] for position in sorted(self._unsound)}
        if not chosen:
            return chosen
        self._missing(chosen)
        order = list(chosen)
        for group in [order[:TRIED_TOGETHER], *([one] for one in order[TRIED_TOGETHER:])]:
            trial = {one: chosen[one] for one in group}
            worst, rank = dict(trial), (self._monitor.missing, 0)
            for step in range(1, 2 ** len(group)):  # a Gray code: each step moves one position
                moved = group[(step & -step).bit_length() - 1]
                trial[moved] = not trial[moved]
                found = self._missing({moved: trial[moved]}), -(step ^ step >> 1).bit_count()
                if found > rank:
                    worst, rank = dict(trial), found
            self._missing(worst)
            chosen |= worst
        return chosen

    def _missing(self, positions: Mapping[Element, bool]) -> int:
        self._monitor.apply([event_for(one, State("good", on)) for one, on in positions.items()])
        return self._monitor.missing


def _at_start(position: Element, grid: Grid) -> bool:
    links = grid.branches if position.type == "branch" else grid.switches
    closed = links.closed[links.index[position.id]]
    return bool(closed[int(position.end == "to")] if position.end else closed.all())
