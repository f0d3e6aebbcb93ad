"""A feed that resends every point on every scan, in our own shape and as a mapped feed."""

import random
import signal
import subprocess
import time
from collections.abc import Callable, Iterator
from itertools import cycle
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import orjson

from benchmarks import feed
from benchmarks.grids import case
from benchmarks.reference import Reference
from benchmarks.results import Row, at_most, median, ratio, require, timed, versus
from benchmarks.service import BROKER, rig
from gridsight_schemas.events.event import format_time
from tests.harness import GRIDSIGHT

_PER_ARRAY, _CHANGING = 1000, 0.001
FEED = 'topic = "{}"\nid = "MRID"\nvalue = "Value"\nquality = "Quality"\ngood = [0]\ntime = "Time"'
FEED += "\nbad = [4]"


def own_shape(name: str, is_good: bool, value: float, time: str) -> dict[str, Any]:
    quality = "good" if is_good else "invalid"
    return {"type": "measurement", "id": name, "quality": quality, "value": value, "time": time}


def their_shape(name: str, is_good: bool, value: float, time: str) -> dict[str, Any]:
    return {"MRID": name, "Value": value, "Quality": 0 if is_good else 4, "Time": time}


class Scans:
    """Simulated readings, each with a value and one of the scan's `times`. In each scan 0.1% fail
    or return."""

    def __init__(self, shape: Callable[..., Any] = own_shape, times: int = 1000) -> None:
        self._shape, self._times = shape, times
        self._rng, self._ids, self._failed = random.Random(1), feed.points().ids, set[str]()
        self._time = time.time_ns() // 1000 - 600 * 10**6

    def take(self, scans: int, per_record: int = _PER_ARRAY) -> list[bytes]:
        rng, ids, arrays = self._rng, self._ids, []
        for _ in range(scans):
            changes = round(len(ids) * _CHANGING)
            returning = rng.sample(sorted(self._failed), min(len(self._failed), changes // 2))
            self._failed ^= {*returning, *rng.sample(ids, changes - len(returning))}
            self._time += 10**6
            steps = range(0, 10**6, 10**6 // self._times)
            precision = "milliseconds" if self._times <= 1000 else "microseconds"
            times = cycle([format_time(self._time + step, precision) for step in steps])
            events = [
                self._shape(name, name not in self._failed, round(rng.gauss(0, 200), 2), time)
                for name, time in zip(ids, times, strict=False)
            ]
            starts = range(0, len(ids), per_record)
            records = events if per_record == 1 else (events[at : at + per_record] for at in starts)
            arrays += map(orjson.dumps, records)
        return arrays

    def missing(self) -> int:
        reference = Reference(case(), feed.points())
        reference.apply(
            [{"type": "measurement", "id": one, "available": False} for one in self._failed]
        )
        return reference.solve().missing


def _parse(arrays: list[bytes]) -> None:
    for array in arrays:
        orjson.loads(array)


def _replay(model: list[str], events: Path) -> bytes:
    command = [*GRIDSIGHT, "replay", *model, "--events", str(events), "--json"]
    return subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout


def _through_replay(scans: Scans, count: int, is_mapped: bool) -> tuple[float, str]:
    """The whole process, less the same process on one array."""
    arrays, ours, theirs = scans.take(count), [], []
    with TemporaryDirectory() as folder:
        model, many, one = feed.model_arguments(Path(folder)), Path(folder, "a"), Path(folder, "b")
        Path(folder, "feed.toml").write_text(FEED.format("theirs"))
        model += ["--feed", f"{folder}/feed.toml"] * is_mapped
        many.write_bytes(b"\n".join(arrays))
        one.write_bytes(arrays[0])
        _replay(model, one)
        for _ in range(3):
            (idle, _), (busy, output) = timed(_replay, model, one), timed(_replay, model, many)
            ours.append((busy - idle) / count)
            theirs.append(timed(_parse, arrays)[0] / count)
    last = orjson.loads(output.splitlines()[-1])
    require((last["missing"], last["doubts"]) == (scans.missing(), []), "the replay ends wrongly")
    detail = f"{versus(median(ours), median(theirs))} for a scan of {len(feed.points()):,} points"
    return median(ours) / median(theirs), detail


def _through_service(scans: Scans, count: int, is_mapped: bool) -> tuple[float, str]:
    ours, theirs = [], []
    with rig(feed.mixed()) as live:
        service = live.serve(
            "--session-timeout", "60", *(live.their_topic(FEED) if is_mapped else ())
        )
        for _ in range(3):
            arrays = scans.take(count // 2)
            service.process.send_signal(signal.SIGSTOP)
            live.send_records(arrays, count // 2 * len(feed.points()))
            theirs.append(timed(_parse, arrays)[0] / (count // 2))
            service.process.send_signal(signal.SIGCONT)
            ours.append(timed(live.wait_for, service, _PER_ARRAY)[0] / (count // 2))
        missing = service.metric("missing_measurements")
        require(missing == scans.missing(), "the service ends wrongly")
    return median(ours) / median(theirs), f"{versus(median(ours), median(theirs))}, on {BROKER}"


def run(long: bool) -> Iterator[Row]:
    count = 60 if long else 20
    for what, shape in (("A whole scan", own_shape), ("A mapped feed's scan", their_shape)):
        figure, detail = _through_replay(Scans(shape), count, shape is their_shape)
        yield at_most(f"{what} through `replay` / orjson", figure, 2, detail)
        figure, detail = _through_service(Scans(shape), count, shape is their_shape)
        yield at_most(f"{what} through the service / orjson", figure, 3, detail)
    figure, detail = _through_replay(Scans(times=len(feed.points())), count // 2, False)
    yield ratio("A scan whose times all differ, through `replay` / orjson", figure, detail)
