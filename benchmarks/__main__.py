"""Measure Gridsight against its targets, and check every answer that is timed.

Prints a table, writes build/benchmark.json, and redraws the tables and plots of
benchmarks/README.md. The exit status is 1 if an answer is wrong; a missed target is only reported.
"""

from __future__ import annotations

import argparse
import sys
import time
from dataclasses import asdict

import orjson

from benchmarks import page
from benchmarks.results import BUILD, Row, WrongAnswer
from benchmarks.running import run_sections

SECTIONS = (
    "cold",
    "rivals",
    "events",
    "worst",
    "restoration",
    "scale",
    "stations",
    "risk",
    "losses",
    "values",
    "accuracy",
    "meshes",
    "placement",
    "federation",
    "peers",
    "replay",
    "scans",
    "startup",
    "first_start",
    "throughput",
    "latency",
    "pockets",
    "history",
    "whole",
    "recovery",
    "bridge",
    "peak",
    "memory",
)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--long", action="store_true", help="more sets, and 100,000 restorations")
    parser.add_argument(
        "--only",
        nargs="+",
        choices=SECTIONS,
        metavar="SECTION",
        default=[name for name in SECTIONS if name != "peers"],
        help=f"any of: {', '.join(SECTIONS)}. `peers` installs them, and runs only if named",
    )
    args = parser.parse_args()

    results: dict[str, list[Row]] = {}
    for name, section in run_sections(args.only, args.long):
        print(f"\n{name}", flush=True)
        began, results[name] = time.monotonic(), []
        try:
            for row in section:
                results[name].append(row)
                judgement = f"{row.figure:>8}  {row.target:<9} {row.verdict:<6}"
                print(f"  {row.what:<72} {judgement}  {row.detail}", flush=True)
        except WrongAnswer as error:
            print(f"WRONG ANSWER in {name}: {error}", file=sys.stderr)
            return 1
        page.rewrite(name, page.table(results[name]))
        print(f"  ({time.monotonic() - began:.0f} s)")

    machine = page.machine()
    page.rewrite("machine", "\n".join(f"- {key}: {value}" for key, value in machine.items()))
    sections = {name: [asdict(row) for row in rows] for name, rows in results.items()}
    BUILD.mkdir(exist_ok=True)
    (BUILD / "benchmark.json").write_bytes(
        orjson.dumps(
            {"machine": machine, "long": args.long, "sections": sections},
            option=orjson.OPT_INDENT_2 | orjson.OPT_SERIALIZE_NUMPY,
        )
    )
    judged = [row for rows in results.values() for row in rows if row.met is not None]
    print(f"\n{sum(bool(row.met) for row in judged)} of {len(judged)} targets met")
    for row in judged:
        if not row.met:
            print(f"  missed: {row.what}: {row.figure}, target {row.target}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
