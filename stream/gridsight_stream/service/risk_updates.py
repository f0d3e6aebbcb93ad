"""Work out a grid's risk in the analysis process, and publish what has changed."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Callable

from gridsight_stream.analysis.process import AnalysisProcess
from gridsight_stream.runtime.errors import ServiceError
from gridsight_stream.session.grid_session import GridSession
from gridsight_stream.session.pipeline.publisher import RiskUpdate

_PARTS_AT_ONCE, _PAUSE = 4, 0.01


async def publish_paced(session: GridSession, update: RiskUpdate, held: Callable[[], bool]) -> None:
    """The parts can add up to megabytes, and a status must not queue behind them all."""
    for number, (part, fields) in enumerate(update.parts.items(), 1):
        if not held():
            return
        session.publisher.publish_encoded_part("risk", part, fields)
        if number % _PARTS_AT_ONCE == 0:
            await asyncio.sleep(_PAUSE)
    if held():
        session.publisher.publish_risk(update, time.time_ns() // 1000)


async def update_risk(
    session: GridSession, analysis: AnalysisProcess, held: Callable[[], bool]
) -> None:
    publisher, live = session.publisher, session.live
    if session.model.settings.risk:
        question, steps = (live.situation(), publisher.status, publisher.epoch), live.events.steps
        try:
            update = await analysis.ask(session.model, "risk", *question)
        except ServiceError:
            publisher.risk = None  # no answer is better than one for an earlier state
            raise
        await publish_paced(session, update._replace(steps=steps), held)
