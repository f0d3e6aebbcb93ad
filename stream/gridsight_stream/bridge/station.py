"""Decide, for one station over one connection, which readings to believe.

Good news counts only from an address that answered the last interrogation, or that is being sent
cyclically, and never while the station refuses interrogation. Bad news always counts.

A station's clock decides nothing. Readings count in the order of their arrival, with three
exceptions, in which old data is known to overtake new:

1. a time-tagged reading soon after connecting, which may come from the station's event buffer;
2. a reading whose time tag is earlier than the last one from the same address;
3. an answer to an interrogation that contradicts a spontaneous reading received during it.

Such a reading can make an address unusable. For anything else, the station is interrogated again.
"""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from gridsight_schemas.text.spelling import counted
from gridsight_stream.bridge.address_map import Element
from gridsight_stream.bridge.parameters import Timing
from gridsight_stream.bridge.paths import Signal
from gridsight_stream.bridge.readings import INVALID, STALE, USABLE, Address, Cause, Reading, State
from gridsight_stream.bridge.state import GatewayState

REFUSED = "refused the interrogation"
TOO_SLOW = "did not finish the interrogation in time"

_MISSED_CYCLES = 3


@dataclass
class Interrogation:
    unanswered: set[Address]
    started: float
    deadline: float
    last_frame: float = -math.inf
    spontaneous: set[Address] = field(default_factory=set)
    cause_codes: dict[Address, int] = field(default_factory=dict)
    """Of what came meanwhile, but not as an answer."""
    overlapped: bool = False
    """Another station of the link was being interrogated when it began."""
    contradicted: bool = False
    ended: bool = False


