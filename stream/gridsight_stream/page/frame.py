"""One moment of a grid.

`capture` runs on the event loop, between two steps of the engine, and does little but copy arrays.
Everything else reads only those copies, so it can run on a thread.
"""

from __future__ import annotations

import zlib
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from gridsight_engine.interface import ElementStates, LiveGrid
from gridsight_schemas.results.findings import Finding
from gridsight_schemas.results.records import (
    AlertRecord,
    FederationStatus,
    IncidentEntry,
    Verdict,
)
from gridsight_schemas.results.report import Pocket, Suggestion
from gridsight_schemas.results.verdict import Doubt
from gridsight_stream.session.grid_session import GridSession
from gridsight_stream.session.pipeline.accuracy_state import AccuracyUpdate
from gridsight_stream.session.pipeline.publisher import RiskUpdate
from gridsight_stream.settings.grid import Model


@dataclass(frozen=True)
class Frame:
    model: Model
    verdict: Verdict
    missing: int
    doubts: tuple[Doubt, ...]
    pockets: tuple[Pocket, ...]
    findings: tuple[Finding, ...] | None
    island_ids: NDArray[np.int64]
    no_voltage: NDArray[np.int32]
    states: ElementStates
    shortfall: int
    federation: FederationStatus | None
    area_restoration: tuple[Suggestion, ...]
    """An area's pockets have no suggestions of their own."""
    outages: Mapping[str, NDArray[np.int32]]
    """The buses that each one in force is expected to darken."""
    revision: str = ""
    pocket_since: Mapping[str, int] = field(default_factory=dict)
    incident: IncidentEntry | None = None
    alerts: tuple[AlertRecord, ...] = ()
    pocket_alerts: tuple[AlertRecord, ...] = ()
    risk: RiskUpdate | None = None
    risk_is_old: bool = False
    accuracy: AccuracyUpdate | None = None
    accuracy_is_old: bool = False
    values: NDArray[np.float64] | None = None
    """By point. It is no copy, because readings change it without making a new moment."""
    at: int | None = None
    """The time of a moment in the past."""

    @property
    def can_be_analysed(self) -> bool:
        """The analysis process has only the present, and needs the whole model."""
        return not self.federation and self.at is None


def pockets_of(live: LiveGrid) -> tuple[Pocket, ...]:
    return live.pockets.report(live.outages.expected)


def frame_of(model: Model, live: LiveGrid) -> Frame:
    """All that the engine alone knows."""
    no_voltage = live.islands.reactive_unobservable_buses()
    return Frame(
        model=model,
        verdict=live.verdict,
        missing=live.missing,
        doubts=live.doubts(),
        pockets=pockets_of(live),
        findings=live.values.findings if live.values else None,
        island_ids=live.islands.ids.copy(),
        no_voltage=np.empty(0, np.int32) if no_voltage is None else no_voltage,
        states=live.element_states(),
        shortfall=live.restoration.shortfall,
        federation=live.federation,
        area_restoration=live.restoration.first(None) if live.federation else (),
        outages=dict(live.outages.in_force),
    )


def revision_of(session: GridSession) -> str:
    """It differs whenever a question to the analysis process could get another answer."""
    live = session.live
    doubts = zlib.crc32(" ".join(one.kind for one in live.doubts()).encode())
    return f"{session.publisher.epoch}.{live.events.steps}.{doubts:x}"


def moment_of(session: GridSession) -> Hashable:
    """It differs whenever `capture` could give something new."""
    live, risk = session.live, session.publisher.risk
    analysed = risk and risk.steps, session.accuracy.steps
    return session.publisher.seq, live.events.steps, live.outages.revision, analysed


def capture(session: GridSession) -> Frame:
    """From the engine and not from the published status, which can be one batch behind it."""
    live, risk = session.live, session.publisher.risk
    frame = frame_of(session.model, live)
    return replace(
        frame,
        revision=revision_of(session),
        pocket_since={one.id: at for one in frame.pockets if (at := session.pockets.since(one.id))},
        incident=session.incidents.open,
        alerts=tuple(session.publisher.recent_alerts),
        pocket_alerts=tuple(session.publisher.recent_pocket_alerts),
        risk=risk,
        risk_is_old=risk is not None and risk.steps != live.events.steps,
        accuracy=session.accuracy.latest,
        accuracy_is_old=session.accuracy.steps != live.events.steps,
        values=live.readings.value,
    )
