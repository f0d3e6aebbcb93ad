"""What began and ended between two times: pockets, outages, doubts and findings."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

from gridsight_schemas.events.event import format_time
from gridsight_schemas.results.report import natural_key
from gridsight_stream.history.facts import Fact, edited
from gridsight_stream.history.flags import flags_in
from gridsight_stream.history.selection import Selection
from gridsight_stream.history.timeline import REASONS, Stretch, Timeline
from gridsight_stream.text import pockets as text
from gridsight_stream.text import wording
from gridsight_stream.text.naming import Naming

LONG_LOSS = 30 * 60
"""Seconds. A loss of this length often has to be reported."""

_FIELDS = {
    "outage": ("id", "elements", "accept", "start", "end"),
    "doubt": ("kind", "ids", "summary"),
    "finding": ("kind", "suspects", "amount", "unit", "summary"),
}


def _span(since: int, until: int | None, end: int) -> dict[str, Any]:
    seconds = round(((until or end) - since) / 1e6, 3)
    return {"since": format_time(since), "until": until and format_time(until), "seconds": seconds}


def gap_entries(timeline: Timeline) -> list[dict[str, Any]]:
    return [
        _span(gap.since, gap.until, timeline.until)
        | {"reason": gap.reason, "summary": REASONS[gap.reason]}
        for gap in timeline.gaps
    ]


def model_entries(timeline: Timeline) -> list[dict[str, Any]]:
    runs = groupby(timeline.stretches, lambda one: one.snapshot.model)
    return [
        {"id": id, "since": format_time(max(next(own).since, timeline.since))} for id, own in runs
    ]


@dataclass
class _Episode:
    """Of a pocket, it gathers all that it held while it lasted."""

    kind: str
    since: int
    fact: Fact
    until: int | None = None
    buses: dict[str, None] = field(default_factory=dict)
    substations: dict[str, None] = field(default_factory=dict)
    owners: dict[str, None] = field(default_factory=dict)
    causes: dict[tuple[str, str], Any] = field(default_factory=dict)
    is_expected: bool = True
    is_selected: bool = False
    words: dict[str, str] = field(default_factory=dict)

    def gather(self, selection: Selection) -> None:
        fact = self.fact
        self.buses |= dict.fromkeys(fact["buses"])
        self.substations |= dict.fromkeys(fact["substations"])
        self.owners |= dict.fromkeys(fact["owners"])
        self.causes |= {text.subject_of(cause): cause for cause in fact["causes"]}
        self.is_expected &= fact["expected"]
        self.is_selected = self.is_selected or selection.has_pocket(fact)

    def put_into_words(self, naming: Naming, has_bus: Mapping[str, int]) -> None:
        buses = sorted(filter(has_bus.__contains__, self.buses), key=natural_key)
        listed = wording.bus_list(buses, naming, 3)
        why = text.causes_of(list(self.causes.values()), naming) or "no failure bears on it"
        self.words = {"where": listed.amount + listed.after_amount, "why": why}

    def entry(self, end: int) -> dict[str, Any]:
        span = _span(self.since, self.until, end)
        if self.kind != "pocket":
            return {key: self.fact.get(key) for key in _FIELDS[self.kind]} | span
        return {
            "id": self.fact["id"],
            **span,
            "buses": sorted(self.buses, key=natural_key),
            "substations": list(self.substations),
            "causes": list(self.causes.values()),
            "owners": list(self.owners),
            "expected": self.is_expected,
            "long": span["seconds"] >= LONG_LOSS,
            **self.words,
        }


def _instants(
    stretch: Stretch, floor: int, until: int
) -> Iterator[tuple[int, dict[str, Fact | None]]]:
    """The facts that change at each time, as they then stand. The first instant has them all."""
    facts: dict[str, Fact] = {}
    changed: dict[str, Fact | None] = {}
    at = floor
    for time, key, edit in stretch.edits():
        if time > max(until, floor):
            break
        if "/" not in key:
            continue
        if time > at:
            yield at, changed
            at, changed = time, {}
        if edit is None:
            changed[key] = None
            del facts[key]
        else:
            changed[key] = facts[key] = edited(facts.get(key, {}), edit)
    yield at, changed


class _Follower:
    def __init__(self, selection: Selection) -> None:
        self._selection = selection
        self.open: dict[str, _Episode] = {}
        self.all: list[_Episode] = []

    def take(self, time: int, changed: Mapping[str, Fact | None]) -> list[_Episode]:
        """Returns the pockets that have ended."""
        ended = [
            self.open.pop(key) for key, fact in changed.items() if not fact and key in self.open
        ]
        # After a crash, a pocket can take another number for a moment.
        gone = {tuple(one.fact["buses"]): one for one in ended if one.kind == "pocket"}
        for one in ended:
            one.until = time
        for key, fact in changed.items():
            if fact is None:
                continue
            episode = self.open.get(key) or gone.pop(tuple(fact.get("buses", ())), None)
            if episode is None:
                self.all.append(episode := _Episode(key.partition("/")[0], fact["began"], fact))
            self.open[key], episode.fact, episode.until = episode, fact, None
            if episode.kind == "pocket":
                episode.gather(self._selection)
        return list(gone.values())


def _follow(timeline: Timeline, stretch: Stretch, follower: _Follower) -> None:
    model, flags = timeline.model_of(stretch), flags_in(stretch.snapshot)
    closed = model.rows.switch_positions(flags)
    naming = wording.names_with(model.grid, lambda: closed, model.points)
    ended: list[_Episode] = []
    instants = _instants(stretch, max(stretch.since, timeline.since), timeline.until)
    for number, (time, changed) in enumerate(instants):
        before = dict.fromkeys(() if number else follower.open)
        pockets = follower.take(time, before | changed)
        ended += pockets if number else []  # those have their words from the stretch before
    for one in (*ended, *follower.open.values()):
        if one.is_selected:
            one.put_into_words(naming, model.grid.buses.index)


@dataclass(frozen=True)
class Episodes:
    """Each list is in the order in which its entries began."""

    grid: str
    since: str
    until: str
    pockets: list[dict[str, Any]]
    gaps: list[dict[str, Any]]
    outages: list[dict[str, Any]]
    doubts: list[dict[str, Any]]
    findings: list[dict[str, Any]]
    models: list[dict[str, Any]]

    def to_dict(self) -> dict[str, Any]:
        """As `gridsight history --json` prints it."""
        return dict(vars(self))


def episodes_in(timeline: Timeline, selection: Selection) -> Episodes:
    follower = _Follower(selection)
    for stretch in timeline.stretches:
        selection.use(timeline.model_of(stretch))
        _follow(timeline, stretch, follower)
    selection.raise_if_unknown()
    lists: dict[str, list[dict[str, Any]]] = {kind: [] for kind in ("pocket", *_FIELDS)}
    for one in sorted(follower.all, key=lambda one: one.since):
        if one.is_selected or one.kind != "pocket":
            lists[one.kind].append(one.entry(timeline.until))
    return Episodes(
        timeline.name,
        format_time(timeline.since),
        format_time(timeline.until),
        gaps=gap_entries(timeline),
        models=model_entries(timeline),
        **{f"{kind}s": entries for kind, entries in lists.items()},
    )
