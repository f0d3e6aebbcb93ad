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

from gridsight_engine.kernels.containers import Bytes, Ints, Longs
from gridsight_schemas.records import AlertRecord, FederationStanding, IncidentEntry
from gridsight_schemas.report import Suggestion
from gridsight_schemas.risk import Repair
from gridsight_stream import wording
from gridsight_stream.incidents.alerts import first_suggestions
from gridsight_stream.page.risk import RiskView
from gridsight_stream.pipeline.columns import columns as signal_columns
from gridsight_stream.pipeline.publisher import RiskUpdate
from gridsight_stream.session import GridSession
from gridsight_stream.settings.grid import Model

MAX_SUGGESTIONS = 50

# The page reads these as they are: see static/state.js.
MAIN, DEENERGIZED, FOREIGN = 0, -1, -2
DARK, SUGGESTED, UNWATCHED, NO_VOLTAGE = 1, 2, 4, 8
OPEN = 1
FAILED, SILENT, UNUSABLE, CRITICAL, REPAIR = 1, 2, 4, 8, 16

Columns = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Frame:
    model: Model
    verdict: dict[str, Any]
    island_ids: Longs
    dark: Ints
    cared_for: Ints
    no_voltage: Ints
    values: Bytes
    since: Longs
    usable: Bytes
    suggested: Ints
    """Quantities: a link's flow, or a bus's injection or angle."""
    suggestions: tuple[Suggestion, ...]
    incident: IncidentEntry | None
    alerts: tuple[AlertRecord, ...]
    risk: RiskUpdate | None


def moment_of(session: GridSession) -> Hashable:
    """It differs whenever `capture` could give something new."""
    return session.publisher.seq, session.live.steps, session.gap is None


def _federation(standing: FederationStanding) -> dict[str, Any]:
    return {
        "settled": standing["settled"],
        "troubles": wording.federation_troubles(standing),
        "suggestedElsewhere": standing["suggested_elsewhere"],
    }


def capture(session: GridSession) -> Frame:
    live = session.live
    engine, offered = live.engine, live.offered
    dark, settings = engine.unobservable_buses(), live.model.settings
    values, no_voltage = engine.state.signals.value.copy(), np.empty(0, np.int32)
    if reactive := live.reactive.engine:
        reactive.follow(values)
        no_voltage = reactive.unreferenced_buses()
    # From the engine and not from the published status, which can be one batch behind it.
    verdict = {
        "missing": engine.missing,
        "islands": engine.island_count,
        "unobservable": len(dark),
        "noVoltage": len(no_voltage),
        "offered": offered,
        "shortfall": live.shortfall,
        "federation": _federation(live.federation) if live.federation else None,
        "complete": session.gap is None,
        "feedStale": session.staleness.feed_is_stale,
    }
    return Frame(
        model=live.model,
        verdict=verdict,
        island_ids=engine.island_ids.copy(),
        dark=dark,
        cared_for=session.incidents.buses() if settings.watch or settings.accept else dark,
        no_voltage=no_voltage,
        values=values,
        since=engine.state.signals.since.copy(),
        usable=engine.state.telemetry.usable.copy(),
        suggested=engine.restoration().quantities.copy(),
        suggestions=first_suggestions(live, MAX_SUGGESTIONS),
        incident=session.incidents.open,
        alerts=tuple(session.publisher.recent_alerts),
        risk=session.publisher.risk,
    )


def _islands(frame: Frame) -> Longs:
    """The largest island is MAIN whatever its id, so that a new id for it changes no bus."""
    ids = frame.island_ids
    seen = ids > 0
    seen[frame.dark] = False
    candidates, sizes = np.unique(ids[seen], return_counts=True)
    main = candidates[sizes.argmax()] if len(sizes) else 0
    return np.select([ids == 0, ids < 0, ids == main], [DEENERGIZED, FOREIGN, MAIN], ids)


def repairs(frame: Frame, risk: RiskView | None) -> list[Repair]:
    """The risk's, or else the last alert's. Both can be behind, so they must still fit."""
    if risk:
        missing, found = risk.source.summary["missing"], risk.repairs
    elif frame.alerts:
        missing, entries = frame.alerts[-1]["missing"], frame.alerts[-1]["repair"] or ()
        found = [Repair(one["device"], tuple(one["points"]), one["missing"]) for one in entries]
    else:
        return []
    rows = [frame.model.points.index[point] for one in found for point in one.points]
    return found if missing == frame.verdict["missing"] and not frame.usable[rows].any() else []


def columns(frame: Frame, risk: RiskView | None) -> Columns:
    """The state of each element, by row."""
    grid, points = frame.model.grid, frame.model.points
    buses, links = len(grid.buses), len(grid.branches) + len(grid.switches)
    at, off = signal_columns(frame.model), frame.values == 0
    heard = at["switches"].signals.stop

    bus = np.zeros(buses, np.uint8)
    bus[frame.dark] = DARK | UNWATCHED
    bus[frame.cared_for] = DARK
    bus[frame.no_voltage] |= NO_VOLTAGE
    bus[(frame.suggested[frame.suggested >= links] - links) % max(buses, 1)] |= SUGGESTED
    ends_open = off[at["branch_from_ends"].signals.start : heard]
    link = (ends_open[0::2] | ends_open[1::2]) * np.uint8(OPEN)
    link[frame.suggested[frame.suggested < links]] |= SUGGESTED
    point = off[at["points"].signals] * np.uint8(FAILED) | (frame.usable == 0) * np.uint8(UNUSABLE)
    if risk:
        point[risk.critical[frame.usable[risk.critical] != 0]] |= CRITICAL
    if listed := repairs(frame, risk):
        point[risk.repair if risk else [points.index[p] for r in listed for p in r.points]] |= (
            REPAIR
        )
    silent = off[heard : heard + len(points.device_ids)]
    device = off[at["devices"].signals] * np.uint8(FAILED) | silent * np.uint8(SILENT)
    return {"island": _islands(frame), "bus": bus, "link": link, "point": point, "device": device}
