"""Announce the buses that lose supply, and those of them that get it back.

A loss is held for `open_after`, and a return for `resolve_after`. A bus that the model itself
leaves without supply has lost nothing.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridsight_engine.interface import NEVER
from gridsight_schemas.results.records import AlertType, Cause
from gridsight_stream.session.checkpoints.checkpoint import Checkpoint
from gridsight_stream.session.incidents.announced import (
    MAX_CAUSES,
    MAX_LISTED,
    Announced,
    Buses,
)
from gridsight_stream.session.incidents.incident_repairs import repair_fields
from gridsight_stream.session.stage import Session, Stage, Step
from gridsight_stream.text import pockets as text
from gridsight_stream.text import wording

Flags = NDArray[np.bool_]
_NO_BUSES: Buses = np.empty(0, np.int32)


@dataclass
class SupplySection:
    supply_lost: list[str] = field(default_factory=list)
    supply_seen: list[str] | None = None
    """The buses without supply that have been announced, or need not be."""


class SupplyStage(Stage):
    def __init__(self, session: Session, said: Announced) -> None:
        self._session, self._live, self._progress = session, session.live, session.progress
        settings, self._recorded = session.model.settings, said.supply_alerts
        self._waits: dict[AlertType, int] = {
            "supply_lost": round(settings.open_after * 1e6),
            "supply_restored": round(settings.resolve_after * 1e6),
        }
        self._seen, self._draws = self._dead(), self._live.islands.can_draw()
        self._lost = np.zeros_like(self._seen)
        self._dead_count = self._live.islands.deenergized_count
        self._due: dict[AlertType, int] = {}
        self._causes: list[Cause] = []
        self._unseen = self._has_skipped = False

    def _dead(self) -> Flags:
        return np.asarray(self._live.islands.ids == 0)

    def unexpected(self) -> Buses:
        """The announced buses that can draw power, and that no outage accounts for."""
        return np.flatnonzero(self._lost & self._draws & ~self._live.outages.expected).astype("i4")

    def take_step(self, step: Step) -> None:
        moves = [one for one in step.changes if one.is_switching or one.is_from_another_area]
        if not moves:
            return
        before, self._dead_count = self._dead_count, self._live.islands.deenergized_count
        # One switching only adds buses or only takes them away, so the count shows if it did.
        is_one_way = len(moves) == 1 and not moves[0].is_from_another_area
        if before != self._dead_count or (before and not is_one_way):
            self._causes = [change.cause() for change in moves[:MAX_CAUSES]]
            self._look()

    @property
    def due(self) -> int:
        return min(self._due.values(), default=NEVER)

    def reach_due(self) -> None:
        self._look()

    def after_tick(self) -> None:
        if self._has_skipped:
            self._look()

    def end_batch(self) -> None:
        if self._unseen:
            self._look()

    def _look(self) -> None:
        self._has_skipped = self._progress.was_announced("supply")
        if self._has_skipped:
            return
        dead, now, self._unseen = self._dead(), self._progress.now, False
        self._take_recorded(dead)
        self._seen &= dead | self._lost
        for kind, buses in self._differences(dead).items():
            if not buses.any():
                self._due.pop(kind, None)
            elif self._due.setdefault(kind, now + self._waits[kind]) <= now:
                del self._due[kind]
                self._take(kind, buses)
                self._announce(kind, np.flatnonzero(buses).astype(np.int32))

    def _differences(self, dead: Flags) -> dict[AlertType, Flags]:
        return {"supply_lost": dead & ~self._seen, "supply_restored": self._lost & ~dead}

    def _take(self, kind: str, buses: Any) -> None:
        self._seen[buses] = self._lost[buses] = kind == "supply_lost"

    def _announce(self, kind: AlertType, buses: Buses) -> None:
        live, name_of = self._live, wording.names_in(self._live)
        ids = live.islands.bus_ids(live.islands.in_order(buses))
        verb = "lost supply" if kind == "supply_lost" else "got supply back"
        # After a hold, the latest switching need not be the one that did it.
        causes = [] if self._waits[kind] else self._causes
        cause = f" Cause: {text.causes_of(causes, name_of)}." if causes else ""
        summary = f"{live.name}: {text.buses_that(ids, name_of, verb, verb)}.{cause}"
        entry = {
            "buses": list(ids[:MAX_LISTED]),
            "bus_count": len(ids),
            "expected": bool(live.outages.expected[buses].all()),
        }
        fields = {"supply": entry, **repair_fields((), ())}  # no meter brings supply back
        self._session.tell(kind, summary, causes=causes, fields=fields)

    def _take_recorded(self, dead: Flags) -> None:
        """Follow the alerts that an earlier owner wrote after its last checkpoint."""
        alerts, self._recorded = self._recorded, ()
        for alert in alerts:
            kind, entry = alert["type"], alert["supply"]
            self._take(kind, self._live.pockets.rows_of(entry["buses"]))
            if entry["bus_count"] > len(entry["buses"]):
                self._take(kind, self._differences(dead)[kind])

    def save(self, checkpoint: Checkpoint) -> None:
        lost, seen = (
            self._live.islands.bus_ids(np.flatnonzero(one).astype(np.int32))
            for one in (self._lost, self._seen)
        )
        checkpoint.save(SupplySection(list(lost), list(seen)))

    def load(self, checkpoint: Checkpoint, model_changed: bool) -> None:
        """What new files take the supply from has lost nothing."""
        saved, rows_of = checkpoint.load(SupplySection), self._live.pockets.rows_of
        is_new = model_changed or saved.supply_seen is None
        self._seen, self._unseen = self._dead() & is_new, True
        self._dead_count = self._live.islands.deenergized_count
        self._seen[rows_of(saved.supply_seen or ())] = True
        self._lost[rows_of(saved.supply_lost)] = True
