"""The words beside the map: the incident, what to do, and what changed."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from gridsight_schemas.events.event import STATE_KEYS, format_time
from gridsight_schemas.results.records import AlertRecord, Cause
from gridsight_stream.page.frame import Frame, repairs
from gridsight_stream.page.risk import RiskView
from gridsight_stream.text import wording

MAX_CHANGES = 12
MAX_CAUSES = 20

_ALERTS = {
    "lost": "observability lost",
    "worsened": "the incident worsened",
    "changed": "the incident changed",
    "restored": "the incident resolved",
    "incomplete": "the state became incomplete",
    "complete": "the state is complete again",
    "doubt": "a doubt arose: {}",
    "doubt_cleared": "a doubt cleared: {}",
}

Entry = dict[str, Any]


def _entry(frame: Frame, cause: Cause | Entry, time: str) -> Entry:
    good = cause.get(STATE_KEYS.get(cause["type"], ""), not cause.get("stale"))
    subject = {"type": cause["type"], "id": cause.get("id")}
    return {"time": time, "text": wording.cause(cause, frame.name_of), "good": good} | subject


def _causes(frame: Frame, alert: AlertRecord) -> list[Entry]:
    return [_entry(frame, cause, cause.get("time", alert["time"])) for cause in alert["causes"]]


def _incident(frame: Frame) -> Entry | None:
    if frame.incident is None:
        return None
    told = [
        a for a in frame.alerts if a["incident"] and a["incident"]["id"] == frame.incident["id"]
    ]
    return {
        "id": frame.incident["id"],
        "since": frame.incident["since"],
        "recovered": not frame.incident_bus_count,
        # Not so after a takeover, or when later alerts have pushed the first one out.
        "seenOpening": any(alert["type"] == "lost" for alert in told),
        "causes": [entry for alert in told for entry in _causes(frame, alert)][:MAX_CAUSES],
        "causeCount": sum(alert["cause_count"] for alert in told),
    }


def _latest_events(frame: Frame) -> Iterator[Entry]:
    """The last change of each of the elements that changed last."""
    grid, points = frame.model.grid, frame.model.points
    ids_of = {
        "measurement": points.ids,
        "device": points.device_ids,
        "branch": grid.branches.ids,
        "switch": grid.switches.ids,
        "equipment": grid.equipment.ids,
    }
    for kind, (values, since, _) in frame.states.reported.items():
        ends = 2 if kind == "branch" else 1
        values, since = values.ravel(), since.ravel()
        changed = since.nonzero()[0]
        for at in changed[
            np.argsort(-since[changed], kind="stable")[: ends * MAX_CHANGES]
        ].tolist():
            event = {
                "type": kind,
                "id": ids_of[kind][at // ends],
                STATE_KEYS[kind]: bool(values[at]),
            }
            if ends == 2 and (since[at], values[at]) != (since[at ^ 1], values[at ^ 1]):
                event["end"] = "to" if at % 2 else "from"
            elif ends == 2 and at % 2:
                continue
            yield _entry(frame, event, format_time(int(since[at])))


def _changes(frame: Frame) -> list[Entry]:
    """What an incident repeats is one row, at its latest time, that says how often."""
    folded: dict[tuple[str, str | None], Entry] = {}
    for alert in frame.alerts:
        told = [_entry(frame, one, alert["time"]) for one in alert["causes"] if "stale" in one]
        doubt = alert.get("doubt", "").replace("_", " ")
        text = _ALERTS.get(alert["type"], "").format(doubt) or alert["summary"]
        good = alert["type"] in ("restored", "complete", "federation", "doubt_cleared")
        told.append({"time": alert["time"], "text": text, "good": good, "alert": True})
        for entry in told:
            key = entry["text"], alert["incident"]["id"] if alert["incident"] else None
            folded[key] = entry | {"times": folded.pop(key, {"times": 0})["times"] + 1}
    entries = [*_latest_events(frame), *folded.values()]
    return sorted(entries, key=lambda entry: entry["time"])[::-1][:MAX_CHANGES]


def _suggestions(frame: Frame) -> list[Entry]:
    entries = []
    for one in frame.suggestions:
        kind, subject = "branch" if one.kind == "flow" else "bus", one.elements[0]
        if one.equipment:
            kind, subject = "equipment", one.equipment[0].id
        text = wording.suggestion(one, frame.name_of)
        entries.append({"text": text, "type": kind, "id": subject, "cost": one.cost})
    return entries


def _repairs(frame: Frame, risk: RiskView | None) -> list[Entry]:
    entries = []
    for one in repairs(frame, risk):
        whole_device = one.device is not None and len(one.points) > 1
        kind, subject = ("device", one.device) if whole_device else ("measurement", one.points[0])
        entries.append(
            {
                "text": wording.repair(one, frame.name_of),
                "type": kind,
                "id": subject,
                "missing": one.missing,
            }
        )
    return entries


def sections(frame: Frame, risk: RiskView | None) -> dict[str, Any]:
    return {
        "verdict": frame.verdict,
        "incident": _incident(frame),
        "suggestions": _suggestions(frame),
        "repairs": _repairs(frame, risk),
        "risk": risk.section if risk else None,
        "changes": _changes(frame),
    }
