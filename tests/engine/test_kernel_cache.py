"""Stored machine code is never stale, never fatal, and not needed for a small grid."""

import os
import subprocess
import sys

import pytest

from tests.harness import ROOT, gridsight

KERNELS = """
from gridsight_engine.jit.native import kernel
from gridsight_sample_constants import STEP

@kernel
def inner(value: int) -> int:
    return value + STEP

def outer(value: int) -> int:
    return inner(value)
"""

RUN = """
import pathlib, resource, signal, sys
import gridsight_sample
from gridsight_engine.jit.native import entry
if "upgrade" in sys.argv:
    pathlib.Path("gridsight_sample_constants.py").write_text("STEP = 1000")
if "full" in sys.argv:
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
print(entry(gridsight_sample.outer)(1))
"""


@pytest.mark.slow
def test_the_cache_follows_constants_and_survives_damage_and_a_full_disk(tmp_path):
    (tmp_path / "gridsight_sample.py").write_text(KERNELS)
    (tmp_path / "gridsight_sample_constants.py").write_text("STEP = 1")
    cache = tmp_path / "cache"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "NUMBA_DISABLE_JIT": "0"}

    def run(*mode):
        command = [sys.executable, "-B", "-c", RUN, *mode]
        return int(subprocess.check_output(command, cwd=tmp_path, env=environment))

    def files():
        return {path: path.stat().st_mtime_ns for path in cache.rglob("*") if path.is_file()}

    assert run("full") == 2 and not files()
    assert run("upgrade") == 2, "a running process keeps the code that it has loaded"
    (old,) = files()
    assert run() == 1001
    stored = files()
    assert run() == 1001 and files() == stored
    (path,) = stored.keys() - {old}
    whole = path.read_bytes()
    for damaged in (b"", whole[:900] + bytes([whole[900] ^ 1]) + whole[901:]):
        path.write_bytes(damaged)
        assert run() == 1001 and path.read_bytes() != damaged


def test_one_package_knows_of_numba():
    for path in ROOT.glob("*/gridsight_*/**/*.py"):
        imports = [line for line in path.read_text().splitlines() if "import " in line]
        assert path.parent.name == "jit" or not any(" numba" in line for line in imports), path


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
