"""The service checks its own engine, on a thread, once for each checkpoint that holds a change."""

from __future__ import annotations

import asyncio
import logging
import time
from collections.abc import Callable, Mapping

from gridsight_schemas.results.verdict import new_doubt
from gridsight_stream.session.grid_session import GridSession

log = logging.getLogger("gridsight")

_AFTER_A_FAILURE = 90
"""Seconds until the next audit may clear the doubt, so that Prometheus's warning can fire."""


class Audits:
    """`current` gives the grids that this worker answers for."""

    def __init__(self, current: Callable[[], Mapping[str, GridSession]]) -> None:
        self._current = current
        self._audited: dict[str, tuple[int, int, int]] = {}
        """By grid: the epoch, the checkpoints and the steps at its last audit."""
        self._failed_at: dict[str, float] = {}

    def _is_due(self, name: str, now: tuple[int, int, int]) -> bool:
        epoch, checkpoints, steps = self._audited.get(name, (0, 0, 0))
        if name in self._failed_at:
            return time.monotonic() - self._failed_at[name] >= _AFTER_A_FAILURE
        return checkpoints != now[1] and (epoch, steps) != (now[0], now[2])

    async def run(self) -> None:
        for name, session in self._current().items():
            now = session.publisher.epoch, session.counters.checkpoints, session.live.events.steps
            if self._is_due(name, now):
                self._audited[name] = now
                self._conclude(session, await asyncio.to_thread(session.live.passes.audit().run))

    def _conclude(self, session: GridSession, fault: str | None) -> None:
        name = session.live.name
        session.counters.audits["failed" if fault else "passed"] += 1
        if fault is None:
            self._failed_at.pop(name, None)
            session.live.set_doubt("audit", None)
            return
        log.error("%s: the engine failed its audit, and restarts cold: %s", name, fault)
        self._failed_at[name] = time.monotonic()
        summary = f"The engine failed its audit and was restarted: {fault}."
        session.live.set_doubt("audit", new_doubt("audit", summary))
        if self._current().get(name) is session:
            session.restart_solver()
