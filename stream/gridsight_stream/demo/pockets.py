"""A story with a standing dark corner, two pockets at once, and a planned outage that overruns."""

from __future__ import annotations

import time

from gridsight_engine import Monitor
from gridsight_schemas.events.event import format_time
from gridsight_schemas.results.report import Pocket
from gridsight_stream.demo.field import Event
from gridsight_stream.demo.scada import Scene
from gridsight_stream.settings.grid import Model

_PLACES, _FEWEST_BUSES = 4, 3
_PLANNED_FOR = 8 * 3600 * 10**6


def _device(id: str, available: bool) -> Event:
    return {"type": "device", "id": id, "available": available}


def _places_apart(model: Model) -> dict[str, Pocket]:
    """RTUs that each darken a pocket of their own, even when all have failed."""
    rehearsal, found = Monitor(model.grid, model.points), dict[str, Pocket]()
    for id in model.points.device_ids:
        before = rehearsal.report().pockets
        after = rehearsal.what_if(_device(id, False)).report.pockets
        new = [one for one in after if one not in before]
        if len(new) == len(after) - len(before) == 1 and len(new[0].buses) >= _FEWEST_BUSES:
            rehearsal.apply(_device(id, False))
            found[id] = new[0]
            if len(found) == _PLACES:
                return found
    return {}


def pockets_story(model: Model) -> list[Scene]:
    """Its outage is planned from now, so make it anew for each telling."""
    if not (places := _places_apart(model)):
        return []
    corner, one, other, planned = places
    accept = {"type": "outage", "id": "corner", "accept": list(places[corner].buses)}
    end = format_time(time.time_ns() // 1000 + _PLANNED_FOR)
    work = {"type": "outage", "id": "WO-1", "elements": [planned], "end": end}
    cancel: Event = {"type": "outage", "cancelled": True}
    return [
        Scene(f"{corner} fails, and nobody will mend it soon", [_device(corner, False)]),
        Scene("That corner is accepted to be dark", [accept]),
        Scene(f"{one} and {other} fail at once", [_device(one, False), _device(other, False)]),
        Scene(f"{one} is back", [_device(one, True)]),
        Scene(f"Work order WO-1 plans an outage of {planned}", [work]),
        Scene(f"{planned} goes out of service, as planned", [_device(planned, False)]),
        Scene(f"WO-1 is closed, but {planned} is still out", [cancel | {"id": "WO-1"}]),
        Scene(
            "All are mended, the corner too",
            [*(_device(id, True) for id in (other, planned, corner)), cancel | {"id": "corner"}],
        ),
    ]
