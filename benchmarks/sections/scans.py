"""A feed that resends every point on every scan, against orjson parsing the same bytes."""

import random
import signal
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import orjson

from benchmarks import feed
from benchmarks.grids import case
from benchmarks.reference import Reference
from benchmarks.results import Row, at_most, median, require, timed, versus
from benchmarks.service import BROKER, rig
from gridsight_schemas.events.event import format_time
from tests.harness import GRIDSIGHT

_PER_ARRAY, _CHANGING = 1000, 0.001


class Scans:
    """Simulated readings, each with its own value and time. In each scan 0.1% fail or return."""

    def __init__(self) -> None:
        self._rng, self._ids, self._failed = random.Random(1), feed.points().ids, set[str]()
        self._time = time.time_ns() // 1000 - 600 * 10**6

    def take(self, scans: int) -> list[bytes]:
        rng, ids, arrays = self._rng, self._ids, []
        for _ in range(scans):
            changes = round(len(ids) * _CHANGING)
            returning = rng.sample(sorted(self._failed), min(len(self._failed), changes // 2))
            self._failed ^= {*returning, *rng.sample(ids, changes - len(returning))}
            self._time += 10**6
            times = [format_time(self._time + 1000 * step) for step in range(1000)]
            events = [
                {
                    "type": "measurement",
                    "id": name,
                    "quality": "invalid" if name in self._failed else "good",
                    "value": round(rng.gauss(0, 200), 2),
                    "time": times[row % 1000],
                }
                for row, name in enumerate(ids)
            ]
            arrays += [
                orjson.dumps(events[at : at + _PER_ARRAY]) for at in range(0, len(ids), _PER_ARRAY)
            ]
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


def run(long: bool) -> Iterator[Row]:
    """`replay` is the whole process, less the same process on one array."""
    scans, count = Scans(), 60 if long else 10
    arrays, ours, theirs = scans.take(count), [], []
    with TemporaryDirectory() as folder:
        model, many, one = feed.model_arguments(Path(folder)), Path(folder, "a"), Path(folder, "b")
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
    yield at_most(
        "A whole scan through `replay` / orjson", median(ours) / median(theirs), 1.5, detail
    )

    ours, theirs = [], []
    with rig(feed.mixed()) as live:
        service = live.serve("--session-timeout", "60")
        for turn in range(3):
            arrays = scans.take(count // 2) if turn else arrays
            events = sum(array.count(b"{") for array in arrays)
            service.process.send_signal(signal.SIGSTOP)
            live.send_records(arrays, events)
            theirs.append(timed(_parse, arrays)[0] / events * len(feed.points()))
            service.process.send_signal(signal.SIGCONT)
            ours.append(timed(live.wait_for, service, _PER_ARRAY)[0] / events * len(feed.points()))
        require(
            service.metric("missing_measurements") == scans.missing(), "the service ends wrongly"
        )
    detail = f"{versus(median(ours), median(theirs))}, on {BROKER}"
    yield at_most(
        "A whole scan through the service / orjson", median(ours) / median(theirs), 1.5, detail
    )
