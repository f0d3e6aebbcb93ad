"""The grid as it was at one time."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.events.event import format_time
from gridsight_schemas.model.grid import Grid
from gridsight_schemas.model.points import Points
from gridsight_schemas.results.findings import FINDING_KINDS, finding_from
from gridsight_schemas.results.report import (
    Island,
    Reactive,
    Report,
    cheapest_first,
    largest_first,
    natural_key,
    pocket_from,
    suggestion_from,
    worst_first,
)
from gridsight_schemas.results.verdict import CURES, doubts_in
from gridsight_stream.history.facts import ISLANDS, PLAN, REPORT, Edit, Fact, edited
from gridsight_stream.history.flags import Flags, apply_changes, changes_in, flags_in
from gridsight_stream.history.timeline import REASONS, WITHOUT_REPORT, Stretch, Timeline
from gridsight_stream.text import wording
from gridsight_stream.text.naming import Naming

if TYPE_CHECKING:
    from gridsight_engine.interface import LiveGrid


@dataclass(frozen=True, eq=False)
class Moment:
    """A grid at one time in the past."""

    time: int
    """Microseconds since 1970."""
    report: Report
    model: str
    """The id of `grid` and `points`, which were then in force."""
    grid: Grid
    points: Points
    status: dict[str, Any]
    """`complete`, `feed_stale` and `incident`, as the status had them."""
    outages: list[dict[str, Any]]
    """Those that were in force."""
    pocket_since: dict[str, int]
    expected: NDArray[np.bool_]
    """By bus: whether it was expected to be dark."""
    _signals: Flags
    _switches: Flags
    _island_ids: NDArray[np.int64]

    def to_dict(self) -> dict[str, Any]:
        """As `gridsight status --at T --json` prints it."""
        more = {"time": format_time(self.time), "model": self.model, "outages": self.outages}
        return self.report.to_dict() | self.status | more

    def naming(self) -> Naming:
        return wording.names_with(self.grid, lambda: self._switches, self.points)

    def live_grid(self, grid: Grid | None = None, points: Points | None = None) -> LiveGrid:
        """A new one with the elements and islands in this state. A model with the same id may be
        given, to share its memory."""
        from gridsight_engine.interface import EventRules, LiveGrid

        grid, points = grid or self.grid, self.points if points is None else points
        live = LiveGrid(self.report.grid, grid, points, EventRules())
        live.signal_flags.restore(self._signals, self._island_ids)
        live.outages.leave_out(self.expected)
        return live


def _facts_at(
    stretch: Stretch, time: int, island_ids: NDArray[np.int64]
) -> tuple[dict[str, Fact], int]:
    """Up to the last edit of `report`, so that all its parts agree. Also that edit's time."""
    facts: dict[str, Fact] = {}
    waiting: list[Edit] = []
    as_of = stretch.since
    for one in stretch.edits():
        if one[0] > time:
            break
        waiting.append(one)
        if one[1] != REPORT:
            continue
        for _, key, edit in waiting:
            if edit is None:
                del facts[key]
            elif key == ISLANDS:
                for start, stop, id in edit["runs"]:
                    island_ids[start:stop] = id
            else:
                facts[key] = edited(facts.get(key, {}), edit)
        waiting, as_of = [], one[0]
    return facts, waiting[0][0] - 1 if waiting else max(time, as_of)


def _of_kind(facts: dict[str, Fact], kind: str) -> list[Fact]:
    return [fact for key, fact in facts.items() if key.startswith(f"{kind}/")]


def _report(grid: Grid, facts: dict[str, Fact], island_ids: NDArray[np.int64]) -> Report:
    own, buses = facts[REPORT], grid.buses.ids
    members: defaultdict[int, list[str]] = defaultdict(list)
    for bus, id in sorted(
        zip(buses, island_ids.tolist(), strict=True), key=lambda one: natural_key(one[0])
    ):
        members[id].append(bus)
    doubts = {one["kind"]: one for one in _of_kind(facts, "doubt")}
    findings = sorted(
        map(finding_from, _of_kind(facts, "finding")),
        key=lambda one: (FINDING_KINDS.index(one.kind), -abs(one.amount or 0), one.suspects),
    )
    branches = (grid.branches.ids[row] for row in own["unobservable_branches"])
    return Report(
        grid=grid.name,
        missing=own["missing"],
        islands=largest_first(Island(id, tuple(ids)) for id, ids in members.items() if id > 0),
        unobservable_buses=tuple(buses[row] for row in own["unobservable_buses"]),
        unobservable_branches=tuple(sorted(branches, key=natural_key)),
        deenergized=tuple(members[0]),
        restoration=cheapest_first(map(suggestion_from, own["suggestions"])),
        reactive=None
        if own["reactive"] is None
        else Reactive(tuple(buses[row] for row in own["reactive"])),
        federation=own["federation"],
        doubts=doubts_in({"doubts": [doubts[kind] for kind in CURES | doubts if kind in doubts]}),
        pockets=worst_first(map(pocket_from, _of_kind(facts, "pocket"))),
        findings=tuple(findings) if own["checks_values"] else None,
    )


def moment_in(timeline: Timeline, time: int) -> Moment:
    """Of a timeline from that time to that time."""
    unknown = f"nothing is known of {timeline.name} at {format_time(time)}"
    for gap in timeline.gaps:
        if gap.reason in WITHOUT_REPORT:
            raise InputError(f"{unknown}: {REASONS[gap.reason]}")
    if time > timeline.known_until:
        raise InputError(f"{unknown} yet: a busy grid's history is written once a minute")
    stretch = timeline.stretches[-1]
    model = timeline.model_of(stretch)
    island_ids = np.zeros(len(model.grid.buses), np.int64)
    facts, as_of = _facts_at(stretch, time, island_ids)
    flags, changes = flags_in(stretch.snapshot), changes_in(stretch.blocks)
    apply_changes(flags, changes[changes["time"] <= as_of])
    expected = np.zeros(len(island_ids), np.bool_)
    expected[facts[PLAN]["expected"]] = True
    return Moment(
        time,
        _report(model.grid, facts, island_ids),
        model.id,
        model.grid,
        model.points,
        {key: facts[REPORT][key] for key in ("complete", "feed_stale", "incident")},
        [{k: v for k, v in one.items() if v and k != "began"} for one in _of_kind(facts, "outage")],
        {one["id"]: one["began"] for one in _of_kind(facts, "pocket")},
        expected,
        flags[: model.rows.first_site],
        model.rows.switch_positions(flags),
        island_ids,
    )
