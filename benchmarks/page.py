"""Rewrite the marked parts of benchmarks/README.md."""

from __future__ import annotations

import os
import platform
import re
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from benchmarks.results import BENCHMARKS, Row

PAGE = BENCHMARKS / "README.md"


def table(rows: Sequence[Row]) -> str:
    lines = ["| What | Figure | Target | | Detail |", "|---|--:|---|---|---|"]
    for row in rows:
        verdict = "[**missed**](#missed-targets)" if row.verdict == "MISSED" else row.verdict
        lines.append(f"| {row.what} | {row.figure} | {row.target} | {verdict} | {row.detail} |")
    return "\n".join(lines)


def rewrite(name: str, content: str) -> None:
    """Replace what stands between `<!-- name -->` and `<!-- end -->`."""
    marked = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    text = marked.sub(lambda found: f"{found[1]}{content}\n{found[2]}", PAGE.read_text("utf-8"))
    PAGE.write_text(text, "utf-8")


def machine() -> dict[str, str]:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    libraries = ", ".join(f"{name} {version(name)}" for name in ("Numba", "NumPy", "SciPy"))
    return {
        "Hardware": f"{named[1] if named else platform.machine()}, {os.cpu_count()} cores, "
        f"{memory:.0f} GiB",
        "Software": f"{platform.system()}, Python {platform.python_version()}, {libraries}",
    }
