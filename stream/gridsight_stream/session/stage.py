"""A stage of judging. `GridSession` lists them, and tells each of what happens, in that order."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from msgspec import Struct

from gridsight_engine.interface import NEVER, Applied, Change, LiveGrid
from gridsight_schemas.results.records import AlertType, Cause
from gridsight_stream.session.checkpoints.checkpoint import Checkpoint
from gridsight_stream.session.incidents.announced import Announcement
from gridsight_stream.session.pipeline.counters import GridCounters
from gridsight_stream.session.pipeline.publisher import ResultPublisher
from gridsight_stream.session.progress import Progress
from gridsight_stream.settings.grid import Model


class Step(Struct, frozen=True):
    """Something has changed the grid's state."""

    changes: Sequence[Change]
    record: Any
    """The one that did it, or None if it was the clock or another area."""
    missing_before: int
    missing: int
    islands_may_differ: bool
    may_move_buses: bool
    """Into the dark or out of it."""


class Session(Protocol):
    """What a stage may use."""

    model: Model
    live: LiveGrid
    progress: Progress
    publisher: ResultPublisher
    counters: GridCounters

    def judge(self, applied: Applied, record: Any = None) -> None:
        """Take a step that the stage itself has made through all the stages."""

    def update_doubts(self) -> None: ...

    def announce(self, news: Announcement) -> None: ...

    def tell(
        self,
        kind: AlertType,
        sentence: str,
        doubt: str | None = None,
        *,
        causes: Sequence[Cause] = (),
        fields: Mapping[str, Any] | None = None,
    ) -> None:
        """Announce something that is not about the incident's buses."""


class Stage:
    """Each method does nothing unless a stage has its own."""

    def take_step(self, step: Step) -> None:
        """Also while catching up. `progress.was_announced` says whether to keep quiet."""

    @property
    def due(self) -> int:
        """When `reach_due` is to be called."""
        return NEVER

    def reach_due(self) -> None:
        """The clock has come to `due`, which this must move on."""

    def after_tick(self) -> None:
        """The clock has been moved on, and records may follow."""

    def update_doubts(self) -> None:
        """An alert or a status is about to be written."""

    def end_batch(self) -> None:
        """Once the session has caught up: after each fetch, ten times a second or more."""

    def save(self, checkpoint: Checkpoint) -> None:
        """Its own section."""

    def load(self, checkpoint: Checkpoint, model_changed: bool) -> None:
        """The grid's state has been loaded already."""


class Recorder(Stage):
    """The last stage, which is also told the time of whatever may come next. This one does
    nothing, for a grid that keeps no history."""

    is_failing = False
    """Whether what it records cannot be stored. The service sets it."""

    def before_record(self, recorded: int) -> None:
        """A record with this stamp is about to be applied."""

    def before_tick(self, now: int) -> None:
        """The clock is about to move on."""
