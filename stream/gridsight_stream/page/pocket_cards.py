"""A pocket's card: where it is, what is down now, since when, whose it is and what to do."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from gridsight_schemas.events.event import parse_time
from gridsight_schemas.results.report import Pocket
from gridsight_schemas.text.spelling import counted, some
from gridsight_stream.page.catalog import Ref
from gridsight_stream.page.grid_state import GridState
from gridsight_stream.page.list_writer import (
    Block,
    ListWriter,
    Row,
    milliseconds,
    note,
    row,
    subheading,
)
from gridsight_stream.text.pockets import as_event

_NAMED = 2


def target_of(pocket: Pocket) -> dict[str, Any]:
    """A pocket is known by its id, which a link can carry."""
    return {"type": "pocket", "row": pocket.id}


def name_of(state: GridState, pocket: Pocket) -> str:
    """Its substations, or else its buses."""
    catalog, buses = state.catalog, state.pocket_buses[pocket.id]
    if catalog.stations:
        sites = catalog.stations.tally(buses)[0].tolist()
        return some(sites, _NAMED, catalog.stations.names.__getitem__)
    if pocket.substations:
        return some(pocket.substations, _NAMED, str)
    listed = some(buses.tolist(), _NAMED, lambda bus: catalog.label(Ref("bus", bus)))
    return f"{'Bus' if len(buses) == 1 else 'Buses'} {listed}"


def size_of(state: GridState, pocket: Pocket) -> str:
    count = state.count(buses := state.pocket_buses[pocket.id])
    return counted(count, "bus") if count else counted(len(buses), "node")


def pocket_row(state: GridState, pocket: Pocket) -> Row:
    return row("dark", name_of(state, pocket), size_of(state, pocket), target_of(pocket))


def _why_expected(state: GridState, pocket: Pocket) -> str:
    buses = state.pocket_buses[pocket.id]
    outages = [id for id, dark in state.frame.outages.items() if np.isin(buses, dark).any()]
    if state.frame.at:
        return "Expected"
    return f"Expected: outage {some(outages, 3, str)}" if outages else "Expected: not watched"


def _cure(
    writer: ListWriter, pocket: Pocket, few: int, name: str, is_brief: bool
) -> Iterator[Block]:
    if writer.frame.federation:
        return
    own = pocket.repairs is not None
    if repairs := pocket.repairs if own else writer.state.vast_repairs:
        yield subheading("Repair" if own else "Repair, for the whole grid")
        cured = "it" if own else "the grid"
        yield writer.list(f"{name}/repairs", repairs, few, lambda one: writer.repair(one, cured))
        if is_brief and not repairs[-1].missing:
            return
    if offered := pocket.restoration:
        verb = "Or add" if repairs else "Add"
        yield subheading(f"{verb} {counted(len(offered), 'pseudo-measurement')}")
        yield writer.list(f"{name}/suggestions", offered, few, writer.suggestion)
    if (short := pocket.missing - len(offered)) > 0:
        yield note(f"The pseudo-measurements on offer fall {short:,} short.")


def pocket_blocks(
    writer: ListWriter, pocket: Pocket, few: int, name: str, is_brief: bool = False
) -> list[Block]:
    """The names of its lists begin with `name`. If it `is_brief`, one whole cure is enough."""
    facts = [size_of(writer.state, pocket), f"{pocket.missing:,} missing"]
    facts += [f"for {', '.join(pocket.owners)}"] if pocket.owners else []
    facts += [_why_expected(writer.state, pocket)] if pocket.expected else []
    causes = writer.list(
        f"{name}/causes", pocket.causes, few + 1, lambda cause: writer.event(as_event(cause))
    )
    where = " in this area" * bool(writer.frame.federation)
    no_cause = note(f"No failure{where} bears on it: it lacks telemetry.")
    return [
        note(" · ".join(facts)),
        causes if pocket.causes else no_cause,
        *_cure(writer, pocket, few, name, is_brief),
    ]


def pocket_card(writer: ListWriter, pocket: Pocket, is_brief: bool = False) -> Block:
    """For the panel. An expected one keeps its cure for when it is chosen."""
    return {
        "card": name_of(writer.state, pocket),
        "key": pocket.id,
        "target": target_of(pocket),
        "time": milliseconds(writer.frame.pocket_since.get(pocket.id)),
        "blocks": pocket_blocks(writer, pocket, 1, pocket.id, is_brief)[
            : 2 if pocket.expected else None
        ],
    }


def fate_of(state: GridState, id: str) -> list[Block]:
    """Of a pocket that is not open, as far as the latest alerts tell. A page's link outlasts it."""
    for alert in state.frame.pocket_alerts:
        told = alert.get("pocket")
        if told and id in told.get("absorbed", ()):
            id = told["id"]
        elif told and (alert["type"], told["id"]) == ("pocket_closed", id):
            closed = row("bus", "it has closed", time=parse_time(alert["time"]))
            return [closed, note(alert["summary"])]
    if heir := next((one for one in state.frame.pockets if one.id == id), None):
        return [{"text": "It has become part of another pocket."}, pocket_row(state, heir)]
    words = "It has closed, or has become part of another pocket."
    words = "It was not open at this moment." if state.frame.at else f"It is not open. {words}"
    return [{"text": words}, {"opens": "timeline", "text": "Find it on the timeline"}]
