"""How much of the known time each point and device was usable, and each substation dark."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.events.event import format_time
from gridsight_schemas.model.points import NO_DEVICE, Kind, bus_of_points
from gridsight_stream.history.durations import Durations, Seconds
from gridsight_stream.history.episodes import gap_entries, model_entries
from gridsight_stream.history.flags import DARK, UNPLANNED
from gridsight_stream.history.records import DAY
from gridsight_stream.history.selection import Selection
from gridsight_stream.history.timeline import StoredModel, Timeline
from gridsight_stream.history.times import local

DEFAULT_THRESHOLDS = ("92/80",)
"""ERCOT's for all telemetry in a quarter."""

_THRESHOLD = re.compile(r"(?:(points|devices|front-ends):)?(\d+(?:\.\d+)?)%?/(\d+(?:\.\d+)?)%?")
_MOST_OFFENDERS = 100

Entries = list[dict[str, Any]]


class Threshold(NamedTuple):
    of: str
    share: float
    reach: float

    @classmethod
    def read(cls, text: str) -> Threshold:
        said = _THRESHOLD.fullmatch(text.strip())
        if not said or max(float(said[2]), float(said[3])) > 100:
            raise InputError(
                'a threshold is written 92/80 for "92% of the points reach 80%", or as '
                f"devices:95/99 or front-ends:100/98, not {text!r}"
            )
        return cls(
            said[1] or "points", round(float(said[2]) / 100, 9), round(float(said[3]) / 100, 9)
        )

    def scored(self, entries: Entries) -> dict[str, Any]:
        shares = [one["available"] for one in entries if one["available"] is not None]
        reached = sum(share >= self.reach for share in shares)
        score = reached / len(shares) if shares else None
        met = None if score is None else score >= self.share
        return self._asdict() | {
            "count": len(shares),
            "reached": reached,
            "score": score,
            "met": met,
        }


class _Tally:
    """Seconds by id, so that they add up across models."""

    def __init__(self) -> None:
        self._places: dict[str, int] = {}
        self._about: dict[str, dict[int, Any]] = {}
        self._seconds: dict[str, Seconds] = {}
        self._rows = self._own = np.empty(0, np.intp)

    def use(
        self, ids: Sequence[str], chosen: NDArray[np.bool_], **about: Sequence[Any] | None
    ) -> None:
        """The rows of the next model, and what it says of them."""
        self._rows, places = np.flatnonzero(chosen), self._places
        rows = self._rows.tolist()
        own = [places.setdefault(ids[row], len(places)) for row in rows]
        self._own = np.array(own, np.intp)
        for key, column in about.items():
            values = [column[row] for row in rows] if column else [""] * len(rows)
            self._about.setdefault(key, {}).update(zip(own, values, strict=True))

    def add(self, known: float, seconds: Mapping[str, Seconds]) -> None:
        for key, column in {"known": None, **seconds}.items():
            total = self._seconds.get(key, np.zeros(0))
            total = self._seconds[key] = np.pad(total, (0, len(self._places) - len(total)))
            total[self._own] += known if column is None else column[self._rows]

    def share(self, *keys: str) -> list[float | None]:
        """Of the time in which it was in the model, and that is known."""
        known = self["known"]
        shares = (
            (sum(self[key] for key in keys) / np.where(known > 0, known, 1)).clip(0, 1).round(6)
        )
        return [
            share if time else None
            for share, time in zip(shares.tolist(), known.tolist(), strict=True)
        ]

    def __getitem__(self, key: str) -> Seconds:
        return self._seconds.get(key, np.zeros(0))

    def entries(self, **columns: Any) -> Entries:
        lists = {"id": self._places} | {key: one.values() for key, one in self._about.items()}
        lists |= {
            key: _rounded(one) if isinstance(one, np.ndarray) else one
            for key, one in columns.items()
        }
        return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]


def _rounded(seconds: Any) -> Any:
    return (np.round(seconds, 3).clip(0) + 0.0).tolist()


