"""The latest changes of elements, and the latest alerts."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from gridsight_schemas.events.event import STATE_KEYS, parse_time
from gridsight_stream.page.list_writer import ListWriter, Row, row

MAX_CHANGES = 12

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
_GOOD = {"restored", "complete", "federation", "doubt_cleared", "supply_restored"}


def _latest_events(writer: ListWriter) -> Iterator[Row]:
    """The last change of each of the elements that changed last."""
    for kind, (values, since, _) in writer.frame.states.reported.items():
        ids = writer.catalog.ids("point" if kind == "measurement" else kind)
        ends = 2 if kind == "branch" else 1
        values, since = values.ravel(), since.ravel()
        changed = since.nonzero()[0]
        latest = changed[np.argsort(-since[changed], kind="stable")[: ends * MAX_CHANGES]]
        for at in latest.tolist():
            event: dict[str, Any] = {"type": kind, "id": ids[at // ends]}
            event[STATE_KEYS[kind]] = bool(values[at])
            if ends == 2 and (since[at], values[at]) != (since[at ^ 1], values[at ^ 1]):
                event["end"] = "to" if at % 2 else "from"
            elif ends == 2 and at % 2:
                continue
            yield writer.event(event, int(since[at]))


def recent_changes(writer: ListWriter) -> list[Row]:
    """What an incident repeats is one row, at its latest time, that says how often."""
    folded: dict[tuple[str, str | None], tuple[Row, int]] = {}
    for alert in writer.frame.alerts:
        time, doubt = parse_time(alert["time"]), alert.get("doubt", "").replace("_", " ")
        silences = [one for one in alert["causes"] if "stale" in one]
        text = _ALERTS.get(alert["type"], "").format(doubt) or alert["summary"]
        told = [writer.event(one, time) for one in silences]
        told.append(row("" if alert["type"] in _GOOD else "dark", text, time=time))
        for entry in told:
            key = entry["text"], alert["incident"]["id"] if alert["incident"] else None
            folded[key] = entry, folded.pop(key, (entry, 0))[1] + 1
    rows = [one | {"aside": f"{n:,} times, last" if n > 1 else ""} for one, n in folded.values()]
    return sorted([*_latest_events(writer), *rows], key=lambda one: one["time"])[::-1][:MAX_CHANGES]
