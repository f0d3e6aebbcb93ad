"""The installable peers, each on the largest grid that it finishes, against the cold run."""

import os
import signal
import subprocess
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import orjson

from benchmarks.grids import PAPER_GRIDS, case
from benchmarks.results import ROOT, Row, at_least, median, timed, versus
from benchmarks.rivals.wiring import wiring
from benchmarks.sets import PAPER_GROUPS, Metering, in_group
from gridsight_engine.solver.solver import Solver

PEERS = ("VeraGridEngine", "power-grid-model")
ENVIRONMENT = ROOT / ".venv-peers"
_ONE_THREAD = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def _python() -> Path:
    """The `peers` extra goes into an environment of its own, so that it changes nothing in ours."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    python = ENVIRONMENT / "bin" / "python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", ENVIRONMENT], check=True)
    install = ["-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    subprocess.run([python, *install, *project["optional-dependencies"]["peers"]], check=True)
    return python


def _ask(python: Path, peer: str, one: Metering, limit: int) -> dict[str, Any] | None:
    """None if the peer does not finish in time. Its slack bus is in the largest island."""
    grid, labels = wiring(one.grid), one.answer.labels
    slack = np.bincount(labels).argmax()
    with TemporaryDirectory() as folder:
        np.savez(
            path := Path(folder, "set.npz"),
            buses=len(labels),
            slack=slack,
            ends=grid.ends[grid.closed],
            reactance=0.1 / grid.weight[grid.closed],
            flows=np.flatnonzero(one.flows[grid.closed]),
            injections=np.flatnonzero(one.injections),
        )
        command = [python, ROOT / "benchmarks" / "run_peer.py", peer, path, str(limit)]
        process = subprocess.run(command, stdout=subprocess.PIPE, cwd=folder, env=_ONE_THREAD)
    if process.returncode == -signal.SIGALRM:
        return None
    process.check_returncode()
    result = orjson.loads(process.stdout.splitlines()[-1])
    dark = np.flatnonzero(labels != slack).tolist()
    listed = result["unobservable"] is None or sorted(result["unobservable"]) == dark
    return {**result, "right": listed and result["observable"] == (not dark)}


def _cold_run(one: Metering) -> float:
    """With allocation, since the peers' calls allocate too."""
    points, seconds = one.points(), []
    for _ in range(7):
        taken, solver = timed(Solver, one.grid, points)
        one.answer.check(solver.island_ids, solver.missing)
        seconds.append(taken)
    return median(seconds)


def run(long: bool) -> Iterator[Row]:
    python, limit = _python(), 600 if long else 15
    for peer in PEERS:
        finished, beyond = [], ""
        for name in PAPER_GRIDS:
            sets = [one for group in PAPER_GROUPS for one in in_group(case(name), group, 2)]
            races = []
            for one in sets if long else sets[:1]:
                if (result := _ask(python, peer, one, limit)) is None:
                    beyond = f"; over {limit} s on {name}"
                    break
                races.append(result | {"ours": _cold_run(one), "grid": name})
            if beyond:
                break
            finished.append(races)
        if not finished:
            yield Row(peer, None, "not finished", beyond.removeprefix("; "))
            continue
        last, everything = finished[-1], [race for races in finished for race in races]
        theirs, ours = (median(race[key] for race in last) for key in ("seconds", "ours"))
        wrong = sum(not race["right"] for race in everything)
        what = f"{peer} {last[0]['version']} / cold run, {last[0]['grid']}"
        detail = f"{versus(theirs, ours)}; wrong in {wrong} of {len(everything)}{beyond}"
        yield at_least(what, theirs / ours, 100, detail)
