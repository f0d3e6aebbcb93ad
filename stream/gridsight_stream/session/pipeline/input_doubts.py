"""The doubts that only the service can have: about its input as a whole, and about other areas."""

from __future__ import annotations

from collections.abc import Sequence

from gridsight_engine.interface import LiveGrid
from gridsight_schemas.events.event import NO_TIME
from gridsight_schemas.results.records import FederationStanding, Offsets
from gridsight_schemas.results.verdict import Doubt, new_doubt
from gridsight_schemas.text.spelling import duration, some
from gridsight_stream.settings.grid import GridSettings

EVENTS_LOST = "events were deleted from Kafka before they were read"


class InputDoubts:
    """It hands them to the live grid, which keeps the one list of all doubts."""

    def __init__(self, live: LiveGrid, settings: GridSettings) -> None:
        self._live = live
        limit = min(settings.feed_silent_after, settings.feed_stale_after or float("inf"))
        self._silence_limit = round(limit * 1e6)
        self._silent = new_doubt("feed_silent", f"No event has come for {duration(limit)} or more.")
        self._never_heard = new_doubt(
            "feed_silent", "No event has come yet, so this is the model as loaded."
        )
        self.heard_at = NO_TIME
        """When the last sign of life arrived."""
        self.lost_after: Offsets | None = None
        """After a loss of events: the first records that count as resent. What survived the loss
        may be older than what did not."""
        self.lost_because = EVENTS_LOST
        self.stalled: str | None = None
        """Why input is waiting unread."""

    def _incomplete_neighbours(self) -> list[str]:
        standing, name = self._live.federation, self._live.name
        return [area for area in standing["incomplete_areas"] if area != name] if standing else []

    @property
    def has_all_events(self) -> bool:
        """Here and in every other area."""
        return self.lost_after is None and not self._incomplete_neighbours()

    @property
    def complete(self) -> bool:
        """The first release's only word for "do not trust this", so it covers a stall too."""
        return self.has_all_events and self.stalled is None

    def _events_lost(self) -> Doubt | None:
        areas = self._incomplete_neighbours()
        reasons = [f"Input was lost: {self.lost_because}."] if self.lost_after is not None else []
        reasons += [f"Input was lost in {some(areas, 5, str)}."] if areas else []
        return new_doubt("events_lost", " ".join(reasons), areas) if reasons else None

    def _federation(self, standing: FederationStanding, troubles: Sequence[str]) -> Doubt:
        areas = {*standing["silent_areas"], *standing["incomplete_areas"]}
        areas = areas.union(standing.get("unconfirmed_areas", ())) - {self._live.name}
        return new_doubt(
            "federation", f"The federation has not settled: {'; '.join(troubles)}.", sorted(areas)
        )

    def update(self, now: int, federation_troubles: Sequence[str]) -> None:
        live, stalled = self._live, self.stalled
        silent = self._silent if now - self.heard_at >= self._silence_limit else None
        live.set_doubt("feed_silent", self._never_heard if self.heard_at == NO_TIME else silent)
        live.set_doubt("events_lost", None if self.has_all_events else self._events_lost())
        live.set_doubt(
            "input_stalled",
            new_doubt("input_stalled", f"Input is waiting unread: {stalled}.") if stalled else None,
        )
        if standing := live.federation:
            live.set_doubt(
                "federation",
                self._federation(standing, federation_troubles) if federation_troubles else None,
            )
