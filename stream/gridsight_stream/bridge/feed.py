"""The latest state of everything that a link feeds, and what of it Kafka has yet to get.

It holds one entry for each mapped address and device, however long Kafka stays away.
"""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Mapping
from itertools import islice
from typing import Any

from gridsight_schemas.grid import Grid
from gridsight_schemas.points import NO_DEVICE, Points
from gridsight_schemas.spelling import counted, quoted
from gridsight_stream.bridge.address_map import AddressMap, Target
from gridsight_stream.bridge.doubt import TRIED_TOGETHER, WorstCase, event_for

log = logging.getLogger("gridsight")

State = str | bool | None
"""A point's quality, or whether a position is closed. None is a position in doubt."""

STALE = "stale"


class Feed:
    def __init__(self, entries: AddressMap, grid: Grid, points: Points) -> None:
        self.changed = asyncio.Event()
        self.is_up: bool | None = None
        """None until the link has come up or failed for the first time."""
        self._latest: dict[Target, str | bool] = {}
        self._sent: dict[Target, str | bool] = {}
        self._touched: dict[Target, None] = {}
        self._in_doubt: set[Target] = set()
        targets = [entry.target for entry in entries.values()]
        self._last_known = {t: _at_start(t, grid) for t in targets if t.type != "measurement"}
        self._worst_case = WorstCase(grid, points) if self._last_known else None
        self._devices, self._exposed = _what_a_lost_link_takes(targets, points)

    def link_up(self, states: Mapping[Target, State]) -> None:
        """The devices return in the same step as the answers to the interrogation."""
        self.is_up = True
        for target, state in states.items():
            self.update(target, state)
        for device in self._devices:
            self._set(device, True)

    def link_down(self) -> None:
        self.is_up = False
        for device in self._devices:
            self._set(device, False)
        for point in self._exposed:
            self._set(point, STALE)

    def update(self, target: Target, state: State) -> None:
        if state is None:
            if target not in self._in_doubt:
                self._in_doubt.add(target)
                self._warn_of_doubt(target)
                self.changed.set()
            return
        if isinstance(state, bool):
            self._last_known[target] = state
            if target in self._in_doubt:
                self._in_doubt.remove(target)
                self.changed.set()  # the others in doubt may now be worse another way
        self._set(target, state)

    def _warn_of_doubt(self, target: Target) -> None:
        log.warning(
            "%s %s is neither open nor closed; taking the position that is worse for observability",
            target.type,
            quoted(target.id),
        )
        if len(self._in_doubt) == TRIED_TOGETHER + 1:
            log.warning(
                "more than %d positions are in doubt; some are tried singly", TRIED_TOGETHER
            )

    def _set(self, target: Target, state: str | bool) -> None:
        if self._latest.get(target) != state:
            self._latest[target] = state
            self._touched[target] = None
            self.changed.set()

    def take(self) -> list[dict[str, Any]]:
        """The events since the last call. Losses come first, in case they need several records."""
        if self._worst_case:
            self._worst_case.note((target, self._latest[target]) for target in self._touched)
            if self._in_doubt and self.is_up:
                known = {target: self._last_known[target] for target in sorted(self._in_doubt)}
                for target, closed in self._worst_case.choose(known).items():
                    self._set(target, closed)
        changes = {
            t: self._latest[t] for t in self._touched if self._sent.get(t) != self._latest[t]
        }
        self._sent |= changes
        self._touched.clear()
        self.changed.clear()
        return [event_for(*change) for change in sorted(changes.items(), key=_caution)]

    def signs_of_life(self) -> list[dict[str, Any]]:
        """Repeats that change nothing: the devices or, if there are none, any one state."""
        targets = (self._devices or list(islice(self._sent, 1))) if self.is_up else []
        return [event_for(target, self._sent[target]) for target in targets if target in self._sent]

    def resend(self) -> None:
        """After a failure, nobody knows what Kafka holds."""
        self._sent.clear()
        self._touched = dict.fromkeys(self._latest)
        self.changed.set()


def _caution(change: tuple[Target, str | bool]) -> int:
    target, state = change
    if target.type == "device":
        return 4 if state else 0
    if target.type == "measurement":
        return 3 if state == "good" else 1
    return 2


def _at_start(target: Target, grid: Grid) -> bool:
    links = grid.branches if target.type == "branch" else grid.switches
    closed = links.closed[links.index[target.id]]
    return bool(closed[int(target.end == "to")] if target.end else closed.all())


def _what_a_lost_link_takes(
    targets: list[Target], points: Points
) -> tuple[list[Target], list[Target]]:
    """The devices of the mapped points, and the points that a device event cannot be left to cover.

    Those are the points on no device, and on a device that another feed could bring back.
    """
    mapped = {points.index[t.id]: t for t in targets if t.type == "measurement"}
    owners = points.device.tolist()
    devices = {owners[row] for row in mapped} - {NO_DEVICE}
    others = [
        row
        for row, owner in enumerate(owners)
        if owner in devices and row not in mapped and not points.pseudo[row]
    ]
    if others:
        log.warning(
            "the map has no address for %s on the devices of this link, such as %s; "
            "their quality is not followed",
            counted(len(others), "point"),
            quoted(points.ids[others[0]]),
        )
    shared = {NO_DEVICE, *(owners[row] for row in others)}
    return (
        [Target("device", points.device_ids[device]) for device in sorted(devices)],
        [target for row, target in mapped.items() if owners[row] in shared],
    )
