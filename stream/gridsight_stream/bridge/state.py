"""The latest state of everything that the links feed, and what of it Kafka has yet to get.

It holds one entry for each mapped address and element, however long Kafka stays away.
"""

from __future__ import annotations

import asyncio
import logging
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any

from gridsight_schemas.model.grid import Grid
from gridsight_schemas.model.points import NO_DEVICE, Kind, Points
from gridsight_schemas.text.spelling import counted, quoted
from gridsight_stream.bridge.address_map import Element, MapRow
from gridsight_stream.bridge.events import event_for
from gridsight_stream.bridge.paths import (
    OFF,
    ON,
    Path,
    Signal,
    is_healthy,
    point_state,
    position_state,
    status_point_state,
)
from gridsight_stream.bridge.readings import STALE, USABLE, Address, State, Value
from gridsight_stream.bridge.values import Values
from gridsight_stream.bridge.worst_position import WorstPositions
from gridsight_stream.settings.bridge_values import ValueSettings

log = logging.getLogger("gridsight")

REPEATS_AT_ONCE, VALUES_AT_ONCE = 1000, 250
"""So that a change never waits behind the whole state of many links."""


class GatewayState:
    def __init__(
        self,
        maps: Mapping[str, Sequence[MapRow]],
        grid: Grid,
        points: Points,
        values: ValueSettings | None = None,
    ) -> None:
        self.changed = asyncio.Event()
        """Set while `take` may have something to give."""
        self.signals: dict[str, dict[Address, Signal]] = {}
        """By link."""
        self._paths: dict[Element, tuple[Path, ...]] = {}
        self._device_of: dict[Element, Element] = {}
        self._points_of: dict[Element, list[Element]] = defaultdict(list)
        self._latest: dict[Element, State] = {}
        self._touched: dict[Element, None] = {}
        self._unsent: dict[Element, None] = {}
        self._repeats: dict[Element, None] = {}
        self._values = Values(values, points, self._paths) if values and values.values else None

        self._find_devices(maps, points)
        split = {row.element.id for rows in maps.values() for row in rows if row.element.end}
        for link, rows in maps.items():
            self.signals[link] = self._add_link(rows, split, points)
        positions = [element for element in self._paths if element.is_position]
        self._worst = WorstPositions(positions, grid, points) if positions else None

    def _find_devices(self, maps: Mapping[str, Sequence[MapRow]], points: Points) -> None:
        devices = [Element("device", name) for name in points.device_ids]
        owners = points.device.tolist()
        mapped = {
            points.index[row.element.id]: row.element
            for rows in maps.values()
            for row in rows
            if row.element.is_point
        }
        for place, point in mapped.items():
            if owners[place] != NO_DEVICE:
                self._device_of[point] = devices[owners[place]]
                self._points_of[devices[owners[place]]].append(point)
        followed = {owners[place] for place in mapped} - {NO_DEVICE}
        others = [
            place
            for place, owner in enumerate(owners)
            if owner in followed and place not in mapped and not points.pseudo[place]
        ]
        if others:
            log.warning(
                "no map has an address for %s on the devices of the links, such as %s; "
                "their quality is not followed",
                counted(len(others), "point"),
                quoted(points.ids[others[0]]),
            )

    def _add_link(
        self, rows: Sequence[MapRow], split: set[str], points: Points
    ) -> dict[Address, Signal]:
        signals: dict[Address, Signal] = {}
        by_element: dict[Element, list[MapRow]] = defaultdict(list)
        for row in rows:
            signal = signals.setdefault(row.address, Signal(row.kind))
            if self._values:
                self._values.add(signal, row)
            whole = row.element.type == "branch" and not row.element.end and row.element.id in split
            for end in ("from", "to") if whole else ():
                by_element[row.element._replace(end=end)].append(row)
            if not whole:
                by_element[row.element].append(row)

        health: dict[Element | None, Path] = {}
        shared: dict[tuple[Element, ...], tuple[Element, ...]] = {}
        for element in sorted(by_element, key=lambda element: element.type != "device"):
            own = by_element[element]
            device = element if element.type == "device" else self._device_of.get(element)
            path = Path(_groups(own, signals), health=health.get(device))
            if element.type == "device":
                health[element] = path
            elif element.type == "measurement":
                # A flow needs no clock if its voltage and current come from one PMU.
                is_angle = points.kind[points.index[element.id]] == Kind.ANGLE.value
                if is_angle or len({row.address.station for row in own}) > 1:
                    path = path._replace(needs_clock=True, is_angle=bool(is_angle))
                for row in own if is_angle else ():
                    signals[row.address].gives_angle = True
            self._paths[element] = (*self._paths.get(element, ()), path)
            gates = by_element[device] if device and path.health else []
            for address in {row.address for row in (*own, *gates)}:
                signal = signals[address]
                signal.feeds += (element,)
                if device and device not in signal.devices:
                    devices = (*signal.devices, device)
                    signal.devices = shared.setdefault(devices, devices)
        return signals

    def update(self, signal: Signal, state: State) -> None:
        if signal.state != state:
            signal.state = state
            self._touched.update(dict.fromkeys(signal.feeds))
            self.changed.set()

    def note_value(self, signal: Signal, value: Value) -> None:
        """It has just been read, and is usable."""
        if self._values:
            self._values.read(signal, value)

    def begin_values(self, now: float) -> None:
        """Let `take_repeats` give the values that have been read since the last call."""
        if self._values:
            self._values.begin_round(now)
            self.changed.set()

    async def send_values(self) -> None:
        """For ever, if values are to be sent."""
        while self._values:
            await asyncio.sleep(self._values.settings.values_every)
            self.begin_values(asyncio.get_running_loop().time())
        await asyncio.Event().wait()

    def heartbeat(self, signal: Signal) -> None:
        """It has just been heard: repeat its devices or, if there are none, what it feeds."""
        self._repeats.update(dict.fromkeys(signal.devices or signal.feeds[:1]))
        self.changed.set()

    def republish(self, signals: Iterable[Signal]) -> None:
        """Heal any event that was lost or rejected. Only a usable signal vouches for a device."""
        devices: dict[Element, None] = {}
        for signal in signals:
            self._repeats.update(dict.fromkeys(e for e in signal.feeds if e.type != "device"))
            heard = signal.state is not None and signal.state.quality in USABLE
            for device in signal.devices:
                if heard or self._latest.get(device) == OFF:
                    devices[device] = None
        self._repeats |= devices
        self.changed.set()

    def resend(self) -> None:
        """After a failure, nobody knows what Kafka holds."""
        self._unsent = dict.fromkeys(self._latest)
        self.changed.set()

    def take(self) -> list[dict[str, Any]]:
        """The changes since the last call. Losses come first, in case they need several records."""
        touched, self._touched = self._touched, {}
        states = {e: self._state_of(e) for e in touched if e.type != "device"}
        changes = self._differing(states)
        self._latest |= changes
        devices = {e: None for e in touched if e.type == "device"}
        devices |= {self._device_of[e]: None for e in changes if e in self._device_of}
        changes |= self._differing({device: self._device_state(device) for device in devices})
        if self._worst and changes:
            changes |= self._worst.settle(changes)
        self._latest |= changes
        elements, self._unsent = self._unsent | dict.fromkeys(changes), {}
        for element in elements:
            self._repeats.pop(element, None)
        if not (self._repeats or (self._values and self._values.is_in_round)):
            self.changed.clear()
        return self._events(elements, self._values)

    def take_repeats(self) -> list[dict[str, Any]]:
        """Some of the events that change no quality or position, unless a change is waiting."""
        if self._touched:
            return []
        values = list(self._values.take(VALUES_AT_ONCE)) if self._values else []
        for point, _ in values:
            self._repeats.pop(point, None)
        elements = list(islice(self._repeats, max(0, REPEATS_AT_ONCE - len(values))))
        for element in elements:
            del self._repeats[element]
        readings = [event_for(one, self._latest[one]) | {"value": value} for one, value in values]
        return readings + self._events(element for element in elements if element in self._latest)

    @property
    def has_changes(self) -> bool:
        return bool(self._touched or self._unsent)

    def _differing(self, states: Mapping[Element, State | None]) -> dict[Element, State]:
        return {e: state for e, state in states.items() if state and state != self._latest.get(e)}

    def _events(
        self, elements: Iterable[Element], values: Values | None = None
    ) -> list[dict[str, Any]]:
        events = []
        for element, state in sorted(((one, self._latest[one]) for one in elements), key=_caution):
            events.append(event_for(element, state))
            if values and element.type == "measurement":
                events[-1] |= values.with_change(element)
        return events

    def _state_of(self, element: Element) -> State | None:
        if element.type == "measurement":
            return point_state(self._paths[element])
        if element.type == "status":
            return status_point_state(self._paths[element])
        state = position_state(self._paths[element])
        if state is None or state.on is not None:
            return state
        if element.type == "equipment":
            return ON  # only what is known to be disconnected needs no meter
        last = self._latest.get(element)
        return State(state.quality, last.on if last else None)

    def _device_state(self, device: Element) -> State | None:
        """None leaves it as it was: points that are all flagged say nothing of their device."""
        healthy = is_healthy(self._paths[device]) if device in self._paths else True
        if not healthy:
            return None if healthy is None else OFF
        states = {self._latest.get(point) for point in self._points_of.get(device, ())}
        if not states or any(state and state.quality in USABLE for state in states):
            return ON
        return OFF if states == {STALE} else None


def _groups(
    rows: Sequence[MapRow], signals: Mapping[Address, Signal]
) -> tuple[tuple[tuple[Signal, bool], ...], ...]:
    """A row for the whole branch is in series with every group of one end."""
    has_end = any(row.element.end for row in rows)
    ends = dict.fromkeys(row.group for row in rows if row.element.end) if has_end else [""]
    wholes = dict.fromkeys(row.group for row in rows if not row.element.end) or [""]
    return tuple(
        tuple(
            (signals[row.address], row.inverted)
            for row in rows
            if row.group == (of_end if row.element.end else of_whole)
        )
        for of_end in ends
        for of_whole in wholes
    )


def _caution(change: tuple[Element, State]) -> int:
    element, state = change
    if element.type == "device":
        return 4 if state.on else 0
    if element.type == "measurement":
        return 3 if state.quality == "good" else 1
    if element.type == "equipment":
        return 1 if state.on else 3
    return 2 if state.quality == "good" else 1
