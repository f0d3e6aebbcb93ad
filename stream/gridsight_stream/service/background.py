"""Work that follows each grid's state a little behind its events, such as the risk."""

from __future__ import annotations

import logging
import time
from collections.abc import Awaitable, Callable

from gridsight_stream.analysis.process import AnalysisProcess
from gridsight_stream.runtime.errors import ServiceError
from gridsight_stream.service.worker import Worker
from gridsight_stream.session.grid_session import GridSession

log = logging.getLogger("gridsight")

_MOST_REST = 5
"""Seconds. After a round a job rests four times as long as it worked, but no longer than this."""

Work = Callable[[GridSession, AnalysisProcess, Callable[[], bool]], Awaitable[None]]
"""Its last argument says whether the session is still ours. Ask it before publishing."""


class BackgroundJob:
    """Give `run` to a timer. It does `work` for each grid whose state has changed since."""

    def __init__(self, name: str, work: Work, worker: Worker, analysis: AnalysisProcess) -> None:
        self._name, self._work, self._worker, self._analysis = name, work, worker, analysis
        self._done: dict[str, tuple[int, int]] = {}
        self._rest_until = 0.0

    async def run(self) -> None:
        started = time.monotonic()
        if started < self._rest_until:
            return
        rest = 0.0
        for name in self._worker.models:
            session = self._worker.current().get(name)
            if session is not None and not await self._update(name, session):
                rest = _MOST_REST
        now = time.monotonic()
        self._rest_until = now + min(_MOST_REST, max(rest, 4 * (now - started)))

    async def _update(self, name: str, session: GridSession) -> bool:
        state = session.publisher.epoch, session.live.events.steps
        if self._done.get(name) != state:
            try:
                await self._work(session, self._analysis, lambda: self._worker.holds(session))
            except ServiceError as error:
                log.error("%s: the %s is out of date: %s", name, self._name, error)
                return False
            self._done[name] = state
        return True
