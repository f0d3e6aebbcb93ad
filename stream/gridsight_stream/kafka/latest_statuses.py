"""Every grid's latest status, whichever worker wrote it. It is followed only while someone asks."""

from __future__ import annotations

import logging
import time
from contextlib import closing
from threading import Thread

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.events.event import parse_time
from gridsight_schemas.results.records import VERSION, parse_record
from gridsight_stream.kafka.log_reader import LogReader
from gridsight_stream.kafka.report_reader import Record
from gridsight_stream.kafka.topics import kafka_errors
from gridsight_stream.runtime.errors import ServiceError
from gridsight_stream.settings.connection import Connection

log = logging.getLogger("gridsight")

_SHELF_LIFE = 25
"""Seconds. An owner repeats its status every ten."""
_IDLE_SECONDS = _RETRY_SECONDS = 30


class LatestStatuses:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._latest: dict[str, Record] = {}
        self._asked_at, self._thread = 0.0, Thread()

    def of(self, grid: str) -> Record | None:
        """At once. None unless an owner has confirmed it lately."""
        self._asked_at = time.monotonic()
        if not self._thread.is_alive():
            self._thread = Thread(target=self._run, daemon=True)
            self._thread.start()
        status = self._latest.get(grid)
        is_fresh = status and abs(time.time() - parse_time(status["time"]) / 1e6) < _SHELF_LIFE
        return status if is_fresh else None

    def _run(self) -> None:
        try:
            with (
                kafka_errors("reading the statuses"),
                closing(LogReader(self._connection)) as reader,
            ):
                self._follow(reader)
        except (InputError, ServiceError) as error:
            log.warning("The page cannot show the other workers' grids: %s", error)
            time.sleep(_RETRY_SECONDS)

    def _follow(self, reader: LogReader) -> None:
        end = reader.bounds("status")[1]
        start = reader.offset_at("status", int((time.time() - _SHELF_LIFE) * 1000))
        for records in reader.follow({"status": end if start is None else start}):
            for _, record in records:
                if (status := parse_record(record.value)) and status["version"] == VERSION:
                    known = self._latest.get(status["grid"], status)
                    if status["seq"] >= known["seq"]:  # or it is a former owner's, and late
                        self._latest[status["grid"]] = status
            if time.monotonic() - self._asked_at > _IDLE_SECONDS:
                self._latest = {}
                return