def _periods(since: int, until: int) -> list[int]:
    """The bounds of the local days, or of the hours in a short span. At most some hundreds."""
    length = until - since
    step = timedelta(hours=1) if length <= 3 * DAY else timedelta(days=1 + length // (400 * DAY))
    moment = local(since).replace(minute=0, second=0, microsecond=0)
    if step.days:
        moment = moment.replace(hour=0, tzinfo=None)
    bounds = [since]
    while (bound := round((moment := moment + step).timestamp() * 1e6)) < until:
        bounds.append(bound)
    return [*bounds, until]


class _Tallies:
    def __init__(self, timeline: Timeline, selection: Selection) -> None:
        self.points, self.devices, self.sites, self.owners, self.grid = (_Tally() for _ in range(5))
        self.bounds, self._selection = _periods(timeline.since, timeline.until), selection
        self.known = timeline.known_seconds(self.bounds)
        self.by_period = {bit: np.zeros(len(self.bounds)) for bit in (DARK, UNPLANNED)}
        self._model_id, self._sites = "", np.empty(0, np.bool_)
        self.grid.use([""], np.ones(1, np.bool_))
        for stretch in timeline.stretches:
            if (model := timeline.model_of(stretch)).id != self._model_id:
                self._use(model)
            self._add(Durations(timeline, stretch))
        selection.raise_if_unknown()

    def _use(self, model: StoredModel) -> None:
        """A selection chooses points. With them go their devices, substations and owners."""
        self._model_id, points, rows = model.id, model.points, model.rows
        self._selection.use(model)
        chosen = self._selection.points() & ~points.pseudo & (points.kind != Kind.ZERO_INJECTION)
        site, device_ids = rows.site_of[bus_of_points(points, model.grid)], [*points.device_ids, ""]
        self.points.use(
            points.ids,
            chosen,
            name=points.names,
            substation=[rows.sites[row] for row in site.tolist()],
            device=[device_ids[row] for row in points.device.tolist()],
            owner=points.owners,
        )
        via = (
            np.full(len(points.device_ids), NO_DEVICE)
            if points.device_via is None
            else points.device_via
        )
        devices, reached = np.zeros(len(via), np.bool_), points.device[chosen]
        while len(reached := np.unique(reached[reached != NO_DEVICE])):
            devices[reached], reached = True, via[reached]
        owner_of = dict(zip(points.device.tolist(), points.owners or (), strict=False))
        self.devices.use(
            points.device_ids,
            devices,
            name=points.device_names,
            front_end=np.isin(np.arange(len(via)), via).tolist(),
            owner=[owner_of.get(row, "") for row in range(len(via))],
        )
        self._sites = np.zeros(len(rows.sites), np.bool_)
        foreign = model.grid.buses.foreign
        self._sites[
            rows.site_of if foreign is None else rows.site_of[~foreign]
        ] = not self._selection.given
        self._sites[site[chosen]] = True
        self._sites[rows.site_of[self._selection.buses()]] = True
        self.sites.use(rows.sites, self._sites)
        named = (
            {points.owners[row] for row in np.flatnonzero(chosen).tolist()}
            if points.owners
            else set()
        )
        self.owners.use(
            rows.owners, np.array([bool(one) and one in named for one in rows.owners], np.bool_)
        )

    def _add(self, durations: Durations) -> None:
        self.points.add(durations.length, durations.of_points())
        self.devices.add(durations.length, durations.of_devices())
        self.sites.add(durations.length, durations.of_substations())
        self.owners.add(durations.length, durations.of_owners())
        self.grid.add(durations.length, durations.of_grid())
        for bit, seconds in self.by_period.items():
            seconds += durations.substation_seconds(bit, self._sites, self.known)

    def periods(self) -> Entries:
        dark, unplanned = np.diff(self.by_period[DARK]), np.diff(self.by_period[UNPLANNED])
        unknown = np.diff(self.bounds) / 1e6 - np.diff(self.known)
        keys = "dark_seconds", "expected_seconds", "unknown_seconds"
        rows = zip(*map(_rounded, (dark, dark - unplanned, unknown)), strict=True)
        return [
            {"since": format_time(since), "until": format_time(until)}
            | dict(zip(keys, row, strict=True))
            for (since, until), row in zip(pairwise(self.bounds), rows, strict=True)
        ]


def _mean(entries: Entries, key: str) -> float | None:
    shares = [one[key] for one in entries if one[key] is not None]
    return round(sum(shares) / len(shares), 6) if shares else None


def _owners(tally: _Tally, points: Entries) -> Entries:
    own: dict[str, Entries] = {}
    for point in points:
        own.setdefault(point["owner"], []).append(point)
    return [
        {"id": one["id"], "points": len(theirs := own.get(one["id"], []))}
        | {key: _mean(theirs, key) for key in ("usable", "substituted", "available")}
        | one
        for one in tally.entries(caused_seconds=tally["unplanned"])
    ]


def _offenders(points: Entries, devices: Entries) -> Entries:
    found = [
        ("front end" if one.get("front_end") else type, one)
        for type, entries in (("device", devices), ("point", points))
        for one in entries
        if one["caused_seconds"] or (one["usable"] is not None and one["usable"] < 1)
    ]
    found.sort(key=lambda pair: (-pair[1]["caused_seconds"], pair[1]["usable"] or 0))
    keys = "id", "name", "owner", "caused_seconds", "usable"
    return [
        {"type": type} | {key: one[key] for key in keys} for type, one in found[:_MOST_OFFENDERS]
    ]


@dataclass(frozen=True)
class Availability:
    """docs/history.md describes the entries."""

    grid: str
    since: str
    until: str
    selection: dict[str, list[str]]
    known_seconds: float
    unknown_seconds: float
    dark_seconds: float
    """For which any part of the whole grid was dark."""
    expected_seconds: float
    usable: float | None
    """The mean over the points."""
    thresholds: Entries
    offenders: Entries
    owners: Entries
    substations: Entries
    front_ends: Entries
    devices: Entries
    points: Entries
    periods: Entries
    gaps: Entries
    models: Entries

    def to_dict(self) -> dict[str, Any]:
        """As `gridsight availability --json` prints it."""
        return dict(vars(self))


def availability_in(
    timeline: Timeline, selection: Selection, thresholds: Sequence[Threshold]
) -> Availability:
    tallies = _Tallies(timeline, selection)
    own = tallies.points
    shares = {key: own.share(key) for key in ("usable", "substituted", "available")}
    points = own.entries(**shares, caused_seconds=own["unplanned"])
    own = tallies.devices
    shares = {"usable": own.share("usable"), "available": own.share("usable", "planned")}
    devices = own.entries(**shares, caused_seconds=own["unplanned"])
    front_ends = [one for one in devices if one["front_end"]]
    scored = {"points": points, "devices": devices, "front-ends": front_ends}
    sites, grid, known = tallies.sites, tallies.grid, tallies.known[-1]
    return Availability(
        grid=timeline.name,
        since=format_time(timeline.since),
        until=format_time(timeline.until),
        selection=selection.given,
        known_seconds=_rounded(known),
        unknown_seconds=_rounded((timeline.until - timeline.since) / 1e6 - known),
        dark_seconds=_rounded(grid["dark"].sum()),
        expected_seconds=_rounded((grid["dark"] - grid["unplanned"]).sum()),
        usable=_mean(points, "usable"),
        thresholds=[one.scored(scored[one.of]) for one in thresholds],
        offenders=_offenders(points, devices),
        owners=_owners(tallies.owners, points),
        substations=sites.entries(
            dark_seconds=sites["dark"], expected_seconds=sites["dark"] - sites["unplanned"]
        ),
        front_ends=front_ends,
        devices=devices,
        points=points,
        periods=tallies.periods(),
        gaps=gap_entries(timeline),
        models=model_entries(timeline),
    )
