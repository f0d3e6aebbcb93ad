"""A session with no broker: records go in through the service's own intake, results into a list."""

import json
import time
from types import SimpleNamespace
from unittest import mock

import orjson

from gridsight_stream.kafka.report_reader import Rebuilder
from gridsight_stream.service.intake import Intake
from gridsight_stream.session.checkpoints import records as checkpoint_records
from gridsight_stream.session.checkpoints.checkpoint import OwnerSection
from gridsight_stream.session.grid_session import GridSession
from gridsight_stream.session.incidents.announced import Announced
from gridsight_stream.session.pipeline.counters import GridCounters
from gridsight_stream.session.pipeline.offsets import Cursor
from gridsight_stream.settings.grid import GridSettings, Model, load_model
from tests.harness import SIX_BUS

START = 1_800_000_000


def six_bus(**settings):
    files = str(SIX_BUS / "grid.json"), str(SIX_BUS / "points.csv")
    return load_model(GridSettings("six", *files, **settings))


def model_of(grid, points, **settings):
    return Model(GridSettings("test", "", "", **settings), grid, points)


class Rig:
    """Times are seconds after START."""

    def __init__(
        self,
        model,
        stored=None,
        *,
        epoch=1,
        caught_up=True,
        at=0,
        said=None,
        connect=None,
        recorder=None,
    ):
        self.sent, self.offset = [], stored.fields["offsets"]["in"][0] if stored else 0
        cursor = Cursor({"in": [self.offset]})
        said = said or (Announced.at(stored) if stored else Announced())
        self.session = GridSession(model, epoch, self.put, cursor, GridCounters(), said, connect)
        live = self.session.live
        if recorder:
            self.session.record_with(recorder(self.session))
        if stored:
            self.session.load(stored)
        self.intake = Intake(cursor, self)
        self.intake.serve({live.name: self.session}, [live.name])
        if caught_up:
            self.session.progress.go_live()
        self.batch(at=at)

    def put(self, topic, key, record):
        self.sent.append((topic, key, json.loads(orjson.dumps(record))))

    def __len__(self):
        return 0

    def batch(self, *messages, at=0, times=None, is_all=True):
        """One fetch, handled at `at`. Its records carry `times`, or that time. Unless it `is_all`
        that had been written by then, more input may be waiting."""
        records = [
            SimpleNamespace(
                topic="in",
                partition=0,
                offset=self.offset + n,
                timestamp=round((START + (times[n] if times else at)) * 1000),
                value=message if type(message) is bytes else json.dumps(message).encode(),
            )
            for n, message in enumerate(messages)
        ]
        self.offset += len(records)
        with mock.patch.object(time, "time_ns", lambda: round((START + at) * 1e9)):
            remaining = iter(records)
            self.intake.apply(remaining)
            while self.session.progress.offsets["in"][0] < self.offset:
                self.intake.apply(remaining)
        if is_all:
            self.intake.note_read_until(round((START + at) * 1e6))
        if self.session.progress.is_live:
            self.session.publish_changes()
            self.session.publish_status()
        self.session.flush_counts()

    def on(self, topic):
        """Less the alerts about pockets and supply, which `all_alerts` has."""
        records = (record for name, _, record in self.sent if name == topic)
        return [record for record in records if not {"pocket", "supply"} & record.keys()]

    def all_alerts(self):
        return [record for name, _, record in self.sent if name == "alerts"]

    def alert_types(self):
        return [alert["type"] for alert in self.on("alerts")]

    def rebuilt(self):
        rebuilder = Rebuilder()
        for topic in ("islands", "restoration"):
            for part in self.on(topic):
                rebuilder.add_part(topic, part)
        for record in self.on("findings"):
            rebuilder.add_findings(record)
        rebuilder.add_status(self.on("status")[-1])
        assert rebuilder.advance()
        return rebuilder.latest.report()

    def checkpoint_records(self, number=1):
        checkpoint, name = self.session.save(), self.session.live.name
        checkpoint.save(OwnerSection(name, 1, number, self.session.publisher.seq))
        encoded = checkpoint_records.encode(checkpoint)
        return [SimpleNamespace(key=key.encode(), value=value) for key, value in encoded]

    def checkpoint(self):
        return checkpoint_records.latest(
            reversed(self.checkpoint_records()), self.session.live.name
        )
