"""What would follow if the chosen element changed, in words and as marks for the map."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from gridsight_schemas.events.event import STATE_KEYS
from gridsight_schemas.results.accuracy import megawatts
from gridsight_schemas.text.spelling import counted
from gridsight_stream.analysis.preview import Preview
from gridsight_stream.page import flags as flag
from gridsight_stream.page.catalog import Ref, Rows
from gridsight_stream.page.grid_state import GridState
from gridsight_stream.page.list_writer import (
    Block,
    ListWriter,
    heading,
    note,
)

_SUPPOSITIONS = {
    "available": ("If it failed", "If it returned"),
    "closed": ("If it opened", "If it closed"),
    "connected": ("If it were disconnected", "If it were connected"),
}


def supposed_event(state: GridState, ref: Ref) -> dict[str, Any] | None:
    """The one that would change the element's state. Silence has no event that ends it."""
    if ref.type in ("bus", "station") or not state.frame.can_be_analysed:
        return None
    type, flags = state.catalog.in_model(ref)[0], state.flags(ref)
    if type in ("point", "device"):
        if not flags & flag.FAILED and flags & (flag.SILENT | flag.UNUSABLE):
            return None
        type, is_out = type.replace("point", "measurement"), flags & flag.FAILED
    else:
        is_out = flags & flag.OPEN
    return {"type": type, "id": state.catalog.id(ref), STATE_KEYS[type]: bool(is_out)}


def _outcome(state: GridState, preview: Preview) -> Iterator[Block]:
    if preview.missing != preview.missing_before:
        change = f"from {preview.missing_before:,} to {preview.missing:,}"
        yield {"text": f"Missing measurements would go {change}."}
    if preview.verdict == "unconfirmed":
        yield {"text": "The verdict would be Unconfirmed."}
        yield from (note(doubt.summary) for doubt in preview.doubts)
    elif preview.verdict == "observable":
        yield {"text": f"The grid would {'be' if preview.missing_before else 'stay'} observable."}
    elif preview.missing == preview.missing_before:
        yield {"text": "The grid would stay not observable."}
    if (worst := preview.worst_error) and worst.branch and worst.sigma is not None:
        branch = state.catalog.names.label("branch", worst.branch)
        yield {"text": f"The worst error would be {megawatts(worst.sigma)}, on branch {branch}."}


def preview_answer(writer: ListWriter, event: dict[str, Any], preview: Preview) -> dict[str, Any]:
    state, catalog = writer.state, writer.catalog
    key = STATE_KEYS[event["type"]]
    closed = state.closed.copy()
    if event["type"] == "switch":
        closed[catalog.grid.switches.index[event["id"]]] = event[key]
    dark, dark_now = catalog.bus_rows(preview.dark), np.flatnonzero(state.pocket_at >= 0)
    dies, goes_dark = catalog.bus_rows(preview.loses_supply), np.setdiff1d(dark, dark_now)

    def served(nodes: Rows) -> Rows:
        """The end of a line that goes dead supplies nobody."""
        is_live_site = np.isin(
            catalog.site_of[nodes], catalog.site_of[nodes[catalog.is_served[nodes]]]
        )
        return np.asarray(nodes[is_live_site])

    effects = {
        "would become unobservable": (goes_dark, "preview"),
        "would lose supply": (served(dies), "losesSupply"),
        "would become observable": (np.setdiff1d(dark_now, np.union1d(dark, dies)), "bus"),
        "would gain supply": (served(catalog.bus_rows(preview.gains_supply)), "bus"),
        "would have no known voltage": (catalog.bus_rows(preview.no_voltage), "noVoltage"),
    }
    blocks = [heading(_SUPPOSITIONS[key][event[key]], "a preview")]
    for effect, (nodes, glyph) in effects.items():
        if count := len(state.electrical_buses(nodes, closed)):
            blocks.append({"text": f"{counted(count, 'bus')} {effect}."})
            blocks.append(writer.places(f"preview/{effect.split()[-1]}", nodes, 4, glyph, closed))
    return {
        "blocks": [*blocks, *_outcome(state, preview)],
        "goesDark": goes_dark.tolist(),
        "losesSupply": served(dies).tolist(),
        "goesDead": dies.tolist(),
    }
