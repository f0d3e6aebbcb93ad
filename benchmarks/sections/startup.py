"""From the command to its answer on 70,000 buses, with the kernels cached."""

import os
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import orjson

from benchmarks import feed
from benchmarks.results import ROOT, Row, at_most, duration, median, require, timed, versus
from tests.harness import GRIDSIGHT, SIX

_PHASES = (
    "imports",
    "reading the grid and its points",
    "loading the kernels",
    "solving and listing",
)


def _run(*command: str) -> subprocess.CompletedProcess[bytes]:
    return subprocess.run(command, capture_output=True, check=True, cwd=ROOT)


def _first_run() -> Row:
    """After installing, nothing is in Numba's cache. Later, the service has filled it."""
    command = (*GRIDSIGHT, "analyze", *map(str, SIX))
    firsts, laters = [], []
    for _ in range(3):
        with TemporaryDirectory() as cache:
            empty = os.environ | {"NUMBA_CACHE_DIR": cache}
            firsts.append(
                timed(partial(subprocess.run, command, capture_output=True, check=True, env=empty))[
                    0
                ]
            )
        laters.append(timed(_run, *command)[0])
    first, later = median(firsts), median(laters)
    return at_most(
        "The first `analyze` of a small grid / a later one", first / later, 3, versus(first, later)
    )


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

    yield _first_run()

    log = _run(sys.executable, "-X", "importtime", *GRIDSIGHT[1:], "--help").stderr.decode()
    heavy = {line.rpartition("|")[2].strip() for line in log.splitlines()} & {"numba", "faust"}
    figure, detail = ", ".join(sorted(heavy)) or "neither", f"it takes {duration(median(helps))}"
    yield Row(
        "Of Numba and Faust, `--help` loads", len(heavy), figure, detail, "neither", not heavy
    )
