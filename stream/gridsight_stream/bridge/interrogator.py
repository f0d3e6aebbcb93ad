"""Interrogate the stations of one connection, so that a silent one holds up no other."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Mapping

from gridsight_stream.bridge.parameters import Timing
from gridsight_stream.bridge.paths import Signal
from gridsight_stream.bridge.readings import Address, Reading, Received, StationStep, Step
from gridsight_stream.bridge.state import GatewayState
from gridsight_stream.bridge.station import REFUSED, TOO_SLOW, Interrogation, Station


class Interrogator:
    """Has no clock and no socket: `link` passes in the time, and sends what `poll` asks for."""

    def __init__(
        self,
        signals: Mapping[Address, Signal],
        gateway: GatewayState,
        timing: Timing,
        warn: Callable[[object, str], None],
        now: float,
        trusts_flagless: bool = False,
    ) -> None:
        by_station: dict[int, dict[Address, Signal]] = defaultdict(dict)
        for address, signal in signals.items():
            by_station[address.station][address] = signal
        self.stations = {
            number: Station(number, by_station[number], gateway, timing, warn, now, trusts_flagless)
            for number in sorted(by_station)
        }
        self._timing = timing
        self._missed_at = -math.inf
        """When an interrogation last ran out of time."""
        self.wake_at = now
        """When `poll` is next needed. `receive` can bring it forward."""

    def poll(self, now: float) -> int | None:
        """The station to interrogate now, if any."""
        running: list[Interrogation] = []
        self.wake_at = math.inf
        for station in self.stations.values():
            if now >= station.cyclic_expiry:
                station.expire_cyclic(now)
            if (asking := station.asking) and now >= asking.deadline:
                complete = asking.ended or not asking.unanswered
                station.finish(asking, now, "" if complete else TOO_SLOW)
                self._missed_at = self._missed_at if complete else now
            elif asking:
                running.append(asking)
                self.wake_at = min(self.wake_at, asking.deadline)
            self.wake_at = min(self.wake_at, station.cyclic_expiry)

        if self._timing.one_at_a_time:
            return self._next_alone(running, now)

        # Stations that answer quickly are asked in turn. Each one that does not halves the wait
        # for the next, so that any number of silent ones cost one pause in all.
        pause = self._timing.pause
        turn = max((one.started for one in running), default=-math.inf)
        turn += pause * 0.5 ** len(running)
        calm = max((max(one.started, one.last_frame) for one in running), default=-math.inf) + pause
        starts = []
        for number, station in self.stations.items():
            if not station.asking:
                due = station.due
                free = min(calm, due + self._timing.answer) if station.was_busy else turn
                starts.append((max(due, free), due, number))
        start, _, number = min(starts, default=(math.inf, 0, 0))
        self.wake_at = min(self.wake_at, start)
        if start > now:
            return None
        self.stations[number].begin(now).overlapped = now < calm
        return number

    def _next_alone(self, running: list[Interrogation], now: float) -> int | None:
        """Between any two silent stations, those that answer get their turn."""
        if not all(one.ended for one in running):
            return None
        stations = self.stations.values()
        others_wait = any(one.is_answering for one in stations)
        earliest = self._missed_at + self._timing.interrogate_every if others_wait else -math.inf
        starts = [
            (one.due if one.is_answering else max(one.due, earliest), one.due, one.number)
            for one in stations
            if not one.asking
        ]
        start, _, number = min(starts, default=(math.inf, 0, 0))
        self.wake_at = min(self.wake_at, start)
        if start > now:
            return None
        self.stations[number].begin(now)
        return number

    def receive(self, received: Received, now: float) -> None:
        involved = set()
        for item in received:
            number = item.address.station if isinstance(item, Reading) else item.station
            if (station := self.stations.get(number)) is None:
                continue
            involved.add(station)
            if isinstance(item, Reading):
                station.read(item, now)
            else:
                self._step(station, item, now)
                self.wake_at = now
        for station in involved:
            next_time = station.asking.deadline if station.asking else station.due
            self.wake_at = min(self.wake_at, next_time, station.cyclic_expiry)

    def _step(self, station: Station, item: StationStep, now: float) -> None:
        asking, step = station.asking, item.step
        if step is Step.RESTARTED:
            station.ask_again(now + self._timing.pause)
        elif asking is None:
            return
        elif step is Step.ACCEPTED:
            station.extend(asking, now)
        elif step is Step.REFUSED and asking.overlapped and not station.was_busy:
            # Some front ends serve one interrogation at a time, so this may only mean "busy".
            station.asking, station.was_busy = None, True
            station.ask_again(now)
        elif step is Step.REFUSED:
            station.finish(asking, now, REFUSED, item.reason)
        elif asking.last_frame >= asking.started:  # or else this ends an earlier one
            # Some stations let the end overtake their last answers, so wait a moment for those.
            asking.ended, asking.deadline = True, now + self._timing.pause
            if not asking.unanswered:
                station.finish(asking, now)