class Station:
    def __init__(
        self,
        number: int,
        signals: Mapping[Address, Signal],
        gateway: GatewayState,
        timing: Timing,
        warn: Callable[[object, str], None],
        now: float,
        trusts_flagless: bool = False,
    ) -> None:
        self.number, self._trusts_flagless = number, trusts_flagless
        self.asking: Interrogation | None = None
        self.was_busy = False
        """It refused while another station was being interrogated, and is to be asked alone."""
        self.missed = 0
        """Interrogations in a row that it did not finish."""
        self.settled = False
        """Whether its first interrogation is over, one way or the other."""
        self._signals, self._gateway, self._timing, self._warn = signals, gateway, timing, warn
        self._began = self._due = now
        self._finished_at = self._republished_at = -math.inf
        self._refused = self._asked_twice = False
        self._share = random.uniform(0.8, 1)
        """Of each period. It keeps the stations of many links from answering all at once."""
        self._states: dict[Address, State] = {}
        self._stamps: dict[Address, tuple[int, ...]] = {}
        self._answered: set[Address] = set()
        self._asked_for: set[Address] = set()
        self._cyclic: dict[Address, tuple[float, float]] = {}
        """When each address was last sent cyclically, and until when that vouches for it."""
        self.cyclic_expiry = math.inf
        self._heard: dict[tuple[Element, ...], float] = {}
        """When a usable reading last came from each device, and from any: the empty tuple."""
        self._beats: dict[tuple[Element, ...], float] = {}

    @property
    def is_answering(self) -> bool:
        return self.settled and not self._refused and bool(self._answered or self._cyclic)

    @property
    def due(self) -> float:
        """When to interrogate. A quiet device and a dead one look alike until it is asked."""
        silence = self._timing.interrogate_after_silence * self._share
        return min(self._due, min(self._heard.values(), default=math.inf) + silence)

    def ask_again(self, when: float) -> None:
        self._due = min(self._due, when)

    def begin(self, now: float) -> Interrogation:
        self._due = math.inf
        self.asking = Interrogation(set(self._signals), now, now + self._timing.answer)
        return self.asking

    def read(self, reading: Reading, now: float) -> None:
        address, asking = reading.address, self.asking
        is_answer = reading.cause is Cause.ANSWER
        if signal := self._signals.get(address):
            self._consider(reading, signal, self._state_of(reading, signal), now)
        if asking and is_answer:
            asking.unanswered.discard(address)
            self.extend(asking, now)

    def extend(self, asking: Interrogation, now: float) -> None:
        """A part of the answer has come."""
        awaited = (asking.unanswered or self._timing.one_at_a_time) and not asking.ended
        wait = self._timing.answer if awaited else self._timing.pause
        limit = asking.started + self._timing.longest_interrogation
        asking.last_frame, asking.deadline = now, min(now + wait, limit)

    def _state_of(self, reading: Reading, signal: Signal) -> State:
        address, state = reading.address, reading.state
        if reading.kind != signal.kind:
            cause = f"{address} should send {signal.kind}, but sends {reading.kind}"
            self._warn(address, f"{cause}. It counts as invalid.")
            return INVALID
        if state.is_current and signal.gives_angle:
            cause = f"{address} is a current phasor, but an angle needs a voltage"
            self._warn((address, "angle"), f"{cause}. That angle counts as invalid.")
        if not (reading.has_flags or self._trusts_flagless) and state.quality in USABLE:
            self._warn(
                (self.number, "flags"),
                f"{address} comes without quality flags, so it and any others like it count as "
                "suspect. Have the station send flags, or set trust_without_flags = true.",
            )
            return state._replace(quality="suspect")
        return state

    def _consider(self, reading: Reading, signal: Signal, state: State, now: float) -> None:
        address, asking = reading.address, self.asking
        may_be_old = self._may_be_old(reading, now)
        if reading.cause is Cause.ANSWER:
            self._answered.add(address)
            self._asked_for.discard(address)
        elif reading.cause is Cause.CYCLIC:
            self._note_cycle(address, now)
            may_be_old &= address in self._answered  # or else asking again would tell nothing
        usable = state.quality in USABLE
        if may_be_old and self._states.get(address, state) != state:
            self.ask_again(now + self._timing.pause)
            if asking:
                asking.contradicted = True
            is_bad_news = not usable or not state.synchronized
            if not (is_bad_news or (state.on is None and self._states[address].on is not None)):
                return
        if asking and reading.cause is not Cause.ANSWER:
            asking.spontaneous.add(address)
            if reading.cause_code is not None:
                asking.cause_codes[address] = reading.cause_code
        was_overtaken = may_be_old and reading.cause is Cause.ANSWER
        if usable and reading.value is not None and not was_overtaken:
            self._gateway.note_value(signal, reading.value)
        self._states[address] = state
        if not self.settled or self._refused:
            return
        if address in self._answered or address in self._cyclic:
            self._gateway.update(signal, state)
            if usable and not may_be_old:
                self._hear(signal, now)
        elif usable and address not in self._asked_for:
            self._asked_for.add(address)  # it may be back, or this may be one old event
            self.ask_again(max(now, self._finished_at + 4 * self._timing.pause))

    def _may_be_old(self, reading: Reading, now: float) -> bool:
        if reading.cause is Cause.ANSWER:
            self._stamps.pop(reading.address, None)
            return self.asking is not None and reading.address in self.asking.spontaneous
        if reading.stamp is None:
            return False
        latest = max(reading.stamp, self._stamps.get(reading.address, ()))
        self._stamps[reading.address] = latest
        return reading.stamp < latest or now < self._began + self._timing.buffer_replay

    def _hear(self, signal: Signal, now: float) -> None:
        self._heard[signal.devices] = self._heard[()] = now
        if now >= self._beats.get(signal.devices, -math.inf) + self._timing.heartbeat:
            self._beats[signal.devices] = now
            self._gateway.heartbeat(signal)

    def _note_cycle(self, address: Address, now: float) -> None:
        timing = self._timing
        last, _ = self._cyclic.get(address, (-math.inf, 0))
        wait = max(_MISSED_CYCLES * (now - last), timing.interrogate_after_silence)
        self._cyclic[address] = now, now + min(wait, timing.interrogate_every)
        if address not in self._answered:
            self.cyclic_expiry = min(self.cyclic_expiry, self._cyclic[address][1])

    def expire_cyclic(self, now: float) -> None:
        self.cyclic_expiry = math.inf
        for address, (_, until) in list(self._cyclic.items()):
            if until <= now:
                del self._cyclic[address]
                if self.settled and address not in self._answered:
                    self._lose(address)
            elif address not in self._answered:
                self.cyclic_expiry = min(self.cyclic_expiry, max(until, now + self._timing.pause))

    def _lose(self, address: Address) -> None:
        self._states.pop(address, None)
        self._gateway.update(self._signals[address], STALE)

    def finish(
        self, asking: Interrogation, now: float, failure: str = "", reason: str = ""
    ) -> None:
        timing, previous = self._timing, self._finished_at
        self.asking, self.was_busy, self._finished_at = None, False, now
        if asking.contradicted and not (self.settled or failure or self._asked_twice):
            self._asked_twice = True  # settle it before anything of the station is published
            return
        self.settled, self.missed = True, self.missed + 1 if failure == TOO_SLOW else 0
        # A refusal stands until the station answers: silence does not lift it.
        answered = len(asking.unanswered) < len(self._signals)
        self._refused = failure == REFUSED or (self._refused and bool(failure) and not answered)
        if self._refused:
            self._answered.clear()
            self._cyclic.clear()
        for address in self._answered & asking.unanswered:
            self._answered.remove(address)
            if self._cyclic.get(address, (-math.inf,))[0] < asking.started:
                self._cyclic.pop(address, None)
        self.expire_cyclic(now)

        self._heard = {key: at for key, at in self._heard.items() if at >= asking.started}
        self._heard[()] = now
        silent, current = [], []
        for address, signal in self._signals.items():
            if address in self._answered or address in self._cyclic:
                state = self._states[address]
                self._gateway.update(signal, state)
                if address not in self._answered:
                    if self._cyclic[address][0] > previous:
                        current.append(signal)
                    continue
                if state.quality in USABLE:
                    self._heard[signal.devices] = now
            else:
                silent.append(address)
                self._lose(address)
            current.append(signal)
        if now >= self._republished_at + timing.republish_every:
            self._republished_at = now
            self._gateway.republish(current)

        if silent:
            self._warn_of(silent, asking, failure, reason)
        wait = timing.interrogate_every * self._share
        if timing.one_at_a_time and self.missed:  # each try holds up the line for the others
            wait *= 2 ** min(self.missed - 1, 20)
        self.ask_again(now + (min(wait, timing.interrogate_after_failure) if failure else wait))

    def _warn_of(
        self, silent: list[Address], asking: Interrogation, failure: str, reason: str
    ) -> None:
        codes = sorted({asking.cause_codes[one] for one in silent if one in asking.cause_codes})
        other = f" It sent some with cause {' and '.join(map(str, codes))}, which is no answer."
        self._warn(
            (self.number, failure, *codes),
            f"station {self.number} {failure or 'answered the interrogation'}"
            f"{reason and f' ({reason})'}, and gave nothing for "
            f"{counted(len(silent), 'mapped address')}, such as {silent[0].item}."
            f"{other if codes else ''} Those points are stale, and those positions unknown.",
        )
