"""The value checks, on simulated readings of the AC solution that case_ACTIVSg70k carries."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, closing

import numpy as np
import orjson
import uvloop

from benchmarks import feed
from benchmarks.grids import LARGEST
from benchmarks.results import Row, at_most, median, p99, require, timed, versus
from benchmarks.sections.latency import measure_round, time_of_status
from benchmarks.service import BROKER, NAME, Rig, broker
from gridsight_engine.interface import Arrival, EventRules, LiveGrid, ValueRules
from gridsight_schemas.events.event import format_time
from gridsight_schemas.model.points import Kind
from gridsight_stream.settings.grid import GridSettings
from tests.solved_cases import Metered, solution

_SCANS, _SCAN_SECONDS, _PER_ARRAY = 1000, 4, 1000
_DEAD_BAND = 1.0
_AT_ONCE = 50
"""Faults in one scan. Among 70,000 buses they seldom meet, and it counts against us if they do."""


def _arrays(events: list[dict]) -> list[list[dict]]:
    return [events[at : at + _PER_ARRAY] for at in range(0, len(events), _PER_ARRAY)]


class _Site:
    """A live grid on a simulated clock. Whole scans are written straight into its readings."""

    def __init__(self, finding_after: float) -> None:
        self.case = case = Metered(LARGEST)
        rules = EventRules(values=ValueRules(finding_after=finding_after))
        self.live = LiveGrid(NAME, case.grid, case.points, rules)
        self.seconds, self._failed = 0, set[str]()

    def scan(self) -> np.ndarray:
        """0.1% of the points fail or return in each."""
        self.seconds += _SCAN_SECONDS
        ids, returning = self.case.points.ids, self._failed
        self._failed = {ids[row] for row in self.case.rng.choice(len(ids), len(ids) // 2000)}
        self.apply(
            [
                {"type": "measurement", "id": name, "available": name not in self._failed}
                for name in sorted(returning | self._failed)
            ]
        )
        return self.case.scan(self.seconds, _DEAD_BAND)

    @property
    def _now(self) -> int:
        return (10**9 + self.seconds) * 10**6

    def apply(self, events: list[dict]) -> None:
        self.live.events.apply(events, Arrival(self._now, self._now))

    def judge(self, values: np.ndarray) -> float:
        """Seconds for all that --check-values adds: following the values, and checking them."""
        live, rows = self.live, np.arange(len(values))
        times = np.full(len(rows), self._now)
        messages = np.full(len(rows), self.seconds)
        following = timed(live.readings.keep_many, rows, values, times, messages)[0]
        return following + timed(lambda: (live.values.judge(self._now), live.doubts()))[0]


def _share(what: str, hits: list[bool], target: float) -> Row:
    share = float(np.mean(hits))
    return Row(what, share, f"{share:.1%}", f"of {len(hits):,}", f"≥ {target:.0%}", share >= target)


def _healthy() -> Iterator[Row]:
    site, found, ours, theirs = _Site(GridSettings.finding_after), set(), [], []
    events = site.case.events(site.case.scan(), time=format_time(time.time_ns() // 1000))
    arrays = list(map(orjson.dumps, _arrays(events)))
    for number in range(_SCANS):
        ours.append(site.judge(site.scan()))
        found.update((one.kind, one.suspects) for one in site.live.values.findings)
        if number % 50 == 0:
            theirs.append(timed(lambda: [bool(orjson.loads(array)) for array in arrays])[0])
    what = f"Findings on a healthy grid over {_SCANS:,} scans"
    yield Row(what, len(found), str(len(found)), f"{len(events):,} points", "0", not found)
    ours, theirs = median(ours), median(theirs)
    yield at_most("All checks of a scan / orjson", ours / theirs, 0.5, versus(ours, theirs))


def _faults(rounds: int) -> Iterator[Row]:
    site = _Site(0)
    case, live, branches = site.case, site.live, site.case.grid.branches
    in_service = case.flows[branches.closed.all(axis=1)[case.points.element[case.flows]]]
    loaded = in_service[np.abs(case.truth[in_service]) > 20]
    named, alone, positions = [], [], []
    for _ in range(rounds):
        values, wrong = site.scan(), case.rng.choice(in_service, _AT_ONCE, replace=False)
        values[wrong] += case.rng.choice([-30, 30], _AT_ONCE)
        site.judge(values)
        suspects = [one.suspects for one in live.values.findings]
        for name in (case.points.ids[row] for row in wrong):
            named.append(any(name in some for some in suspects))
            alone.append((name,) in suspects)

        lines = [
            branches.ids[row] for row in case.points.element[case.rng.choice(loaded, _AT_ONCE)]
        ]
        site.apply([{"type": "branch", "id": line, "closed": False} for line in lines])
        site.judge(site.scan())
        positions += [any(line in one.suspects for one in live.values.findings) for line in lines]
        site.apply([{"type": "branch", "id": line, "closed": True} for line in lines])
    yield _share("A 30 MW error in a flow is named", named, 0.9)
    yield _share("and is named alone", alone, 0.5)
    yield _share('A wrong "open" on a metered branch with over 20 MW is named', positions, 0.99)


def _one_scan() -> list[bytes]:
    """For the point list of the latency benchmark, with one flow wrong for each 10,000 points."""
    _, flows, injections = solution(LARGEST)
    points, rng = feed.points(), np.random.default_rng(0)
    values = rng.standard_normal(len(points))
    is_flow = points.kind == Kind.FLOW
    values[is_flow] += flows[points.element[is_flow], 0]
    values[~is_flow] += injections[points.element[~is_flow]]
    values[::10_000] += 100
    events = [
        {"type": "measurement", "id": name, "quality": "good", "value": value}
        for name, value in zip(points.ids, values.round(2).tolist(), strict=True)
    ]
    return list(map(orjson.dumps, _arrays(events)))


def _latency(rounds: int) -> Row:
    """Two services take turns. Both have had a whole scan, and one has standing findings."""
    latencies: dict[str, list[float]] = {"plain": [], "checked": []}
    with broker() as address, ExitStack() as stack:
        rigs = {
            n: stack.enter_context(closing(Rig(address, n, feed.critical()))) for n in latencies
        }
        rigs["plain"].serve()
        checked = rigs["checked"].serve("--check-values", "--finding-after", "0")
        for one in rigs.values():
            one.send_records(_one_scan(), 0)
        for number in range(-2, rounds):
            for name, one in rigs.items():
                taken = uvloop.run(measure_round(one, time_of_status))
                latencies[name] += taken if number >= 0 else []
        require(checked.metric("suspect_points"), "the service has no findings")
    on, off = p99(latencies["checked"]), p99(latencies["plain"])
    detail = f"{versus(on, off)}, on {BROKER}"
    return at_most("p99 latency with `--check-values` / without", on / off, 1.25, detail)


def run(long: bool) -> Iterator[Row]:
    yield from _healthy()
    yield from _faults(100 if long else 20)
    yield _latency(20 if long else 8)
