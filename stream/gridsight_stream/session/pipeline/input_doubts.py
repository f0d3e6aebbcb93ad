"""The doubts that only the service can have, about its input as a whole and about its files."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from gridsight_schemas.events.event import NO_TIME
from gridsight_schemas.results.records import Offsets
from gridsight_schemas.results.verdict import Doubt, new_doubt
from gridsight_schemas.text.spelling import duration, some
from gridsight_stream.session.checkpoints.checkpoint import Checkpoint
from gridsight_stream.session.pipeline.offsets import is_before
from gridsight_stream.session.stage import Session, Stage

_EVENTS_LOST = "events were deleted from Kafka before they were read"


@dataclass
class InputSection:
    incomplete_after: Offsets | None
    incomplete_because: str = _EVENTS_LOST
    heard_at: int | None = None


class InputDoubts(Stage):
    """It hands them to the live grid, which keeps the one list of all doubts."""

    def __init__(self, session: Session) -> None:
        self._live, self._progress, settings = (
            session.live,
            session.progress,
            session.model.settings,
        )
        limit = min(settings.feed_silent_after, settings.feed_stale_after or float("inf"))
        self._silence_limit = round(limit * 1e6)
        self._silent = new_doubt("feed_silent", f"No event has come for {duration(limit)} or more.")
        self._never_heard = new_doubt(
            "feed_silent", "No event has come yet, so this is the model as loaded."
        )
        self.heard_at = NO_TIME
        """When the last sign of life arrived."""
        self._lost_after: Offsets = {}
        self._lost_because = _EVENTS_LOST
        self._stalled: str | None = None

    def hear(self, recorded: int, now: int) -> None:
        self.heard_at = max(self.heard_at, now)
        self._progress.note_event(recorded)

    @property
    def silent_from(self) -> int:
        """When the feed counts as silent, unless it is heard before."""
        return self.heard_at + self._silence_limit

    def lose_events(self, after: Offsets, reason: str, *, only_readings: bool = False) -> None:
        """Input was deleted or cut unread. What survived may be older than what did not, so only
        records from `after` on count as resent."""
        self._lost_after, self._lost_because = after, reason
        self._live.events.expect_resend(only_readings=only_readings)

    def may_be_resent(self, records: Iterable[Any]) -> bool:
        return self.awaits_resend and not all(
            is_before(self._lost_after, one.topic, one.partition, one.offset) for one in records
        )

    def set_stalled(self, reason: str | None) -> None:
        """Say why input is waiting that the worker cannot read or is far behind on, or None."""
        self._stalled = reason
        doubt = new_doubt("input_stalled", f"Input is waiting unread: {reason}.")
        self._live.set_doubt("input_stalled", doubt if reason else None)

    def set_refused_reload(self, reason: str | None) -> None:
        summary = f"The files were changed, and no worker could start on them: {reason}."
        self._live.set_doubt(
            "reload_refused", new_doubt("reload_refused", summary) if reason else None
        )

    def _incomplete_neighbours(self) -> list[str]:
        whole, name = self._live.federation, self._live.name
        return [area for area in whole["incomplete_areas"] if area != name] if whole else []

    @property
    def awaits_resend(self) -> bool:
        return self._live.events.awaits_resend

    @property
    def has_all_events(self) -> bool:
        """Here and in every other area."""
        return not self.awaits_resend and not self._incomplete_neighbours()

    @property
    def complete(self) -> bool:
        """The first release's only word for "do not trust this", so it covers a stall too."""
        return self.has_all_events and self._stalled is None

    def _events_lost(self) -> Doubt:
        areas = self._incomplete_neighbours()
        reasons = [f"Input was lost: {self._lost_because}."] if self.awaits_resend else []
        reasons += [f"Input was lost in {some(areas, 5, str)}."] if areas else []
        return new_doubt("events_lost", " ".join(reasons), areas)

    def update_doubts(self) -> None:
        live, until = self._live, self._progress.heard_until(self._progress.now)
        silent = self._silent if until >= self.silent_from else None
        live.set_doubt("feed_silent", self._never_heard if self.heard_at == NO_TIME else silent)
        live.set_doubt("events_lost", None if self.has_all_events else self._events_lost())

    def save(self, checkpoint: Checkpoint) -> None:
        lost_after = self._lost_after if self.awaits_resend else None
        checkpoint.save(InputSection(lost_after, self._lost_because, self.heard_at))

    def load(self, checkpoint: Checkpoint, model_changed: bool) -> None:
        saved = checkpoint.load(InputSection)
        self._lost_after, self._lost_because = (
            saved.incomplete_after or {},
            saved.incomplete_because,
        )
        self.heard_at = self._progress.last_event_time if saved.heard_at is None else saved.heard_at
