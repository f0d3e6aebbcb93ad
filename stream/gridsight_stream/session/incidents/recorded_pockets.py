"""Follow the pocket alerts that an earlier owner wrote after its last checkpoint."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from gridsight_engine.interface import LiveGrid, Tracked
from gridsight_schemas.events.event import parse_time
from gridsight_stream.session.incidents.announced_pockets import AnnouncedPocket, AnnouncedPockets

Take = Callable[[AnnouncedPocket, set[int], set[int], list[AnnouncedPocket], int], None]
"""Gives a pocket its buses, those that are unexpected and the pockets it absorbs, at a time."""


def follow_recorded(
    alerts: Iterable[Mapping[str, Any]], live: LiveGrid, announced: AnnouncedPockets, take: Take
) -> None:
    pockets, tracker, touched = live.pockets, live.pockets.tracker, set[int]()
    for alert in alerts:
        entry, now = alert["pocket"], parse_time(alert["time"])
        number = pockets.number_of(entry["id"])
        told = announced.open.get(number) or AnnouncedPocket(
            number, entry["id"], parse_time(entry["since"])
        )
        tracker.next_number = max(tracker.next_number, number + 1)
        touched.add(number)
        if alert["type"] == "pocket_closed":
            announced.add(told)
            announced.close(told, now, alert["summary"])
            continue
        buses = _buses_of(entry, live)
        expected = set(pockets.rows_of(entry["expected_buses"]).tolist())
        absorbed = [one for one in announced.open.values() if one.id in entry["absorbed"]]
        touched.update(one.number for one in absorbed)
        told.causes, told.owners, told.outages = entry["causes"], entry["owners"], entry["outages"]
        take(told, buses, set() if entry["expected"] else buses - expected, absorbed, now)
    if touched:
        tracker.update()
        tracker.adopt([_to_adopt(n, announced.open.get(n), live) for n in sorted(touched)])


def _to_adopt(number: int, told: AnnouncedPocket | None, live: LiveGrid) -> Tracked:
    tracker, buses = live.pockets.tracker, np.array(sorted(told.buses if told else ()), np.int32)
    holders = (tracker.open[one] for one in set(tracker.number_of[buses].tolist()) - {0})
    switched = {signal: value for one in holders for signal, value in one.switched.items()}
    return Tracked.stored(number, buses, switched)


def _buses_of(entry: Mapping[str, Any], live: LiveGrid) -> set[int]:
    """A list that was cut short is filled up from the pocket that holds it now."""
    tracker, buses = live.pockets.tracker, set(live.pockets.rows_of(entry["buses"]).tolist())
    if buses and entry["bus_count"] > len(entry["buses"]):
        tracker.update()
        now = tracker.open.get(int(tracker.number_of[min(buses)]))
        if now and len(now.shape.buses) <= entry["bus_count"]:
            buses.update(now.shape.buses.tolist())
    return buses
