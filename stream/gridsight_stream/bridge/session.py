"""Decide, over one connection, which readings to believe and when to interrogate.

An outstation's clock decides nothing. Readings count in the order of their arrival, with three
exceptions, in which old data is known to overtake new:

1. a time-tagged reading soon after connecting, which may come from the outstation's event buffer;
2. a reading whose time tag is earlier than the last one from the same address;
3. an answer to an interrogation that contradicts a spontaneous reading received during it.

Such a reading can make a point unusable. For anything else, the station is interrogated again.
"""

from __future__ import annotations

import logging
from collections import defaultdict
from dataclasses import dataclass

from gridsight_schemas.spelling import counted, quoted
from gridsight_stream.bridge.address_map import Address, AddressMap, Target
from gridsight_stream.bridge.feed import STALE, Feed, State
from gridsight_stream.bridge.frames import Notice, Reading, Step

log = logging.getLogger("gridsight")

_USABLE = ("good", "substituted")


@dataclass(frozen=True)
class Timing:
    """In seconds."""

    answer: float = 15
    """For a connection, an acknowledgement, or the next frame of an interrogation (t0 and t1)."""
    longest_interrogation: float = 300
    interrogate_every: float = 300
    interrogate_after_failure: float = 30
    pause: float = 1
    """Between interrogations, and for whatever may still come at the end of one."""
    buffer_replay: float = 60
    first_contact: float = 5
    """From the start until a link that is not yet up is reported as lost."""
    first_retry: float = 1
    longest_retry: float = 30


@dataclass
class _Interrogation:
    station: int
    unanswered: set[Address]
    spontaneous: set[Address]
    started: float
    deadline: float
    under_way: bool = False
    contradicted: bool = False
    ended: bool = False


class Session:
    """Has no clock and no socket: `link` passes in the time, and sends what `poll` asks for."""

    def __init__(self, entries: AddressMap, feed: Feed, timing: Timing, now: float) -> None:
        self._entries, self._feed, self._timing, self._began = entries, feed, timing, now
        self._addresses: dict[int, set[Address]] = defaultdict(set)
        for address in entries:
            self._addresses[address.station].add(address)
        self._due = dict.fromkeys(sorted(self._addresses), now)
        self._awaited = set(self._addresses)
        self._asked_twice: set[int] = set()
        self._asking: _Interrogation | None = None
        self._states: dict[Target, State] = {}
        self._stamps: dict[Address, tuple[int, ...]] = {}
        self._cyclic: dict[Address, float] = {}
        """When each address that no interrogation has ever given was last heard."""
        self._interrogable: set[Address] = set()
        self._warned: set[Address | int] = set()

    @property
    def is_up(self) -> bool:
        """Whether every station has been interrogated once."""
        return not self._awaited

    @property
    def wake_at(self) -> float:
        return self._asking.deadline if self._asking else min(self._due.values())

    def poll(self, now: float) -> int | None:
        """The station to interrogate now, if any."""
        if self._asking and now >= self._asking.deadline:
            late = "" if self._asking.ended else "did not finish the interrogation in time"
            self._finish(self._asking, now, late)
        if self._asking or now < self.wake_at:
            return None
        station = min(self._due, key=self._due.__getitem__)
        self._due[station] = float("inf")
        unanswered = set(self._addresses[station])
        self._asking = _Interrogation(station, unanswered, set(), now, now + self._timing.answer)
        return station

    def receive(self, item: Reading | Notice, now: float) -> None:
        station = item.station if isinstance(item, Notice) else item.address.station
        asking = self._asking if self._asking and self._asking.station == station else None
        if isinstance(item, Reading):
            if item.address in self._entries:
                self._read(item, asking, now)
            if asking and item.interrogated:
                awaited = asking.unanswered and not asking.ended
                wait = self._timing.answer if awaited else self._timing.pause
                limit = asking.started + self._timing.longest_interrogation
                asking.under_way, asking.deadline = True, min(now + wait, limit)
        elif item.step is Step.RESTARTED:
            self._ask_again(station, now)
        elif asking and item.step is Step.ACCEPTED:
            asking.under_way = True
        elif asking and item.step is Step.REFUSED:
            self._finish(asking, now, "refused the interrogation")
        elif asking and asking.under_way:  # or else this ends an earlier one
            # Some outstations let the end overtake their last answers, so wait a moment for those.
            asking.ended, asking.deadline = True, now + self._timing.pause
            if not asking.unanswered:
                self._finish(asking, now, "")

    def _read(self, reading: Reading, asking: _Interrogation | None, now: float) -> None:
        address = reading.address
        target, inverted = self._entries[address]
        if reading.is_position == (target.type == "measurement"):
            sent = "a position" if reading.is_position else "a measured value"
            self._warn_once(address, f"{address} is mapped to a {target.type}, but sends {sent}")
            return
        may_be_old = self._may_be_old(reading, asking, now)
        if reading.interrogated:
            self._interrogable.add(address)
            self._cyclic.pop(address, None)
        elif address not in self._interrogable:
            self._cyclic[address], may_be_old = now, False  # asking again would tell nothing
        if asking and reading.interrogated:
            asking.unanswered.discard(address)

        state: State = reading.quality
        if reading.is_position:
            if reading.quality not in _USABLE:
                name = f"{target.type} {quoted(target.id)}"
                self._warn_once(address, f"{name} is {reading.quality}, and keeps its position")
                return
            state = None if reading.on is None else reading.on != inverted
        if may_be_old and self._states.get(target, state) != state:
            self._ask_again(address.station, now)
            if asking:
                asking.contradicted = True
            if reading.is_position or state in _USABLE:
                return
        if asking and not reading.interrogated:
            asking.spontaneous.add(address)
        self._believe(target, state)

    def _may_be_old(self, reading: Reading, asking: _Interrogation | None, now: float) -> bool:
        if reading.interrogated:
            self._stamps.pop(reading.address, None)
            return asking is not None and reading.address in asking.spontaneous
        if reading.stamp is None:
            return False
        latest = max(reading.stamp, self._stamps.get(reading.address, ()))
        self._stamps[reading.address] = latest
        return reading.stamp < latest or now < self._began + self._timing.buffer_replay

    def _believe(self, target: Target, state: State) -> None:
        self._states[target] = state
        if self.is_up:
            self._feed.update(target, state)

    def _ask_again(self, station: int, now: float) -> None:
        if station in self._due:
            self._due[station] = min(self._due[station], now + self._timing.pause)

    def _finish(self, asking: _Interrogation, now: float, failure: str) -> None:
        timing, station = self._timing, asking.station
        recently = now - timing.interrogate_every
        silent = sorted(a for a in asking.unanswered if self._cyclic.get(a, recently) <= recently)
        for address in silent:
            if (target := self._entries[address].target).type == "measurement":
                self._believe(target, STALE)
        if silent:
            self._warn_once(
                station,
                f"station {station} {failure or 'answered the interrogation'}, and gave nothing "
                f"for {counted(len(silent), 'mapped address')}, such as {silent[0].number}. "
                "Those points are stale, and those positions stay as they were.",
            )
        wait = timing.interrogate_after_failure if failure and silent else timing.interrogate_every
        self._due[station] = min(self._due[station], now + wait)
        self._asking = None
        if asking.contradicted and station not in self._asked_twice:
            self._asked_twice.add(station)  # settle it before the link counts as up
        elif station in self._awaited:
            self._awaited.remove(station)
            if self.is_up:
                self._feed.link_up(self._states)

    def _warn_once(self, subject: Address | int, text: str) -> None:
        if subject not in self._warned:
            self._warned.add(subject)
            log.warning("%s", text)
