"""Count what could not be used, send it to its topic, and log the first few."""

from __future__ import annotations

import logging
import time
from typing import Any

import orjson

from gridsight_schemas.events.event import TYPES
from gridsight_schemas.results.records import VERSION, RejectedRecord
from gridsight_stream.feeds.router import Refusal
from gridsight_stream.service.outbox import Outbox
from gridsight_stream.session.pipeline.counters import GridCounters

log = logging.getLogger("gridsight")

_EXCERPT = 300
_LOG_BURST, _LOG_WINDOW = 10, 60


class Rejects:
    def __init__(self, outbox: Outbox) -> None:
        self._outbox, self.count = outbox, 0
        self._log_window, self._in_window = -float("inf"), 0

    def report(self, refusal: Refusal, record: Any, counters: GridCounters | None) -> None:
        self.count += 1
        if counters is not None:
            given = refusal.event.get("type")
            kind = given if isinstance(given, str) and given in TYPES else "unknown"
            counters.rejected[kind] = counters.rejected.get(kind, 0) + 1
        rejected: RejectedRecord = {
            "version": VERSION,
            "grid": refusal.grid,
            "reason": refusal.reason,
            "topic": record.topic,
            "partition": record.partition,
            "offset": record.offset,
            "index": refusal.position,
            "excerpt": _excerpt(refusal, record.value),
        }
        self._outbox.put("rejected", f"{record.topic}/{record.partition}/{record.offset}", rejected)
        self._log(rejected)

    def _log(self, rejected: RejectedRecord) -> None:
        if time.monotonic() - self._log_window > _LOG_WINDOW:
            self._log_window, self._in_window = time.monotonic(), 0
        self._in_window += 1
        if self._in_window <= _LOG_BURST:
            log.warning(
                "Rejected %(topic)s partition %(partition)d offset %(offset)d: %(reason)s", rejected
            )
        if self._in_window == _LOG_BURST:
            log.warning("For the next minute, further rejects go to their topic only")


def _excerpt(refusal: Refusal, raw: bytes | None) -> str:
    if refusal.position is not None:
        try:
            raw = orjson.dumps(refusal.event)
        except orjson.JSONEncodeError:  # nested more deeply than orjson writes
            raw = b""
    return (raw or b"")[:_EXCERPT].decode(errors="replace")
