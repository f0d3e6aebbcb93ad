"""Everything that the page shows of one state besides the map's flags, section by section."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import orjson

from gridsight_stream.page.accuracy import accuracy_layer
from gridsight_stream.page.catalog import Ref
from gridsight_stream.page.element_cards import chosen_pocket_card, element_card, tip
from gridsight_stream.page.grid_state import GridState
from gridsight_stream.page.list_writer import ListWriter
from gridsight_stream.page.map_marks import marks
from gridsight_stream.page.panel import panel
from gridsight_stream.page.station_diagram import station_diagram
from gridsight_stream.page.tables import offered_tables
from gridsight_stream.page.verdict import verdict_section
from gridsight_stream.page.wanted import Wanted

_MOST_KEPT = 64


class Section(NamedTuple):
    content: Any
    json: bytes
    digest: str
    """A browser that has it need not be sent it again."""


class Sections:
    """Each is worked out once for all the browsers that want it. For one thread at a time."""

    def __init__(self, state: GridState) -> None:
        self._state = state
        self._kept: dict[Hashable, Section] = {}

    def _section(self, work: Callable[..., Any], *arguments: Hashable) -> Section:
        if (key := (work, arguments)) not in self._kept:
            if len(self._kept) >= _MOST_KEPT:
                self._kept.clear()
            content = work(self._state, *arguments)
            json = orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY)
            self._kept[key] = Section(
                content, json, hashlib.blake2b(json, digest_size=6).hexdigest()
            )
        return self._kept[key]

    def of(self, wanted: Wanted) -> dict[str, Section]:
        """One that is not wanted holds null."""
        section = self._section
        on_map = section(marks)
        card = section(_card, wanted.element, wanted.pocket, wanted.unfolded)
        if card.content:
            # A line that was chosen in a diagram does not turn it to the line's other end.
            stations = card.content["stations"]
            is_kept = wanted.element and wanted.station and wanted.station.row in stations
            station = (
                wanted.station.row if is_kept and wanted.station else next(iter(stations), None)
            )
        else:
            station = (on_map.content["closeUp"] or {}).get("station")
        return {
            "verdict": section(verdict_section),
            "offers": section(_offers),
            "marks": on_map,
            "panel": section(_panel, wanted.unfolded),
            "card": card,
            "diagram": section(_diagram, station),
            "tip": section(_tip, wanted.pointed_at),
            "accuracy": section(_accuracy, wanted.accuracy),
        }


def _offers(state: GridState) -> dict[str, Any]:
    settings, is_live = state.frame.model.settings, state.frame.at is None
    return {
        "risk": state.risk is not None,
        "riskIsOld": state.frame.risk_is_old,
        "accuracy": settings.keeps_accuracy and is_live,
        "tables": offered_tables(state),
    }


def _panel(state: GridState, unfolded: tuple[tuple[str, int], ...]) -> dict[str, Any]:
    return panel(ListWriter(state, dict(unfolded)))


def _card(
    state: GridState, element: Ref | None, pocket: str | None, unfolded: tuple[tuple[str, int], ...]
) -> dict[str, Any] | None:
    writer = ListWriter(state, dict(unfolded))
    if element:
        return element_card(writer, element) | {"of": element}
    if pocket is None:
        return None
    return chosen_pocket_card(writer, pocket) | {"of": {"type": "pocket", "row": pocket}}


def _diagram(state: GridState, station: int | None) -> dict[str, Any] | None:
    return None if station is None else station_diagram(state, station)


def _tip(state: GridState, element: Ref | None) -> dict[str, Any] | None:
    return {"of": element, "lines": tip(state, element)} if element else None


def _accuracy(state: GridState, is_wanted: bool) -> dict[str, Any] | None:
    return accuracy_layer(state) if is_wanted else None
