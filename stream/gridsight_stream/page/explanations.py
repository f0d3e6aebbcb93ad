"""Why a bus is dark, and why a branch is fragile, in words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from gridsight_schemas.results.questions import Explanation, FailedPoint
from gridsight_stream.page import flags as flag
from gridsight_stream.page.catalog import Ref
from gridsight_stream.page.element_status import changed_at
from gridsight_stream.page.grid_state import GridState
from gridsight_stream.page.list_writer import (
    Block,
    ListWriter,
    Row,
    heading,
    milliseconds,
    note,
    subheading,
)


def dark_bus(state: GridState, ref: Ref) -> int | None:
    """The bus to explain: itself, or the first dark one of a station that serves anything."""
    if ref.type not in ("bus", "station"):
        return None
    buses = state.catalog.buses_of(ref)
    dark = buses[state.pocket_at[buses] >= 0]
    return int(dark[state.catalog.is_served[dark].argmax()]) if len(dark) else None


def asks_why(state: GridState, ref: Ref) -> bool:
    is_fragile = ref.type == "link" and bool(state.flags(ref) & flag.FRAGILE)
    return state.frame.can_be_analysed and (is_fragile or dark_bus(state, ref) is not None)


def explanation_blocks(writer: ListWriter, found: Explanation) -> Iterator[Block]:
    catalog = writer.catalog

    def point(id: str) -> Ref:
        return Ref("point", catalog.points.index[id])

    def failed(one: FailedPoint) -> Row:
        row = writer.element(point(one.id), "enough by itself" if one.enough else None)
        return row | {"time": milliseconds(changed_at(writer.state, point(one.id)))}

    yield heading("Why it is dark", catalog.label(Ref("bus", catalog.grid.buses.index[found.bus])))
    if found.status != "unobservable":
        yield {"text": "Its island is the largest that is left, but holds under half of the grid."}
        yield note("Its pocket has the causes and the cure.")
        return
    if found.unusable:
        yield subheading("Unusable points on its island's border")
        yield writer.list(
            "why/border", sorted(found.unusable, key=lambda p: not p.enough), 3, failed
        )
    else:
        yield {"text": "No point on its island's border has failed."}
    for place, remedy in enumerate(found.remedies):
        lead = "Or" if place else "To bring it back,"
        if remedy.repair:
            yield subheading(f"{lead} repair")
            yield writer.elements(f"why/{place}/repairs", list(map(point, remedy.repair)), 3)
        if remedy.restoration:
            yield subheading("And add" if remedy.repair else f"{lead} add")
            yield writer.list(f"why/{place}/suggestions", remedy.restoration, 3, writer.suggestion)
    if not found.remedies:
        yield note("Neither repairs nor pseudo-measurements would bring it back.")
    yield subheading("Its island")
    yield writer.places("why/island", catalog.bus_rows(found.island), 2, "dark")


def support_blocks(writer: ListWriter, points: Sequence[int]) -> Iterator[Block]:
    yield heading("Why it is fragile")
    if not points:
        yield {"text": "It no longer is."}
        return
    which = "this point" if len(points) == 1 else "any one of these points"
    yield {"text": f"Its flow would be unknown without {which}."}
    yield writer.elements("why/points", [Ref("point", row) for row in points], 4)
