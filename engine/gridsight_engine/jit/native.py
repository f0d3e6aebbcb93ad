"""How a function becomes a kernel: compiled by `compiler`, or left as plain Python.

NUMBA_DISABLE_JIT=1 leaves them as Python, and does not even import Numba. That suits a debugger,
and a small grid, which is solved sooner than the kernels are loaded. NUMBA_BOUNDSCHECK=1 checks
every index in compiled kernels.
"""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

import numpy as np

__all__ = ["by_reference", "entry", "inlined", "kernel", "reference_to", "waits_for_compiling"]

if TYPE_CHECKING or os.environ.get("NUMBA_DISABLE_JIT", "0") in ("", "0"):
    from gridsight_engine.jit.compiler import (
        by_reference,
        entry,
        inlined,
        kernel,
        reference_to,
        waits_for_compiling,
    )
else:

    def kernel(function):
        return function

    inlined = kernel

    def entry(function, *, long=False):
        return function

    def waits_for_compiling(function, *, long):
        return False

    def by_reference(group):
        """Memory views give Python's own integers, where NumPy's small ones would overflow."""
        if isinstance(group, tuple):
            return type(group)(*map(by_reference, group))
        return group.data if isinstance(group, np.ndarray) else int(group)

    def reference_to(block):
        return by_reference(block.views())
