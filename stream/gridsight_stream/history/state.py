"""A session's state as flags and facts, and how it differs from the last look."""

from __future__ import annotations

import zlib
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from gridsight_engine.interface import Tracked
from gridsight_schemas.model.grid import index_of
from gridsight_schemas.results.report import Pocket
from gridsight_stream.history import facts
from gridsight_stream.history.facts import ISLANDS, PLAN, REPORT, Edit, Fact
from gridsight_stream.history.flags import DARK, PLANNED, UNPLANNED, Rows, pack_change
from gridsight_stream.session.grid_session import GridSession

Mark = tuple[int, int]
"""A row, and one of these bits."""
_MARKS = DARK, UNPLANNED, PLANNED
_ANY_MARK = sum(_MARKS)
_OUTAGES = 0
"""Where the outages' marks are kept. No pocket has this number."""


def _frozen(entry: Mapping[str, Any]) -> Fact:
    return {key: tuple(value) if type(value) is list else value for key, value in entry.items()}


class RecordedState:
    """Each `note_...` takes the time, and adds what has changed to `changes` and `edits`."""

    def __init__(self, session: GridSession, since: Mapping[str, int]) -> None:
        """`since` says when the facts that a checkpoint knew began."""
        self._session, self._live = session, session.live
        self._rows = rows = Rows(self._live.grid, self._live.points)
        self._owner_row, self._signals = index_of(rows.owners), self._live.signal_flags
        self.flags = bytearray(rows.count)
        np.frombuffer(self.flags, np.uint8)[: rows.first_site] = self._signals.of_all()
        self._facts: dict[str, Fact] = {}
        self.since = dict(since)
        self.changes = bytearray()
        self.edits: list[Edit] = []
        self._island_ids = np.zeros(len(self._live.grid.buses), np.int64)
        self._pockets: dict[int, Tracked] = {}
        self._marks: dict[int, set[Mark]] = {}
        self._mark_counts = Counter[Mark]()
        self._plan = -1
        self._doubts: object = None
        self._findings: object = None

    @property
    def size(self) -> int:
        """Roughly the bytes of what has been noted."""
        return len(self.changes) + 200 * len(self.edits)

    @property
    def has_old_plan(self) -> bool:
        return self._plan != self._live.outages.revision

    def _set_flags(self, time: int, row: int, new: int) -> None:
        if (old := self.flags[row]) != new:
            self.flags[row] = new
            self.changes += pack_change(time, row, old, new)

    def _plain(self, field: str, item: Any) -> Any:
        if field == "suggestions":
            return self._live.restoration.suggestion(item).to_dict()
        if field == "causes":
            return dict(item)
        return item.to_dict() if field in ("repairs", "restoration") else item

    def _put(self, time: int, key: str, fact: Fact) -> None:
        if edit := facts.edit_of(old := self._facts.get(key, {}), fact, self._plain):
            self._facts[key] = old | fact
            self.edits.append((time, key, edit))

    def _put_lasting(self, time: int, key: str, fact: Fact) -> None:
        self._put(time, key, fact | {"began": self.since.setdefault(key, time)})

    def _end(self, time: int, key: str) -> None:
        del self.since[key]
        if self._facts.pop(key, None):
            self.edits.append((time, key, None))

    def _put_all(self, time: int, kind: str, entries: Mapping[str, Mapping[str, Any]]) -> None:
        present = {f"{kind}/{id}": entry for id, entry in entries.items()}
        for key in [key for key in self.since if key.startswith(kind) and key not in present]:
            self._end(time, key)
        for key, entry in present.items():
            self._put_lasting(time, key, _frozen(entry))

    def note_signals(self, time: int) -> None:
        signals, flags = self._signals, self.flags
        for signal in signals.touched:
            self._set_flags(time, signal, signals.of(signal) | flags[signal] & _ANY_MARK)
        signals.touched.clear()

    def _note_plan(self, time: int) -> None:
        outages, index = self._live.outages, self._live.points.device_index
        self._plan, in_force = outages.revision, [outages.declared[id] for id in outages.in_force]
        self._put_all(
            time,
            "outage",
            {
                one.id: {"elements": [], "accept": [], "start": None, "end": None} | one.to_dict()
                for one in in_force
            },
        )
        self._put(time, PLAN, {"expected": tuple(np.flatnonzero(outages.expected).tolist())})
        named = (typed.partition(":") for one in in_force for typed in one.elements)
        devices = (index[id] for type, _, id in named if type == "device" and id in index)
        self._set_marks(
            time, {_OUTAGES: {(self._rows.first_device + row, PLANNED) for row in devices}}
        )

    def note_pockets(self, time: int) -> None:
        """And the outages, which say whether they are expected."""
        live, seen, outages = self._live, self._pockets, self._live.outages
        live.pockets.tracker.update()
        tracked, is_revised = live.pockets.tracker.open, self._plan != outages.revision
        if is_revised:
            self._note_plan(time)
            keys = {f"pocket/{live.pockets.id_of(number)}" for number in (*tracked, *seen)}
            for key in [key for key in self.since if key.startswith("pocket") and key not in keys]:
                self._end(time, key)
        elif tracked == seen:
            return
        new = [one for number, one in tracked.items() if is_revised or seen.get(number) is not one]
        marks: dict[int, set[Mark]] = {number: set() for number in seen.keys() - tracked.keys()}
        for number in marks:
            self._end(time, f"pocket/{live.pockets.id_of(number)}")
        for one, pocket in zip(new, live.pockets.describe(new, outages.expected), strict=True):
            causes = tuple(tuple(cause.items()) for cause in pocket.causes)
            self._put_lasting(time, f"pocket/{pocket.id}", vars(pocket) | {"causes": causes})
            marks[one.number] = self._marks_of(one, pocket)
        self._pockets = dict(tracked)
        self._set_marks(time, marks)

    def _blamed(self, pocket: Pocket) -> Iterable[int]:
        rows, points = self._rows, self._live.points
        yield rows.grid
        yield from (rows.first_owner + self._owner_row[owner] for owner in pocket.owners)
        for cause in pocket.causes:
            if cause["type"] == "measurement":
                yield points.index[cause["id"]]
            elif cause["type"] == "device":
                yield rows.first_device + points.device_index[cause["id"]]

    def _marks_of(self, tracked: Tracked, pocket: Pocket) -> set[Mark]:
        buses, blamed = tracked.shape.buses, list(self._blamed(pocket))
        sites = self._rows.site_of[buses] + self._rows.first_site
        unplanned = sites[~self._live.outages.expected[buses]].tolist()
        return {(row, DARK) for row in sites.tolist() + blamed} | {
            (row, UNPLANNED) for row in unplanned + blamed * (not pocket.expected)
        }

    def _set_marks(self, time: int, marks: Mapping[int, set[Mark]]) -> None:
        counts, rows = self._mark_counts, set[int]()
        for number, new in marks.items():
            old = self._marks.pop(number, set())
            self._marks |= {number: new} if new else {}
            for mark in old ^ new:
                counts[mark] += 1 if mark in new else -1
                rows.add(mark[0])
                if not counts[mark]:
                    del counts[mark]
        for row in rows:
            bits = sum(bit for bit in _MARKS if (row, bit) in counts)
            self._set_flags(time, row, self.flags[row] & ~_ANY_MARK | bits)

    def note_report(self, time: int, *, islands_may_differ: bool) -> None:
        """All else that a report has. Its last edit is of `report`, which says that it is whole."""
        live, session, incident = self._live, self._session, self._session.incidents.open
        if (doubts := live.doubts()) != self._doubts:
            self._doubts = doubts
            self._put_all(time, "doubt", {doubt.kind: doubt.to_dict() for doubt in doubts})
        if (findings := live.values.findings if live.values else ()) is not self._findings:
            self._findings, entries = findings, dict[str, Any]()
            for one in findings:
                id = f"{one.kind}/{zlib.crc32(repr(one.suspects).encode()):x}"
                entries[id + f"/{len(entries)}" * (id in entries)] = one.to_dict()
            self._put_all(time, "finding", entries)
        report = {
            "missing": live.missing,
            "federation": live.federation,
            "checks_values": live.values is not None,
            "complete": session.input.complete,
            "feed_stale": live.events.silence.feed_is_silent,
            "incident": incident["id"] if incident else None,
        }
        self._put(time, REPORT, report | self._islands(time) if islands_may_differ else report)
        if self.edits and self.edits[-1][1] != REPORT:
            self.edits.append((time, REPORT, {}))

    def _islands(self, time: int) -> Fact:
        islands = self._live.islands
        if len(moved := (islands.ids != self._island_ids).nonzero()[0]):
            self._island_ids[moved] = islands.ids[moved]
            self.edits.append((time, ISLANDS, facts.island_runs(moved, self._island_ids)))
        reactive = islands.reactive_unobservable_buses()
        return {
            "unobservable_buses": tuple(islands.unobservable_buses().tolist()),
            "unobservable_branches": tuple(np.sort(islands.unobservable_branches()).tolist()),
            "reactive": None if reactive is None else tuple(islands.in_order(reactive).tolist()),
            "suggestions": tuple(self._live.restoration.keys()),
        }

    def take(self) -> tuple[bytearray, list[Edit]]:
        taken, self.changes, self.edits = (self.changes, self.edits), bytearray(), []
        return taken

    def all_facts(self, time: int) -> list[Edit]:
        """As edits of nothing."""
        runs = facts.island_runs(np.arange(len(self._island_ids)), self._island_ids)
        keys = sorted(self._facts, key=lambda key: key == REPORT)
        whole = ((time, key, facts.edit_of({}, self._facts[key], self._plain)) for key in keys)
        return [(time, ISLANDS, runs), *whole]
