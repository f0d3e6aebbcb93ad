"""What earlier owners of a grid left in Kafka."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from gridsight_schemas.events.event import NO_TIME, parse_time
from gridsight_schemas.results.records import SEQ_PER_EPOCH, parse_record
from gridsight_stream.kafka.log_reader import LogReader
from gridsight_stream.kafka.report_reader import recent_statuses
from gridsight_stream.kafka.topics import kafka_errors
from gridsight_stream.session.checkpoints import records as checkpoint_records
from gridsight_stream.session.checkpoints.checkpoint import Checkpoint, OwnerSection
from gridsight_stream.session.incidents.announced import Announced
from gridsight_stream.settings.connection import Connection

Claim = dict[str, Any]


@dataclass(frozen=True)
class Handover:
    epoch: int
    """The highest that has been used."""
    claims: dict[int, Claim]
    """By epoch that may still have parts on the compacted topics."""
    checkpoint: Checkpoint | None
    owner: OwnerSection
    """The checkpoint's, or a blank."""
    announced: Announced
    alive_until: int = NO_TIME
    """The time of the last status."""


def _claims(reader: LogReader, grid: str) -> dict[int, Claim]:
    records = reader.between("owners", *reader.bounds("owners"))
    current = {record.key: parse_record(record.value) for record in records}
    return {c["epoch"]: c for c in current.values() if c and c.get("grid") == grid}


def _announced(reader: LogReader, owner: OwnerSection, checkpoint: Checkpoint | None) -> Announced:
    """The checkpoint's, brought up to date by the alerts after it."""
    announced = Announced.at(checkpoint) if checkpoint else Announced()
    grid, seq, since = owner.grid, owner.seq, owner.alerts_end
    first, end = reader.bounds("alerts")
    for record in reader.between("alerts", since if first <= since <= end else first, end):
        alert = parse_record(record.value) if record.key == grid.encode() else None
        if alert and alert["seq"] > seq:
            seq, announced = alert["seq"], announced.after(alert)
    return announced


def latest_checkpoint(reader: LogReader, grid: str) -> Checkpoint | None:
    stretches = reader.backwards("checkpoints", 8)
    return checkpoint_records.latest((r for part in stretches for r in reversed(part)), grid)


def _handover(reader: LogReader, grid: str) -> Handover:
    claims = _claims(reader, grid)
    checkpoint = latest_checkpoint(reader, grid)
    owner = checkpoint.load(OwnerSection) if checkpoint else OwnerSection(grid, 0, 0, 0)
    announced = _announced(reader, owner, checkpoint)
    # The claims alone decide the epoch, unless someone has deleted their topic.
    statuses = recent_statuses(reader, grid)
    published = (status["seq"] // SEQ_PER_EPOCH for status in statuses)
    epoch = max(owner.epoch, 0, *claims, *published)
    alive_until = max((parse_time(status["time"]) for status in statuses), default=NO_TIME)
    return Handover(epoch, claims, checkpoint, owner, announced, alive_until)


def read_handovers(connection: Connection, grids: Collection[str]) -> dict[str, Handover]:
    with kafka_errors("reading the checkpoints"), closing(LogReader(connection)) as reader:
        return {grid: _handover(reader, grid) for grid in grids}
