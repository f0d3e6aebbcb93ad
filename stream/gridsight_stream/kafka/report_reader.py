"""Rebuild a grid's report from the status, islands and restoration topics alone."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

from gridsight_schemas.results.findings import finding_from
from gridsight_schemas.results.records import POCKET_LISTS, SEQ_PER_EPOCH, VERSION, parse_record
from gridsight_schemas.results.report import (
    Island,
    Pocket,
    Reactive,
    Report,
    cheapest_first,
    largest_first,
    natural_key,
    pocket_from,
    suggestion_from,
    worst_first,
)
from gridsight_schemas.results.verdict import CURES, doubts_in, new_doubt
from gridsight_stream.kafka.log_reader import LogReader
from gridsight_stream.kafka.topics import FINDINGS, kafka_errors
from gridsight_stream.runtime.errors import ServiceError
from gridsight_stream.settings.connection import Connection

Record = dict[str, Any]

_RECENT = 200
"""How many of the last statuses are looked at, since a former owner's can be the very last."""

_POCKET_LISTS = ("buses", *POCKET_LISTS)

STATUS_FIELDS = (
    "seq",
    "time",
    "complete",
    "feed_stale",
    "incident",
    "last_event_time",
    "model",
    "history",
)
"""What the service knows of a grid beyond its report. Earlier releases lack the last two."""


@dataclass(frozen=True)
class Published:
    """A status, and the parts that belong to it."""

    status: Record
    parts: dict[tuple[str, int], Record]
    findings: Record | None = None

    def unconfirmed(self) -> Published:
        """The same, with the doubt that a status has once its owner has stopped repeating it."""
        summary = f"No worker has confirmed this report since {self.status['time']}."
        doubts = {doubt.kind: doubt for doubt in doubts_in(self.status)}
        doubts.setdefault("input_stalled", new_doubt("input_stalled", summary))
        kinds = [kind for kind in CURES | doubts if kind in doubts]
        return replace(self, status=self.status | {"doubts": [doubts[k].to_dict() for k in kinds]})

    def names(self) -> dict[str, str]:
        return {bus: name for part in self.parts.values() for bus, name in part["names"].items()}

    def _all(self, field: str) -> list[Any]:
        return [item for part in self.parts.values() for item in part.get(field, ())]

    def _pockets(self) -> tuple[Pocket, ...]:
        entries: dict[str, Record] = {}
        for _, part in sorted(self.parts.items()):
            for share in part.get("pockets", ()):
                entry = entries.setdefault(share["id"], share | {key: [] for key in _POCKET_LISTS})
                for key in _POCKET_LISTS:
                    entry[key] = None if share[key] is None else entry[key] + share[key]
        whole = (entry | {"buses": _ordered(entry["buses"])} for entry in entries.values())
        return worst_first(map(pocket_from, whole))

    def report(self) -> Report:
        members: dict[int, list[str]] = defaultdict(list)
        for share in self._all("islands"):
            members[share["id"]] += share["buses"]
        return Report(
            grid=self.status["grid"],
            missing=self.status["missing"],
            islands=largest_first(Island(id, _ordered(buses)) for id, buses in members.items()),
            unobservable_buses=_ordered(self._all("unobservable_buses")),
            unobservable_branches=_ordered(self._all("unobservable_branches")),
            deenergized=_ordered(self._all("deenergized")),
            restoration=cheapest_first(map(suggestion_from, self._all("restoration"))),
            federation=self.status.get("federation"),
            doubts=doubts_in(self.status),
            findings=tuple(map(finding_from, self.findings["findings"])) if self.findings else None,
            pockets=self._pockets(),
            reactive=(
                None
                if self.status["reactive_unobservable_bus_count"] is None
                else Reactive(_ordered(self._all("reactive_unobservable_buses")))
            ),
        )

    def to_dict(self) -> Record:
        return self.report().to_dict() | {field: self.status.get(field) for field in STATUS_FIELDS}


def _ordered(ids: list[str]) -> tuple[str, ...]:
    return tuple(sorted(ids, key=natural_key))


