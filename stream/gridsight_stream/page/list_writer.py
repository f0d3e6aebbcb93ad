"""The headings, notes and lists that the panel and the cards are made of. See static/rows.js."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

from gridsight_schemas.results.records import Cause
from gridsight_schemas.results.report import Suggestion
from gridsight_schemas.results.risk import Repair
from gridsight_schemas.text.spelling import counted
from gridsight_stream.page.catalog import Ref, Rows, refs
from gridsight_stream.page.element_status import capitalized, changed_at, status_of
from gridsight_stream.page.grid_state import GridState, Mask
from gridsight_stream.text import wording

Block = dict[str, Any]
Row = dict[str, Any]
"""`glyph` and `text`, and perhaps `aside`, `time` in milliseconds, and the `target` of a link."""
T = TypeVar("T")


def milliseconds(time: int | None) -> int | None:
    return None if time is None else time // 1000


def heading(title: str, aside: str = "", time: int | None = None) -> Block:
    return {"heading": title, "aside": aside, "time": milliseconds(time)}


def subheading(text: str) -> Block:
    return {"subheading": text}


def note(text: str) -> Block:
    return {"note": text}


def row(glyph: str, text: str, aside: str = "", target: Any = None, time: int | None = None) -> Row:
    return {
        "glyph": glyph,
        "text": capitalized(text),
        "aside": aside,
        "target": target,
        "time": milliseconds(time),
    }


class ListWriter:
    """Writes for one browser. `unfolded` has the length of each list that it has opened."""

    def __init__(self, state: GridState, unfolded: Mapping[str, int]) -> None:
        self.state, self.catalog, self._unfolded = state, state.catalog, unfolded
        self.frame = state.frame

    def shown(self, name: str, few: int, total: int) -> int:
        """A last row takes no more room than "1 more" would."""
        return min(total, self._unfolded.get(name, total if total <= few + 1 else few))

    def list(self, name: str, items: Sequence[T], few: int, to_row: Callable[[T], Block]) -> Block:
        rows = [to_row(item) for item in items[: self.shown(name, few, len(items))]]
        return {"list": name, "rows": rows, "total": len(items)}

    def element(self, ref: Ref, aside: str | None = None) -> Row:
        words, glyph = status_of(self.state, ref)
        text = self.catalog.title(ref)
        if ref.type == "link" and not self.catalog.is_internal(ref.row):
            text += f", {self.catalog.place(ref)}"
        return row(glyph, text, words if aside is None else aside, ref)

    def elements(self, name: str, elements: Sequence[Ref], few: int) -> Block:
        return self.list(name, elements, few, self.element)

    def places(
        self, name: str, nodes: Rows, few: int, glyph: str, closed: Mask | None = None
    ) -> Block:
        """The buses, or the stations that these nodes stand in, with the most buses first."""

        def to_row(item: tuple[Ref, str]) -> Row:
            return row(glyph, self.catalog.title(item[0]), item[1], item[0])

        if (stations := self.catalog.stations) is None:
            return self.list(name, nodes.tolist(), few, lambda bus: to_row((Ref("bus", bus), "")))
        buses = self.state.electrical_buses(nodes, closed)
        sites, counts = stations.tally(buses if len(buses) else nodes)
        sizes = [counted(count, "bus" if len(buses) else "node") for count in counts.tolist()]
        return self.list(name, [*zip(refs("station", sites), sizes, strict=True)], few, to_row)

    def event(self, event: Cause | Mapping[str, Any], time: int | None = None) -> Row:
        """A cause, or a change. Without a time, it has that of the element's last change."""
        target = self.catalog.find(event["type"], event.get("id", ""))
        facts: Mapping[str, Any] = event
        if position := [facts[key] for key in ("closed", "connected") if key in facts]:
            glyph = "line" if position[0] else "open"
        else:
            glyph = "bus" if facts.get("available", not facts.get("stale")) else "failed"
        if time is None and target:
            time = changed_at(self.state, target)
        text = wording.cause(event, self.state.name_of)
        return row("foreign" if event["type"] == "area" else glyph, text, "", target, time)

    def repair(self, repair: Repair, cured: str) -> Row:
        is_whole_device = repair.device is not None and len(repair.points) > 1
        named = ("device", repair.device or "") if is_whole_device else ("point", repair.points[0])
        aside = f"leaves {repair.missing:,} missing" if repair.missing else f"restores {cured}"
        return row(
            "repair", wording.repair(repair, self.state.name_of), aside, self.catalog.find(*named)
        )

    def suggestion(self, suggestion: Suggestion) -> Row:
        text = wording.suggestion(suggestion, self.state.name_of).removeprefix("the ")
        target = next(iter(self.state.suggested(suggestion)), None)
        return row("suggested", text, f"cost {suggestion.cost:,g}", target)

    def groups(self, groups: Mapping[str, Sequence[Ref]], few: int = 6) -> Iterable[Block]:
        for title, members in groups.items():
            if members:
                yield heading(title)
                yield self.elements(f"card/{title.lower().replace(' ', '-')}", members, few)
