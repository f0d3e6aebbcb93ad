"""One moment of a grid, as the page shows it.

`capture` runs on the event loop, between two steps of the engine, and does little but copy arrays.
Everything else reads only those copies, so it can run on a thread.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridsight_engine.interface import ElementStates
from gridsight_schemas.results.records import AlertRecord, IncidentEntry
from gridsight_schemas.results.report import Suggestion
from gridsight_schemas.results.risk import Repair
from gridsight_stream.page.risk import RiskView
from gridsight_stream.session.grid_session import GridSession
from gridsight_stream.session.pipeline.publisher import RiskUpdate
from gridsight_stream.settings.grid import Model
from gridsight_stream.text import wording

MAX_SUGGESTIONS = 50

# The page reads these as they are: see static/state.js.
MAIN, DEENERGIZED, FOREIGN = 0, -1, -2
DARK, SUGGESTED, UNWATCHED, NO_VOLTAGE = 1, 2, 4, 8
OPEN, UNKNOWN, FRAGILE, CRITICAL_BRANCH = 1, 4, 8, 16
FAILED, SILENT, UNUSABLE, CRITICAL, REPAIR, IN_CRITICAL_SET = 1, 2, 4, 8, 16, 32

Columns = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Frame:
    model: Model
    verdict: dict[str, Any]
    island_ids: NDArray[np.int64]
    dark: NDArray[np.int32]
    cared_for: NDArray[np.int32]
    no_voltage: NDArray[np.int32]
    states: ElementStates
    suggestions: tuple[Suggestion, ...]
    incident: IncidentEntry | None
    incident_bus_count: int
    alerts: tuple[AlertRecord, ...]
    risk: RiskUpdate | None

    @property
    def name_of(self) -> wording.NameOf:
        closed = self.states.reported["switch"].value
        return wording.names_with(self.model.grid, lambda: closed, self.model.points)


def moment_of(session: GridSession) -> Hashable:
    """It differs whenever `capture` could give something new."""
    return session.publisher.seq, session.live.events.steps


def capture(session: GridSession) -> Frame:
    live, settings = session.live, session.model.settings
    dark, no_voltage = live.islands.unobservable_buses(), live.islands.reactive_unobservable_buses()
    no_voltage = np.empty(0, np.int32) if no_voltage is None else no_voltage
    # From the engine and not from the published status, which can be one batch behind it.
    verdict = {
        "verdict": live.verdict,
        "doubts": [doubt.to_dict() for doubt in live.doubts()],
        "missing": live.missing,
        "islands": live.islands.count,
        "unobservable": len(dark),
        "deenergized": live.islands.deenergized_count,
        "noVoltage": len(no_voltage),
        "offered": live.restoration.count,
        "shortfall": live.restoration.shortfall,
        "suggestedElsewhere": live.federation["suggested_elsewhere"] if live.federation else 0,
    }
    is_filtered = settings.watch or settings.accept
    return Frame(
        model=session.model,
        verdict=verdict,
        island_ids=live.islands.ids.copy(),
        dark=dark,
        cared_for=np.intersect1d(session.incidents.buses(), dark) if is_filtered else dark,
        no_voltage=no_voltage,
        states=live.element_states(),
        suggestions=live.restoration.first(MAX_SUGGESTIONS),
        incident=session.incidents.open,
        incident_bus_count=len(session.incidents.buses()),
        alerts=tuple(session.publisher.recent_alerts),
        risk=session.publisher.risk,
    )


def _islands(frame: Frame) -> NDArray[np.int64]:
    """The largest island is MAIN whatever its id, so that a new id for it changes no bus."""
    ids = frame.island_ids
    seen = ids > 0
    seen[frame.dark] = False
    candidates, sizes = np.unique(ids[seen], return_counts=True)
    main = candidates[sizes.argmax()] if len(sizes) else 0
    return np.select([ids == 0, ids < 0, ids == main], [DEENERGIZED, FOREIGN, MAIN], ids)


def _if_current(frame: Frame, risk: RiskView | None) -> RiskView | None:
    return risk if risk and risk.source.summary["missing"] == frame.verdict["missing"] else None


def repairs(frame: Frame, risk: RiskView | None) -> list[Repair]:
    """The risk's, or else the last alert's. Both can be behind, so they must still fit."""
    if risk := _if_current(frame, risk):
        missing, found = risk.source.summary["missing"], risk.repairs
    elif frame.alerts:
        missing, entries = frame.alerts[-1]["missing"], frame.alerts[-1]["repair"] or ()
        found = [Repair(one["device"], tuple(one["points"]), one["missing"]) for one in entries]
    else:
        return []
    rows = [frame.model.points.index[point] for one in found for point in one.points]
    return (
        found
        if missing == frame.verdict["missing"] and not frame.states.usable_points[rows].any()
        else []
    )


def _equipment(frame: Frame) -> NDArray[np.uint8]:
    reported, index = frame.states.reported["equipment"], frame.model.grid.equipment.index
    flags = ~reported.value * np.uint8(OPEN) | reported.unknown * np.uint8(UNKNOWN)
    flags[[index[one.id] for entry in frame.suggestions for one in entry.equipment]] |= SUGGESTED
    return flags


def columns(frame: Frame, risk: RiskView | None) -> Columns:
    """The state of each element, by row."""
    points, states, reported = frame.model.points, frame.states, frame.states.reported
    bus = np.zeros(len(frame.model.grid.buses), np.uint8)
    bus[frame.dark] = DARK | UNWATCHED
    bus[frame.cared_for] = DARK
    bus[frame.no_voltage] |= NO_VOLTAGE
    bus[states.suggested_buses] |= SUGGESTED
    branches, switches = reported["branch"], reported["switch"]
    link = ~np.concatenate([branches.value.all(1), switches.value]) * np.uint8(OPEN)
    link[np.concatenate([branches.unknown.any(1), switches.unknown])] |= UNKNOWN
    link[states.suggested_branches] |= SUGGESTED
    point = ~reported["measurement"].value * np.uint8(FAILED) | ~states.usable_points * np.uint8(
        UNUSABLE
    )
    if risk:
        point[risk.critical[states.usable_points[risk.critical]]] |= CRITICAL
        point[risk.in_critical_sets[states.usable_points[risk.in_critical_sets]]] |= IN_CRITICAL_SET
        link[risk.fragile_branches] |= FRAGILE
        link[risk.critical_branches] |= CRITICAL_BRANCH
    if listed := repairs(frame, risk):
        whole = _if_current(frame, risk)  # it has every point, and `listed` only the first
        rows = whole.repair if whole else [points.index[p] for one in listed for p in one.points]
        point[rows] |= REPAIR
    device = ~reported["device"].value * np.uint8(FAILED) | states.silent_devices * np.uint8(SILENT)
    return {
        "island": _islands(frame),
        "bus": bus,
        "link": link,
        "point": point,
        "device": device,
        "equipment": _equipment(frame),
    }
