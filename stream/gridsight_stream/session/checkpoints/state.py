"""What a checkpoint holds: the engine's state, by id, and the session's own.

Version 1 is one JSON object. Keys that the first release did not write are read with a default, and
tests/stream/stored holds a sample that must always open.
"""

from __future__ import annotations

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np

from gridsight_schemas.events.event import NO_TIME
from gridsight_stream.session.grid_session import GridSession
from gridsight_stream.session.incidents.announced import Announced
from gridsight_stream.session.pipeline.input_doubts import EVENTS_LOST
from gridsight_stream.text import wording

log = logging.getLogger("gridsight")

Checkpoint = dict[str, Any]


def take_checkpoint(session: GridSession) -> Checkpoint:
    """A copy that later events do not touch. Its arrays are NumPy's."""
    heard_at = session.staleness.heard_at * session.staleness.enabled
    return {
        "grid": session.live.name,
        "seq": session.publisher.seq,
        "offsets": session.offsets,
        "clock": session.now,
        "last_event_time": session.last_event_time,
        "heard_at": session.input.heard_at,
        "device_heard_at": heard_at[:-1],
        "feed_heard_at": int(heard_at[-1]),
        "incomplete_after": session.input.lost_after,
        "incomplete_because": session.input.lost_because,
        "incident": session.incidents.open,
        "incident_state": session.incidents.export_state(),
        "missing": session.live.missing,
        "announced_complete": session.doubt_alerts.has_all_events,
        "announced_doubts": sorted(session.doubt_alerts.announced),
        **session.live.export_state(),
    }


def announced_in(checkpoint: Checkpoint) -> Announced:
    return Announced(
        offsets=checkpoint["offsets"],
        incident=checkpoint["incident"],
        has_all_events=checkpoint.get("announced_complete", checkpoint["incomplete_after"] is None),
        doubts=frozenset(checkpoint.get("announced_doubts", ())),
    )


def restore(session: GridSession, checkpoint: Mapping[str, Any]) -> None:
    """Load a checkpoint into a new session, whose model may differ from the one that it had."""
    live, doubts = session.live, session.input
    changes = live.import_state(checkpoint)
    for change in changes:
        for verb, names in (("dropped", change.dropped), ("added", change.added)):
            if names:
                listed = wording.some(names, 10, wording.plain)
                log.warning(
                    "%s: %s %s since the checkpoint: %s", live.name, change.elements, verb, listed
                )

    doubts.heard_at = checkpoint.get("heard_at", checkpoint["last_event_time"])
    doubts.lost_after = checkpoint["incomplete_after"]
    doubts.lost_because = checkpoint.get("incomplete_because", EVENTS_LOST)
    heard_at = dict(zip(checkpoint["ids"]["devices"], checkpoint["device_heard_at"], strict=True))
    # A new id may be a misspelling of one that has gone, so it takes over the longest silence.
    gone = (time for device, time in heard_at.items() if device not in live.points.device_index)
    inherited = min(gone, default=NO_TIME)
    by_device = [heard_at.get(device, inherited) for device in live.points.device_ids]
    session.staleness.heard_at[:] = np.array([*by_device, checkpoint["feed_heard_at"]])
    session.resume(
        checkpoint["offsets"], checkpoint["last_event_time"], checkpoint.get("clock", NO_TIME)
    )

    if "incident_state" in checkpoint:
        with_hold = session.silent_until == NO_TIME
        session.incidents.import_state(checkpoint["incident_state"], with_hold=with_hold)
        # New files or settings can end an incident, but not by leaving out what had failed.
        differs = bool(changes) or live.missing != checkpoint["missing"] or not live.missing
        if differs and not session.has_dropped_state:
            session.incidents.allow_recovery()
        session.incidents.buses()
