"""One area's side of the conversation: listen to the others, speak when there is something new."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from typing import Any

from gridsight_schemas.events import format_time
from gridsight_schemas.records import VERSION
from gridsight_schemas.summaries import Summary
from gridsight_stream import wording
from gridsight_stream.federation.live_area import LiveArea
from gridsight_stream.federation.neighbours import Neighbours, in_pieces

_HEARTBEATS_PER_TIMEOUT = 4
_GRACE_SHARE = 1 / 3
"""Of the timeout. Two areas never learn of a tie's change at quite the same moment."""


class Exchange:
    """`emit` takes a key and a record for the federation's topic."""

    def __init__(
        self,
        live: LiveArea,
        neighbours: Neighbours,
        next_seq: Callable[[], int],
        emit: Callable[[str, Mapping[str, Any]], None],
    ) -> None:
        self._live, self._neighbours, self._next_seq, self._emit = live, neighbours, next_seq, emit
        self._timeout = live.model.settings.federation_timeout
        self._heard: dict[str, Summary | None] = {}
        self._incomplete: bool | None = None
        self._sent: Summary | None = None
        self._seq, self._spoke_at = 0, -float("inf")
        self._troubles: list[str] = []
        self._troubles_since = 0.0
        self._announced: list[str] = []

    def listen(self, *, incomplete: bool) -> bool:
        """Stage whatever has changed in the other areas. False if nothing has."""
        heard = self._neighbours.around(self._live.name, self._timeout)
        changed = {n for n in heard | self._heard if heard.get(n, 0) is not self._heard.get(n, 0)}
        if not changed and incomplete == self._incomplete:
            return False
        self._heard, self._incomplete = heard, incomplete
        alive = {name: summary for name, summary in heard.items() if summary}
        self._live.hear(alive, heard.keys() - alive.keys(), changed, incomplete=incomplete)
        return True

    def speak(self, now: int) -> None:
        name, summary = self._live.name, self._live.engine.summary
        repeat = self._neighbours.was_overwritten(name)
        if repeat or (summary is not self._sent and summary != self._sent):
            self._seq = self._next_seq()
            for piece in in_pieces(summary):
                head = {"version": VERSION, "grid": name, "seq": self._seq}
                self._emit(f"{name}/{piece['piece']}", head | piece)
        self._sent = summary
        if time.monotonic() - self._spoke_at > self._timeout / _HEARTBEATS_PER_TIMEOUT:
            self._spoke_at = time.monotonic()
            self._emit(
                name, {"version": VERSION, "grid": name, "seq": self._seq, "time": format_time(now)}
            )

    def news(self) -> str | None:
        """A sentence for an alert, when what is wrong with the federation has changed."""
        standing = self._live.federation
        troubles = wording.federation_troubles(standing)
        if troubles != self._troubles:
            self._troubles, self._troubles_since = troubles, time.monotonic()
        lasted = time.monotonic() - self._troubles_since >= self._timeout * _GRACE_SHARE
        if troubles == self._announced or not (lasted or standing["silent_areas"] or not troubles):
            return None
        self._announced = troubles
        name, federation = self._live.name, self._live.model.settings.federation
        if not troubles:
            return f"{name} hears every area of {federation} again, and they agree on the ties."
        return f"{name} cannot vouch for all of {federation}: {'; '.join(troubles)}."
