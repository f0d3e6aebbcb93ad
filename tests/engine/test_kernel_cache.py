"""Compiled code is never stored under the name of other sources, nor needed for a small grid."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import gridsight_engine
from tests.harness import gridsight

COMPILE = """
import pathlib, sys
from gridsight_engine.solver.kernels import graph
from gridsight_engine.jit import native
from gridsight_engine.solver.kernels import signals
if sys.argv[1] == "upgrade":
    path = pathlib.Path(graph.__file__)
    path.write_text(path.read_text() + "# a later version\\n")
native.entry(signals.add_meters)
"""


@pytest.mark.slow
def test_an_upgrade_under_a_running_process_leaves_no_stale_code(tmp_path):
    package = Path(gridsight_engine.__file__).parent
    shutil.copytree(package, tmp_path / package.name, ignore=shutil.ignore_patterns("__pycache__"))
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def indexes_after(mode):
        command = [sys.executable, "-c", COMPILE, mode]
        subprocess.run(command, cwd=tmp_path, env=environment, check=True)
        return {path.name: path.read_bytes() for path in tmp_path.rglob("*.nbi")}

    old = indexes_after("plain")
    assert len(old) == 1
    assert indexes_after("upgrade") == old
    new = indexes_after("plain")
    assert len(new) == 2 and old.items() < new.items()


@pytest.mark.parametrize("command", [["analyze", "--risk"], ["whatif", "--lose", "branch:8"]])
def test_a_small_grid_needs_no_compiling_and_gets_the_same_answer(tmp_path, command):
    points = tmp_path / "points.csv"
    points.write_text(gridsight("points", "case118").stdout)
    arguments = *command, "--points", points, "--json", "case118"
    empty_cache = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    interpreted = gridsight(*arguments, env=empty_cache)
    compiled = gridsight(*arguments, env=os.environ | {"NUMBA_DISABLE_JIT": "0"})
    assert interpreted.stdout == compiled.stdout != ""
    assert not (tmp_path / "cache").exists()
