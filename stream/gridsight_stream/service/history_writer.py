"""Send a grid's history, in order. Whatever becomes of it, the verdict and the alerts go on."""

from __future__ import annotations

import asyncio
import logging
import time
from collections.abc import Collection

from gridsight_schemas.errors.input_error import InputError
from gridsight_stream.history import records, topic
from gridsight_stream.history.recorder import HistoryRecorder
from gridsight_stream.kafka.topics import HISTORY
from gridsight_stream.runtime.errors import ServiceError
from gridsight_stream.service.outbox import Outbox
from gridsight_stream.settings.connection import Connection

log = logging.getLogger("gridsight")

_PATIENCE = 3
"""Seconds for which a takeover or a handover waits for the history topic."""
_RESULTS_LEAVE_WITHIN = 0.01
_FAILING_AFTER, _RETRY_AFTER, _REMIND_EVERY = 5, 2, 600


async def read_tails(
    connection: Connection, grids: Collection[str], outbox: Outbox
) -> dict[str, records.Record]:
    """Without its tail, a history is written again from the checkpoint, and readers skip that."""
    if not grids or not outbox.has_topic(HISTORY):
        return {}
    try:
        return await asyncio.wait_for(asyncio.to_thread(topic.tails, connection, grids), _PATIENCE)
    except (InputError, ServiceError, TimeoutError) as error:
        log.warning("The end of the history cannot be read: %s", str(error) or "no answer")
        return {}


class HistoryWriter:
    def __init__(self, grid: str, recorder: HistoryRecorder, outbox: Outbox) -> None:
        self._grid, self._recorder, self._outbox = grid, recorder, outbox
        self._sending: asyncio.Task[None] | None = None
        self._moved_at, self._retry_at, self._said_at = time.monotonic(), 0.0, -float("inf")
        self._reason = "the broker does not answer"

    def send(self) -> None:
        """Begin to, if there is anything. Call it often."""
        if self._recorder.owes_a_look:
            asyncio.get_running_loop().call_later(
                _RESULTS_LEAVE_WITHIN, self._recorder.look_if_owed
            )
        now, has_topic = time.monotonic(), self._outbox.has_topic(HISTORY)
        if not has_topic:
            self._reason = "its topic could not be created"
        elif not self._recorder.journal.unsent:
            self._moved_at = now
        elif now >= self._retry_at and (self._sending is None or self._sending.done()):
            self._sending = asyncio.create_task(self._send_all())
        self._note_failing(not has_topic or now - self._moved_at > _FAILING_AFTER, now)

    def _note_failing(self, is_failing: bool, now: float) -> None:
        if is_failing and now - self._said_at > _REMIND_EVERY:
            self._said_at = now
            log.error(
                "%s: HISTORY IS NOT BEING KEPT: %s. The verdict and the alerts go on. "
                "Give this worker the history topic, or run it with --no-history",
                self._grid,
                self._reason,
            )
        elif self._recorder.is_failing and not is_failing:
            self._said_at = -float("inf")
            log.info("%s: history is being kept again", self._grid)
        self._recorder.is_failing = is_failing

    async def _send_all(self) -> None:
        journal = self._recorder.journal
        try:
            while journal.unsent:
                record = journal.unsent[0]
                for value in records.encode(record):
                    await self._outbox.deliver(
                        HISTORY, records.key_of(self._grid, record.kind), value
                    )
                    self._moved_at, self._reason = time.monotonic(), "the broker does not answer"
                journal.note_sent(record)
        except Exception as error:  # a lost lease too, which the agent meets for itself
            self._reason, self._retry_at = repr(error), time.monotonic() + _RETRY_AFTER

    async def flush(self) -> None:
        """Before the grid is handed over. What is left travels in the checkpoint."""
        self._recorder.seal()
        self._retry_at = 0
        self.send()
        if self._sending:
            await asyncio.wait([self._sending], timeout=_PATIENCE)
