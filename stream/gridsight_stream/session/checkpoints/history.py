"""What earlier owners of a grid left in Kafka."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from gridsight_schemas.results.records import SEQ_PER_EPOCH, parse_record
from gridsight_stream.kafka.log_reader import LogReader
from gridsight_stream.kafka.report_reader import recent_statuses
from gridsight_stream.kafka.topics import kafka_errors
from gridsight_stream.session.checkpoints import records as checkpoint_records
from gridsight_stream.session.checkpoints.state import Checkpoint, announced_in
from gridsight_stream.session.incidents.announced import Announced
from gridsight_stream.settings.connection import Connection

Claim = dict[str, Any]


@dataclass(frozen=True)
class History:
    epoch: int
    """The highest that has been used."""
    claims: dict[int, Claim]
    """By epoch that may still have parts on the compacted topics."""
    checkpoint: Checkpoint | None
    announced: Announced


def _claims(reader: LogReader, grid: str) -> dict[int, Claim]:
    records = reader.between("owners", *reader.bounds("owners"))
    current = {record.key: parse_record(record.value) for record in records}
    return {c["epoch"]: c for c in current.values() if c and c.get("grid") == grid}


def _announced(reader: LogReader, grid: str, checkpoint: Checkpoint | None) -> Announced:
    """The checkpoint's, brought up to date by the alerts after it."""
    announced = announced_in(checkpoint) if checkpoint else Announced()
    seq, since = (checkpoint["seq"], checkpoint["alerts_end"]) if checkpoint else (0, 0)
    first, end = reader.bounds("alerts")
    for record in reader.between("alerts", since if first <= since <= end else first, end):
        alert = parse_record(record.value) if record.key == grid.encode() else None
        if alert and alert["seq"] > seq:
            seq, announced = alert["seq"], announced.after(alert)
    return announced


def _history(reader: LogReader, grid: str) -> History:
    claims = _claims(reader, grid)
    stretches = reader.backwards("checkpoints", 8)
    checkpoint = checkpoint_records.latest((r for part in stretches for r in reversed(part)), grid)
    announced = _announced(reader, grid, checkpoint)
    # The claims alone decide the epoch, unless someone has deleted their topic.
    published = (status["seq"] // SEQ_PER_EPOCH for status in recent_statuses(reader, grid))
    epoch = max(checkpoint["epoch"] if checkpoint else 0, 0, *claims, *published)
    return History(epoch, claims, checkpoint, announced)


def read_histories(connection: Connection, grids: Collection[str]) -> dict[str, History]:
    with kafka_errors("reading the checkpoints"), closing(LogReader(connection)) as reader:
        return {grid: _history(reader, grid) for grid in grids}
