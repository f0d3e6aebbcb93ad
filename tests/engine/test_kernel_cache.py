"""Compiled code is never stored under the name of other sources than it came from."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import gridsight_engine

COMPILE = """
import pathlib, sys
from gridsight_engine.kernels import graph, native, signals
if sys.argv[1] == "upgrade":
    path = pathlib.Path(graph.__file__)
    path.write_text(path.read_text() + "# a later version\\n")
native.entry(signals.add_meters)
"""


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
