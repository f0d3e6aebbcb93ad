"""Keep each grid's risk current, a little behind its events."""

from __future__ import annotations

import asyncio
import logging
import time
from collections.abc import Callable
from functools import partial

from gridsight_stream.analysis.process import AnalysisProcess
from gridsight_stream.errors import ServiceError
from gridsight_stream.pipeline.publisher import RiskUpdate
from gridsight_stream.service.worker import Worker
from gridsight_stream.session import GridSession

log = logging.getLogger("gridsight")

_LEAST_REST = 0.5
"""Seconds between rounds. After a longer round it rests four times as long, up to `_MOST_REST`."""
_MOST_REST = 5
_PARTS_AT_ONCE, _PAUSE = 4, 0.01


async def publish_paced(session: GridSession, update: RiskUpdate, held: Callable[[], bool]) -> None:
    """The parts can add up to megabytes, and a status must not queue behind them all."""
    for number, (part, fields) in enumerate(update.parts.items(), 1):
        if not held():
            return
        session.publisher.publish_risk_part(part, fields)
        if number % _PARTS_AT_ONCE == 0:
            await asyncio.sleep(_PAUSE)
    if held():
        session.publisher.publish_risk(update, time.time_ns() // 1000)


async def keep_risk_current(worker: Worker, analysis: AnalysisProcess) -> None:
    answered: dict[str, tuple[int, int]] = {}
    while True:
        worked = 0.0
        for name in worker.models:
            session = worker.current().get(name)
            if session is None or not session.model.settings.risk:
                continue
            publisher, live = session.publisher, session.live
            state = publisher.epoch, live.steps
            if answered.get(name) == state:
                continue
            started = time.monotonic()
            try:
                question = live.situation(), publisher.status, publisher.epoch
                update = await analysis.ask(session.model, "risk", *question)
            except ServiceError as error:
                log.error("%s: the risk is out of date: %s", name, error)
                await asyncio.sleep(_MOST_REST)
                continue
            worked += time.monotonic() - started
            await publish_paced(session, update, partial(worker.holds, session))
            answered[name] = state
        await asyncio.sleep(min(_MOST_REST, max(_LEAST_REST, 4 * worked)))
