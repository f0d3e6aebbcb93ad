"""Work out a grid's accuracy in the analysis process, and publish what has changed."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Callable

from gridsight_stream.analysis.process import AnalysisProcess
from gridsight_stream.runtime.errors import ServiceError
from gridsight_stream.session.grid_session import GridSession
from gridsight_stream.session.pipeline.accuracy_state import AccuracyUpdate

_PARTS_AT_ONCE, _PAUSE = 4, 0.01


async def update_accuracy(
    session: GridSession, analysis: AnalysisProcess, held: Callable[[], bool]
) -> None:
    publisher, live, state = session.publisher, session.live, session.accuracy
    if not session.model.settings.keeps_accuracy:
        return
    question = live.situation(), publisher.status, live.missing, publisher.epoch
    before, steps, asked_at = state.latest, live.events.steps, session.progress.now
    try:
        update: AccuracyUpdate = await analysis.ask(session.model, "accuracy_update", *question)
    except ServiceError:
        state.note_failure()
        raise
    state.take(update, steps, asked_at)
    for number, (part, fields) in enumerate(update.parts.items(), 1):
        if not held():
            return
        publisher.publish_encoded_part("accuracy", part, fields)
        if number % _PARTS_AT_ONCE == 0:  # a status must not queue behind megabytes
            await asyncio.sleep(_PAUSE)
    if held() and (update.parts or before is None or update.summary != before.summary):
        publisher.publish_totals("accuracy", update.summary, time.time_ns() // 1000)
