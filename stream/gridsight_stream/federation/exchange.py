"""One area's side of the conversation: listen to the others, speak when there is something new."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Mapping
from typing import Any

from gridsight_engine.interface import Applied, LiveArea
from gridsight_schemas.events.event import format_time
from gridsight_schemas.results.records import SEQ_PER_EPOCH, VERSION
from gridsight_schemas.results.summaries import Summary
from gridsight_stream.federation.neighbours import Neighbours
from gridsight_stream.federation.pieces import SummaryEncoder
from gridsight_stream.settings.grid import GridSettings
from gridsight_stream.text import wording

log = logging.getLogger("gridsight")

_HEARTBEATS_PER_TIMEOUT = 4
_REPEAT_EVERY = 1.0
"""Seconds, at least, between two summaries that are sent only because of a stray record."""
_GRACE_SHARE = 1 / 3
"""Of the timeout. Two areas never learn of a tie's change at quite the same moment."""


class Exchange:
    """`emit` takes a key and a record for the federation's topic."""

    def __init__(
        self,
        live: LiveArea,
        next_seq: Callable[[], int],
        settings: GridSettings,
        neighbours: Neighbours,
        emit: Callable[[str, Mapping[str, Any]], None],
    ) -> None:
        self._live, self._neighbours, self._next_seq, self._emit = live, neighbours, next_seq, emit
        self._federation, self._timeout = settings.federation, settings.federation_timeout
        self._is_muted = "federation" in settings.ignore_doubt
        self._heard: dict[str, Summary | None] = {}
        self._flags: tuple[bool, bool] | None = None
        self._sent: Summary | None = None
        self._encoder = SummaryEncoder()
        self._seq, self._added_epochs = 0, 0
        self._spoke_at = self._repeated_at = -float("inf")
        self.is_outnumbered = False
        """Whether the other areas are listening to someone else under our name."""
        self._troubles: list[str] = []
        self._troubles_since = 0.0
        self._announced: list[str] = []

    def listen(self, *, incomplete: bool, unconfirmed: bool) -> Applied:
        """Take whatever has changed in the other areas."""
        heard = self._neighbours.around(self._live.name, self._timeout)
        before = self._heard
        changed = {name for name, summary in heard.items() if summary is not before.get(name, 0)}
        changed |= before.keys() - heard.keys()
        if not changed and (incomplete, unconfirmed) == self._flags:
            return Applied()
        self._heard, self._flags = heard, (incomplete, unconfirmed)
        alive = {name: summary for name, summary in heard.items() if summary}
        silent = [name for name, summary in heard.items() if not summary]
        return self._live.hear(
            alive, silent, changed, incomplete=incomplete, unconfirmed=unconfirmed
        )

    def _number_summary(self) -> None:
        """The topic outlasts our prefix and its epochs, and readers follow the highest `seq`."""
        seq = self._next_seq() + self._added_epochs * SEQ_PER_EPOCH
        highest, _ = self._neighbours.last_word(self._live.name, self._timeout)
        if seq <= highest:
            more = highest // SEQ_PER_EPOCH + 1 - seq // SEQ_PER_EPOCH
            self._added_epochs, seq = self._added_epochs + more, seq + more * SEQ_PER_EPOCH
        self._seq = seq

    def speak(self, now: int) -> None:
        name, summary = self._live.name, self._live.summary
        highest, is_alive = self._neighbours.last_word(name, self._timeout)
        was_outnumbered = self.is_outnumbered
        self.is_outnumbered = 0 < self._seq < highest and is_alive
        if self.is_outnumbered:
            if not was_outnumbered:
                log.error(
                    "%s: another worker speaks for this area in %s; stop one of the two",
                    name,
                    self._federation,
                )
            return
        may_repeat = time.monotonic() - self._repeated_at > _REPEAT_EVERY
        if self._seq < highest or (may_repeat and self._neighbours.was_overwritten(name)):
            self._sent, self._repeated_at = None, time.monotonic()
        if summary is not self._sent and summary != self._sent:
            self._number_summary()
            for piece in self._encoder.pieces(summary):
                head = {"version": VERSION, "grid": name, "seq": self._seq}
                self._emit(f"{name}/{piece['piece']}", head | piece)
        self._sent = summary
        if time.monotonic() - self._spoke_at > self._timeout / _HEARTBEATS_PER_TIMEOUT:
            self._spoke_at = time.monotonic()
            self._emit(
                name, {"version": VERSION, "grid": name, "seq": self._seq, "time": format_time(now)}
            )

    def troubles(self) -> list[str]:
        """What keeps this area from vouching for the whole."""
        federation = self._live.federation
        troubles = wording.federation_troubles(federation, self._live.name)
        if self.is_outnumbered:
            troubles.append(
                f"another worker speaks for {self._live.name}, so this one is not heard"
            )
        if not troubles and not federation["settled"]:
            troubles.append("the areas have yet to answer each other's latest summaries")
        return troubles

    def news(self) -> str | None:
        """A sentence for an alert, when what is wrong with the federation has changed."""
        troubles = [] if self._is_muted else self.troubles()
        if troubles != self._troubles:
            self._troubles, self._troubles_since = troubles, time.monotonic()
        lasted = time.monotonic() - self._troubles_since >= self._timeout * _GRACE_SHARE
        is_urgent = self._live.federation["silent_areas"] or not troubles
        if troubles == self._announced or not (lasted or is_urgent):
            return None
        self._announced, name = troubles, self._live.name
        if not troubles:
            return (
                f"{name} hears every area of {self._federation} again, and they agree on the ties."
            )
        return f"{name} cannot vouch for all of {self._federation}: {'; '.join(troubles)}."


Connect = Callable[[LiveArea, Callable[[], int]], Exchange]
"""`Exchange`, with all but its first two arguments given."""
