"""The panel beside the map, section by section, and the marks that go with it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gridsight_schemas.events.event import parse_time
from gridsight_schemas.results.findings import Finding
from gridsight_schemas.results.verdict import Doubt
from gridsight_schemas.text.spelling import counted
from gridsight_stream.page import flags as flag
from gridsight_stream.page.catalog import Ref
from gridsight_stream.page.list_writer import (
    Block,
    ListWriter,
    Row,
    heading,
    milliseconds,
    note,
    row,
    subheading,
)
from gridsight_stream.page.pocket_cards import pocket_card
from gridsight_stream.page.recent_changes import recent_changes


def _suspects(
    writer: ListWriter, name: str, kind: str, ids: tuple[str, ...], count: int
) -> list[Block]:
    named = writer.state.suspects(kind, ids)
    cut = [note(f"These are the first {len(ids)} of {count:,}.")] * (len(ids) < count)
    return [writer.elements(name, named, 2), *cut] if named else []


def _doubts(writer: ListWriter) -> Iterator[Block]:
    def card(doubt: Doubt) -> Block:
        named = _suspects(
            writer, f"{doubt.kind}/suspects", doubt.kind, doubt.all_ids or doubt.ids, doubt.count
        )
        return {"card": doubt.summary, "key": doubt.kind, "blocks": [*named, note(doubt.cure)]}

    if doubts := writer.frame.doubts:
        yield heading("Doubts")
        yield writer.list("doubts", doubts, len(doubts), card)


def _pockets(writer: ListWriter) -> Iterator[Block]:
    frame = writer.frame
    pockets = [one for one in frame.pockets if not one.expected]
    if frame.incident:
        yield heading("Pockets", "incident", parse_time(frame.incident["since"]))
        if not pockets:
            yield note("It has recovered, and resolves if that lasts.")
    elif pockets:
        yield heading("Pockets")
    if pockets:
        is_brief = len(pockets) > 2  # nobody scrolls a wall display
        yield writer.list("pockets", pockets, 5, lambda one: pocket_card(writer, one, is_brief))


def _area(writer: ListWriter) -> Iterator[Block]:
    frame = writer.frame
    if not frame.federation or not frame.missing:
        return
    yield heading("What to do")
    if offered := frame.area_restoration:
        yield subheading(f"Add {counted(len(offered), 'pseudo-measurement')}")
        yield writer.list("suggestions", offered, 3, writer.suggestion)
    if elsewhere := frame.federation["suggested_elsewhere"]:
        yield note(f"Other areas are to add {counted(elsewhere, 'pseudo-measurement')}.")
    if frame.shortfall > 0:
        yield note(f"The pseudo-measurements on offer fall {frame.shortfall:,} short.")


def _findings(writer: ListWriter) -> Iterator[Block]:
    def card(one: Finding) -> Block:
        name = f"{one.kind} {''.join(one.suspects[:1])}/suspects"
        named = _suspects(writer, name, one.kind, one.suspects, one.suspect_count)
        since = milliseconds(parse_time(one.since) if one.since else None)
        return {"card": one.summary, "key": name, "time": since, "blocks": named}

    if findings := writer.frame.findings:
        yield heading("Findings", f"{len(findings):,}")
        yield writer.list("findings", findings, 2, card)


def _expected(writer: ListWriter) -> Iterator[Block]:
    if pockets := [one for one in writer.frame.pockets if one.expected]:
        yield heading("Expected", counted(len(pockets), "pocket"))
        yield writer.list("expected", pockets, 2, lambda one: pocket_card(writer, one))


def _reactive(writer: ListWriter) -> Iterator[Block]:
    if len(nodes := writer.frame.no_voltage):
        yield heading("Voltage unobservable", counted(writer.state.count(nodes), "bus"))
        yield writer.places("voltages", nodes, 2, "noVoltage")


def _risk(writer: ListWriter) -> Iterator[Block]:
    state = writer.state
    if (risk := state.risk) is None:
        if writer.frame.model.settings.risk and writer.frame.can_be_analysed:
            yield heading("At risk", "not worked out yet")
        return

    def device_row(id: str, count: int) -> Row:
        effect = f"would darken {counted(count, 'bus')}"
        ref = Ref("device", state.catalog.points.device_index[id])
        text = state.catalog.title(ref)
        return row("critical", text, effect if count else "would split an island", ref)

    totals, few = risk.source.summary, 2 if state.frame.pockets else 5
    devices = totals["critical_device_count"]
    points = counted(totals["critical_count"], "critical point")
    is_old = {"isOld": state.frame.risk_is_old}
    yield heading("At risk", points) | is_old
    worst = risk.worst_devices(writer.shown("devices", few, devices))
    yield {"list": "devices", "rows": [device_row(*one) for one in worst], "total": devices}
    if branches := np.flatnonzero(state.columns["link"] & flag.CRITICAL_BRANCH).tolist():
        yield subheading(
            f"{counted(len(branches), 'critical branch')}: a trip would cost observability"
        )
        yield writer.list(
            "branches", branches, few - 1, lambda at: writer.element(Ref("link", at), "")
        )
    if fragile := totals["fragile_branch_count"]:
        amount = counted(fragile, "fragile branch")
        yield {"table": "fragile-branches", "text": f"{amount}: one lost point would hide the flow"}
    if sets := totals["critical_set_count"]:
        yield note(f"In {counted(sets, 'critical set')}, bad data can be noticed but not located.")


def _changes(writer: ListWriter) -> Iterator[Block]:
    if writer.frame.at:
        return
    rows = recent_changes(writer)
    yield heading("Recent changes")
    yield writer.list("changes", rows, len(rows), dict) if rows else note("None yet.")


_SECTIONS = {
    "pockets": _pockets,
    "remedies": _area,
    "doubts": _doubts,
    "findings": _findings,
    "expected": _expected,
    "reactive": _reactive,
    "risk": _risk,
    "changes": _changes,
}


def panel(writer: ListWriter) -> dict[str, list[Block]]:
    return {name: list(section(writer)) for name, section in _SECTIONS.items()}
