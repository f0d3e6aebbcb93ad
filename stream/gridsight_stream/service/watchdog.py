"""Tell a worker that is waiting for Kafka from one that hangs."""

from __future__ import annotations

import logging
import time

log = logging.getLogger("gridsight")

HUNG_AFTER = 90
"""Seconds, beyond the time that a rebalance may take. Every request times out well before."""


class Watchdog:
    def __init__(self, session_timeout: float) -> None:
        self._limit = HUNG_AFTER + session_timeout
        self._progressed_at, self._said = time.monotonic(), False

    def note_progress(self) -> None:
        """A fetch was handled, or an attempt ended in a failure that was noticed."""
        self._progressed_at, self._said = time.monotonic(), False

    @property
    def idle_for(self) -> float:
        return time.monotonic() - self._progressed_at

    @property
    def hung(self) -> bool:
        return self.idle_for > self._limit

    def report(self) -> None:
        if self.hung and not self._said:
            self._said = True
            log.error("The worker has made no progress for %d s; restart it", self.idle_for)