class Rebuilder:
    """Takes one grid's records in any order between topics, and yields consistent states.

    A status is consistent when the latest parts of its epoch with a `seq` not above its own add up
    to its `checksum`. Parts only ever get higher numbers, so a stale or absent one lowers the sum.
    """

    def __init__(self) -> None:
        self.latest: Published | None = None
        self.newest_seq = 0
        """Of any status seen, consistent or not."""
        self.may_be_old = False
        """Whether the brokers may hold a later status that they cannot hand out yet."""
        self._floor = 0
        self._findings: dict[int, Record] = {}
        self._statuses: dict[int, Record] = {}
        self._versions: dict[tuple[int, str, int], list[Record]] = defaultdict(list)

    def add_status(self, status: Record) -> None:
        self.newest_seq = max(self.newest_seq, status["seq"])
        if status["seq"] >= self._floor:
            self._statuses[status["seq"]] = status

    def ignore_before(self, seq: int) -> None:
        """No status before `seq` will be asked for, so the parts that only those need can go."""
        self._floor = seq
        self._statuses = {key: status for key, status in self._statuses.items() if key >= seq}
        for key in [key for key in self._versions if key[0] < seq // SEQ_PER_EPOCH]:
            del self._versions[key]

    def add_findings(self, record: Record) -> None:
        self._findings[record["seq"]] = record

    def add_part(self, topic: str, part: Record) -> None:
        epoch = part["seq"] // SEQ_PER_EPOCH
        if epoch < self._floor // SEQ_PER_EPOCH:
            return
        versions = self._versions[epoch, topic, part["part"]]
        if not versions or part["seq"] > versions[-1]["seq"]:
            versions.append(part)
            while len(versions) > 1 and versions[1]["seq"] <= self._floor:
                del versions[0]

    def advance(self) -> bool:
        """Move `latest` to the newest consistent status. False if there is none to move to."""
        for seq in sorted(self._statuses, reverse=True):
            parts = {}
            for (epoch, topic, number), versions in self._versions.items():
                if epoch == seq // SEQ_PER_EPOCH and versions[0]["seq"] <= seq:
                    parts[topic, number] = next(v for v in reversed(versions) if v["seq"] <= seq)
            total = sum(part["seq"] % SEQ_PER_EPOCH for part in parts.values())
            # Compaction may have left only later findings than the status's own.
            wanted = self._statuses[seq].get("findings_seq")
            later = sorted(key for key in self._findings if wanted and key >= wanted)
            if total == self._statuses[seq]["checksum"] and (later or not wanted):
                self._findings = {key: self._findings[key] for key in later} or self._findings
                findings = self._findings[later[0]] if later else None
                self.latest = Published(self._statuses.pop(seq), parts, findings)
                self.ignore_before(seq)
                return True
        return False


def _result(record: Any, grid: str) -> Record | None:
    if (record.key or b"").partition(b"/")[0] != grid.encode():
        return None
    result = parse_record(record.value)
    if result and result["version"] != VERSION:
        raise ServiceError(f"{record.topic} has format version {result['version']}; upgrade")
    return result


def recent_statuses(reader: LogReader, grid: str) -> list[Record]:
    return _recent(reader, "status", grid)


def _recent(reader: LogReader, topic: str, grid: str) -> list[Record]:
    for stretch in reader.backwards(topic, _RECENT):
        if found := [result for record in stretch if (result := _result(record, grid))]:
            return found
    return []


def watch(connection: Connection, grid: str) -> Generator[Rebuilder, None, None]:
    """Yield once the topics have been read to their ends, then at least five times a second."""
    rebuilder = Rebuilder()
    with (
        kafka_errors("reading the results"),
        closing(LogReader(connection, allow_old=True)) as reader,
    ):
        while not all(map(reader.exists, ("status", "islands", "restoration"))):
            time.sleep(0.2)
            yield rebuilder
        offsets = {"status": reader.bounds("status")[1]}
        statuses = recent_statuses(reader, grid)
        if statuses:
            rebuilder.add_status(max(reversed(statuses), key=lambda status: status["seq"]))
            rebuilder.ignore_before(rebuilder.newest_seq)
        for topic in ("islands", "restoration"):
            first, offsets[topic] = reader.bounds(topic)
            for record in reader.between(topic, first, offsets[topic]):
                if part := _result(record, grid):
                    rebuilder.add_part(topic, part)
        if any("findings_seq" in status for status in statuses):
            offsets[FINDINGS] = reader.bounds(FINDINGS)[1]
            for record in _recent(reader, FINDINGS, grid):
                rebuilder.add_findings(record)
        rebuilder.advance()
        rebuilder.may_be_old = reader.may_be_old
        yield rebuilder
        for records in reader.follow(offsets):
            for topic, record in records:
                if (result := _result(record, grid)) and topic == "status":
                    rebuilder.add_status(result)
                    rebuilder.may_be_old = False
                    if "findings_seq" in result and FINDINGS not in offsets:
                        yield from watch(connection, grid)  # a worker has begun to check values
                elif result and topic == FINDINGS:
                    rebuilder.add_findings(result)
                elif result:
                    rebuilder.add_part(topic, result)
            rebuilder.advance()
            yield rebuilder
