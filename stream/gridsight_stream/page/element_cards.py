"""The card of whatever is chosen, and the tip over whatever is pointed at."""

from __future__ import annotations

from typing import Any

import numpy as np

from gridsight_schemas.model.points import Kind
from gridsight_stream.page import flags as flag
from gridsight_stream.page.catalog import Ref, Rows, refs
from gridsight_stream.page.element_status import capitalized, sentence, status_of
from gridsight_stream.page.explanations import asks_why
from gridsight_stream.page.grid_state import GridState
from gridsight_stream.page.list_writer import Block, ListWriter, heading, milliseconds, note
from gridsight_stream.page.map_marks import nodes_that_matter, station_of
from gridsight_stream.page.pocket_cards import fate_of, name_of, pocket_blocks, pocket_row
from gridsight_stream.page.previews import supposed_event

_MOST_IN_A_TIP = 6


def _related(state: GridState, ref: Ref) -> dict[str, list[Ref]]:
    catalog, points, row = state.catalog, state.catalog.points, ref.row

    def devices(rows: Rows) -> list[Ref]:
        return refs("device", points.device[rows])

    if ref.type == "device":
        via = points.device_via
        return {
            "Reports through": [] if via is None else refs("device", via[row : row + 1]),
            "Devices behind it": refs("device", catalog.devices_behind(row)),
            "Points": refs("point", catalog.points_of(row)),
        }
    if ref.type == "point":
        measures = f"{Kind(points.kind[row]).word.replace('_', ' ')} of"
        return {measures: [catalog.measured_by(row)], "Device": devices(np.array([row]))}
    buses = catalog.buses_of(ref)
    if ref.type in ("link", "equipment"):
        circuits = catalog.circuits_beside(row) if ref.type == "link" else []
        return {
            "Parallel circuits": refs("link", circuits) if len(circuits) > 1 else [],
            "Between" if ref.type == "link" else "At": refs("bus", buses),
            "Points": refs("point", catalog.meters(ref)),
            "Devices": devices(catalog.meters(ref)),
        }
    here, links = catalog.points_at(*buses), catalog.links_at(*buses)
    equipment = refs("equipment", catalog.equipment_at(*buses))
    if ref.type == "bus":
        return {
            "Points": refs("point", here),
            "Devices": devices(here),
            "Equipment": equipment,
            "Branches and switches": refs("link", links),
        }
    is_lost = ~state.frame.states.usable_points[here] & ~points.pseudo[here]
    return {
        "Devices": devices(here),
        "Lost points": refs("point", here[is_lost]),
        "Branches": refs("link", links[links < catalog.branch_count]),
        "Equipment": equipment,
    }


def _opening(writer: ListWriter, ref: Ref, buses: Rows) -> list[Block]:
    state, catalog = writer.state, writer.catalog
    facts = [capitalized(status_of(state, ref)[0])]
    if ref.type == "point" and catalog.points.owners and catalog.points.owners[ref.row]:
        facts.append(f"for {catalog.points.owners[ref.row]}")
    blocks = [note(" · ".join(facts)), *({"text": one} for one in state.doubted.get(ref, ()))]
    at_risk = flag.FRAGILE | flag.CRITICAL_BRANCH if ref.type == "link" else 0
    at_risk |= flag.CRITICAL | flag.IN_CRITICAL_SET if ref.type == "point" else 0
    if state.frame.risk_is_old and at_risk and state.flags(ref) & at_risk:
        blocks.append({"old": "Its risk is from before the latest changes."})
    if ref.type in ("bus", "station") and (pockets := state.pockets_at(buses)):
        rows = writer.list("card/pockets", pockets, 3, lambda one: pocket_row(state, one))
        blocks += [heading("Pocket"), rows]
    return blocks


def element_card(writer: ListWriter, ref: Ref) -> dict[str, Any]:
    """`blocks` come before the answers to any questions, and `related` after them."""
    state, catalog = writer.state, writer.catalog
    buses, links = catalog.buses_of(ref), [ref.row] if ref.type == "link" else []
    if ref.type in ("point", "device"):
        links = [one.row for one in refs("link", catalog.point_link[catalog.points_in(ref)])]
    stations = catalog.stations_at(buses)
    is_named = (id := catalog.id(ref)) not in catalog.label(ref)
    groups = {"Substation": [one for one in stations if one != ref]} | _related(state, ref)
    return {
        "title": capitalized(catalog.title(ref)),
        "blocks": _opening(writer, ref, buses),
        "related": [*writer.groups(groups), *([heading("Id"), note(id)] if is_named else [])],
        "buses": buses.tolist(),
        "links": links,
        "stations": [one.row for one in stations],
        "nodes": nodes_that_matter(state, buses)
        if stations and ref.type in ("station", "device")
        else [],
        "preview": supposed_event(state, ref) is not None,
        "why": asks_why(state, ref),
    }


def chosen_pocket_card(writer: ListWriter, id: str) -> dict[str, Any]:
    state = writer.state
    card: dict[str, Any] = {"related": [], "buses": [], "links": [], "stations": []}
    pocket = next((one for one in state.frame.pockets if one.id == id), None)
    if pocket is None:
        return card | {"title": f"Pocket {id}", "blocks": fate_of(state, id)}
    buses = state.pocket_buses[id]
    station, nodes = station_of(state, pocket) if writer.catalog.stations else (None, [])
    return card | {
        "title": name_of(state, pocket),
        "aside": f"Pocket {id}",
        "time": milliseconds(state.frame.pocket_since.get(id)),
        "blocks": pocket_blocks(writer, pocket, 4, "card"),
        "related": [heading("Unobservable"), writer.places("card/buses", buses, 6, "dark")],
        "buses": buses.tolist(),
        "stations": [] if station is None else [station],
        "nodes": nodes,
    }


def tip(state: GridState, ref: Ref) -> list[str]:
    """One line for it, or for each of the circuits that run beside it."""
    circuits = refs("link", state.catalog.circuits_beside(ref.row)) if ref.type == "link" else []
    lines = [sentence(state, one) for one in circuits[:_MOST_IN_A_TIP] or [ref]]
    if len(circuits) > _MOST_IN_A_TIP:
        lines.append(f"Choose it to see all {len(circuits)} circuits.")
    return lines + state.doubted.get(ref, [])[:1]
