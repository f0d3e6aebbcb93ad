"""From the command to its answer on 70,000 buses, with the kernels cached."""

import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import orjson

from benchmarks import feed
from benchmarks.results import ROOT, Row, at_most, duration, median, require, timed
from tests.harness import GRIDSIGHT

_PHASES = (
    "imports",
    "reading the grid and its points",
    "loading the kernels",
    "solving and listing",
)


def _run(*command: str) -> subprocess.CompletedProcess[bytes]:
    return subprocess.run(command, capture_output=True, check=True, cwd=ROOT)


def run(long: bool) -> Iterator[Row]:
    wholes, phases, helps = [], [], []
    with TemporaryDirectory() as folder:
        grid, _, points = model = feed.model_arguments(Path(folder))
        for _ in range(21 if long else 5):
            seconds, process = timed(_run, *GRIDSIGHT, "analyze", *model, "--json")
            feed.mixed().check(report := orjson.loads(process.stdout), 0)
            wholes.append(seconds)
            probe = _run(sys.executable, "-m", "benchmarks.startup_phases", grid, points)
            result = orjson.loads(probe.stdout)
            require(result["missing"] == report["missing"], "the phases end in another answer")
            phases.append(result["seconds"])
            helps.append(timed(_run, *GRIDSIGHT, "--help")[0])
    whole, split = median(wholes), [median(column) for column in zip(*phases, strict=True)]
    detail = f"{len(feed.points()):,} points; the rest is Python's own start and exit"
    yield Row("`gridsight analyze case_ACTIVSg70k --json`", whole, duration(whole), detail)
    for phase, seconds in zip(_PHASES, split, strict=True):
        yield Row(f"of which {phase}", seconds, duration(seconds))
    yield at_most("Reading / imports", split[1] / split[0], 1)

    log = _run(sys.executable, "-X", "importtime", *GRIDSIGHT[1:], "--help").stderr.decode()
    heavy = {line.rpartition("|")[2].strip() for line in log.splitlines()} & {"numba", "faust"}
    figure, detail = ", ".join(sorted(heavy)) or "neither", f"it takes {duration(median(helps))}"
    yield Row(
        "Of Numba and Faust, `--help` loads", len(heavy), figure, detail, "neither", not heavy
    )
