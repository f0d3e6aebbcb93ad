"""All that a station's diagram says. static/diagram.js only places it."""

from __future__ import annotations

from typing import Any

import numpy as np

from gridsight_schemas.model.points import Kind
from gridsight_stream.page import flags as flag
from gridsight_stream.page.accuracy import shades
from gridsight_stream.page.catalog import Ref, refs
from gridsight_stream.page.diagram_labels import short_labels
from gridsight_stream.page.element_status import error, reading, sentence
from gridsight_stream.page.grid_state import GridState

MAX_NODES = 1000
_LONGEST = {"switch": 12, "feeder": 15, "bus": 24}
"""Characters that the diagram has room for."""

_FACES = {
    Kind.ANGLE: "θ",
    Kind.VOLTAGE: "V",
    Kind.CURRENT: "I",
    Kind.INJECTION_CURRENT: "I",
    Kind.ZERO_INJECTION: "0",
    Kind.REACTIVE_FLOW: "Q",
    Kind.REACTIVE_INJECTION: "Q",
}
_MARKS = {
    "point": {
        "lost": flag.UNUSABLE,
        "repair": flag.REPAIR,
        "critical": flag.CRITICAL,
        "in-critical-set": flag.IN_CRITICAL_SET,
    },
    "link": {
        "unknown": flag.UNKNOWN,
        "fragile": flag.FRAGILE,
        "critical": flag.CRITICAL_BRANCH,
        "dead": flag.DEAD,
    },
    "equipment": {"unknown": flag.UNKNOWN},
    "bus": {},
}

Part = dict[str, Any]


class _Diagram:
    def __init__(self, state: GridState, station: int) -> None:
        self._state, self._catalog, self._station = state, state.catalog, station
        self._name = state.catalog.label(Ref("station", station))
        self._shades = shades(state)[0] if state.frame.accuracy else None

    def _marks(self, ref: Ref) -> list[str]:
        flags = self._state.flags(ref)
        marks = [name for name, bit in _MARKS[ref.type].items() if flags & bit]
        return marks + ["doubted"] * (ref in self._state.doubted)

    def _meter(self, point: int) -> Part:
        ref, points = Ref("point", point), self._catalog.points
        return {
            "row": point,
            "title": sentence(self._state, ref),
            "value": reading(self._state, point),
            "face": _FACES.get(Kind(points.kind[point]), "P"),
            "marks": self._marks(ref) + ["pseudo"] * bool(points.pseudo[point]),
        }

    def _is_suggested(self, ref: Ref) -> bool:
        """One that names equipment is marked there, and not on its node as well."""
        equipment, at_node = self._state.columns["equipment"], self._catalog.equipment_at
        on_equipment = ref.type == "bus" and (equipment[at_node(ref.row)] & flag.SUGGESTED).any()
        return bool(self._state.flags(ref) & flag.SUGGESTED) and not on_equipment

    def _part(self, ref: Ref, label: str, at: int | None = None) -> Part:
        """With the meters that are `at` that node. A status point shows only when it is lost."""
        state, catalog = self._state, self._catalog
        rows = catalog.meters(ref)
        rows = rows if at is None else rows[catalog.point_bus[rows] == at]
        flags, kinds = state.columns["point"][rows], catalog.points.kind[rows]
        is_lost = flags & flag.UNUSABLE != 0
        order = np.lexsort((kinds, ~is_lost, flags & flag.REPAIR == 0))
        points = rows[order][(is_lost | (kinds != Kind.STATUS))[order]].tolist()
        return {
            "title": sentence(state, ref),
            "label": label,
            "kind": catalog.kind(ref),
            "marks": self._marks(ref),
            "meters": [self._meter(point) for point in points],
            "isSuggested": self._is_suggested(ref),
        }

    def _position(self, ref: Ref, label: str) -> Part:
        is_open = bool(self._state.flags(ref) & flag.OPEN)
        word = "disconnected" if is_open and ref.type == "equipment" else ""
        return self._part(ref, label) | {"isOpen": is_open, "state": word}

    def _branch_end(self, ref: Ref, side: int, label: str) -> Part:
        state, catalog, link = self._state, self._catalog, ref.row
        near, far = catalog.ends[link, [side, 1 - side]].tolist()
        flags, far_cut = state.flags(ref), (flag.CUT_AT_TO, flag.CUT_AT_FROM)[side]
        is_open = bool(flags & flag.OPEN)
        if link < catalog.branch_count:
            is_open = not state.frame.states.reported["branch"].value[link, side]
        states = {
            "unknown": flags & flag.UNKNOWN,
            "open": is_open,
            "de-energized": flags & flag.DEAD,
            "open at far end": flags & far_cut,
        }
        is_internal, kv = catalog.is_internal(link), catalog.grid.buses.nominal_kv
        leads_to = catalog.name(Ref("bus", far)) if is_internal else catalog.site_name(far)
        is_transformer = is_internal and (kv is None or kv[far] != kv[near] or not kv[far] > 0)
        if is_transformer and kv is not None and kv[far] > 0:
            leads_to = f"to {kv[far]:g} kV"
        sigma = error(state, link)
        return self._part(ref, label, near) | {
            "kind": "transformer" if is_transformer else "line",
            "leadsTo": short_labels([leads_to], self._name * is_internal, _LONGEST["feeder"])[0],
            "isOpen": is_open,
            "state": next((word for word, holds in states.items() if holds), ""),
            "error": sigma and f"± {sigma}",
            "shade": None if self._shades is None else int(self._shades[link]),
        }

    def _labelled(self, elements: list[Ref], room: str) -> list[tuple[Ref, str]]:
        labels = short_labels(list(map(self._catalog.name, elements)), self._name, _LONGEST[room])
        return list(zip(elements, labels, strict=True))

    def parts(self) -> dict[str, Part]:
        """By "TYPE ROW", and for the end of a link that leaves a yard by "link ROW NODE"."""
        catalog = self._catalog
        nodes = catalog.nodes_in(self._station)
        links, switches = refs("link", catalog.links_at(*nodes)), list[Ref]()
        feeders = refs("equipment", catalog.equipment_at(*nodes))
        for ref in links:
            is_switch = ref.row >= catalog.branch_count and catalog.is_internal(ref.row)
            (switches if is_switch else feeders).append(ref)
        parts = {
            f"bus {ref.row}": self._part(ref, label)
            for ref, label in self._labelled(refs("bus", nodes), "bus")
        }
        for ref, label in self._labelled(switches, "switch"):
            parts[f"link {ref.row}"] = self._position(ref, label)
        for ref, label in self._labelled(feeders, "feeder"):
            if ref.type == "equipment":
                parts[f"equipment {ref.row}"] = self._position(ref, label)
                continue
            for side, node in enumerate(catalog.ends[ref.row].tolist()):
                if catalog.site_of[node] == self._station:
                    parts[f"link {ref.row} {node}"] = self._branch_end(ref, side, label)
        return parts


def station_diagram(state: GridState, station: int) -> dict[str, Any]:
    catalog = state.catalog
    head = {"station": station, "name": catalog.label(Ref("station", station))}
    if (size := len(catalog.nodes_in(station))) > MAX_NODES:
        return head | {"refusal": f"With {size:,} nodes, it is too large to draw."}
    return head | {"parts": _Diagram(state, station).parts()}
