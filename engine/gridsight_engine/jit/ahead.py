"""Compile on two cores. Numba holds one lock, so the second is a process that fills the cache."""

from __future__ import annotations

import gc
import pickle
import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from typing import Any, NamedTuple

from gridsight_engine.jit.native import entry, waits_for_compiling


class Entry(NamedTuple):
    """The arguments of `entry`."""

    function: Callable[..., Any]
    long: bool = False


def _load(entries: Sequence[Entry]) -> None:
    thresholds = gc.get_threshold()
    gc.set_threshold(100_000)  # the compiler makes millions of objects
    try:
        for function, long in entries:
            entry(function, long=True) if long else entry(function)  # the form that others use
    finally:
        gc.set_threshold(*thresholds)


def load_side_by_side(own: Sequence[Entry], others: Sequence[Entry]) -> None:
    """Whatever the second process has not stored in the end is compiled here."""
    wanted = [one for one in others if waits_for_compiling(one.function, long=one.long)]
    with ExitStack() as stack:
        helper, quiet = None, subprocess.DEVNULL
        if wanted:
            with suppress(OSError):
                command = [sys.executable, "-P", "-m", __name__, pickle.dumps(wanted).hex()]
                helper = stack.enter_context(subprocess.Popen(command, stdin=quiet, stderr=quiet))
                stack.callback(helper.kill)
        _load(own)
        if helper:
            helper.wait()
    _load(others)


if __name__ == "__main__":
    _load(pickle.loads(bytes.fromhex(sys.argv[1])))
