"""The service's own pipeline, with lists for its topics and a clock that the simulation sets."""

import heapq
import logging
from contextlib import contextmanager
from functools import cache
from unittest import mock

import numpy as np
import orjson

from gridsight_engine.solver.solver import Solver
from gridsight_schemas.events.event import parse_time
from gridsight_stream.feeds import sieve
from gridsight_stream.history.recorder import Earlier, HistoryRecorder
from gridsight_stream.service.intake import Intake
from gridsight_stream.session.checkpoints.checkpoint import Checkpoint
from gridsight_stream.session.grid_session import GridSession
from gridsight_stream.session.incidents.announced import Announced
from gridsight_stream.session.pipeline.counters import GridCounters
from gridsight_stream.session.pipeline.offsets import Cursor
from tests.stream.history_rig import Topic


class Killed(Exception):
    """kill -9"""


class Clock:
    now = 0.0

    @classmethod
    def time_ns(cls):
        return round(cls.now * 1e6) * 1000


@cache
def _engine_for(grid, points, user):
    solver = Solver(grid, points)
    return solver, solver.state.signals.value.copy()


def _as_new(user):
    """Allocating engines would take half of the time, so each model's are wiped and used again."""

    def new_engine(grid, points):
        solver, initial = _engine_for(grid, points, user)
        solver.state.signals.value[:] = initial
        solver.restart(np.zeros(len(grid.buses), np.int64))
        return solver

    return new_engine


@contextmanager
def simulated_surroundings():
    logging.disable(logging.ERROR)
    try:
        with (
            mock.patch("time.time_ns", Clock.time_ns),
            # However few the readings, those that change nothing are set aside in columns.
            mock.patch.multiple(sieve, _FEWEST_BYTES=0, _FEWEST_READINGS=2),
            mock.patch("gridsight_engine.live.live_grid.Solver", _as_new("live")),
            mock.patch("gridsight_engine.risk.what_if.Solver", _as_new("what-if")),
        ):
            yield
    finally:
        logging.disable(logging.NOTSET)


class SimulatedWorker:
    def __init__(self, model):
        self.model, self.session, self._epoch = model, None, 0
        self.input, self.first_kept = ([], []), [0, 0]
        self.alerts, self.status, self._checkpoint = [], None, b"null"
        self.history = Topic("sim")
        self.writes_left = None
        """It is killed when it tries to write one record more than this."""

    def __len__(self):
        return 0

    def put(self, topic, key, record):
        if self.writes_left is not None:
            if self.writes_left == 0:
                raise Killed
            self.writes_left -= 1
        if topic == "alerts":
            self.alerts.append(orjson.loads(orjson.dumps(record)))
        elif topic == "history":
            self.history.append(record)
        elif topic == "status":
            self.status = record

    def kill(self):
        self.session = self.writes_left = None

    def checkpoint(self):
        state = self.session.save().fields | {"seq": self.session.publisher.seq}
        self._checkpoint = orjson.dumps(state, option=orjson.OPT_SERIALIZE_NUMPY)

    def start(self):
        """Take the grid over as `Ownership` does."""
        stored = orjson.loads(self._checkpoint)
        said = Announced.at(Checkpoint(stored)) if stored else Announced()
        for alert in self.alerts:
            said = said.after(alert) if not stored or alert["seq"] > stored["seq"] else said
        self._epoch, self._cursor = self._epoch + 1, Cursor()
        session = GridSession(self.model, self._epoch, self.put, self._cursor, GridCounters(), said)
        alive_until = parse_time(self.status["time"]) if self.status else 0
        session.record_with(HistoryRecorder(session, Earlier(self.history.tail(), alive_until)))
        if stored:
            session.load(Checkpoint(stored))
        wanted = session.progress.start.get("in", [0, 0])
        start = list(map(max, wanted, self.first_kept))
        if start != wanted:
            ends = {"in": list(map(len, self.input))}
            session.input.lose_events(ends, "records were deleted unread")
        session.progress.start_at({"in": start})
        self._cursor.offsets = {"in": list(start)}
        self.session, self._intake = session, Intake(self._cursor, self)
        self._intake.serve({"sim": session}, ["sim"])
        self._read()
        session.finish_catching_up(Clock.time_ns() // 1000)
        session.publish_status()
        session.progress.go_live()

    def _read(self):
        offsets = self._cursor.offsets["in"]
        unread = [records[at:] for records, at in zip(self.input, offsets, strict=True)]
        if not any(unread):  # as a worker finds ten times a second
            self.session.progress.note_read_until(Clock.time_ns() // 1000)
        merged = heapq.merge(*unread, key=lambda record: record.timestamp)
        self._intake.apply(merged)
        while offsets != list(map(len, self.input)):
            self._intake.apply(merged)
        self._intake.note_read_until(Clock.time_ns() // 1000)

    def _publish(self):
        self.session.publish_changes()
        self.session.publish_status()
        self.send_history()

    def send_history(self):
        """The last of a batch's writes, so a kill or a checkpoint often comes before it."""
        journal = self.session.recorder.journal
        while journal.unsent:
            self.put("history", "sim", record := journal.unsent[0])
            journal.note_sent(record)

    def finish_history(self):
        self.writes_left = None
        self.session.recorder.seal()
        self.send_history()
        self.history.known_until = Clock.time_ns() // 1000 + 1000

    def turn(self, *, publish=True):
        self._read()
        if publish:
            self._publish()
