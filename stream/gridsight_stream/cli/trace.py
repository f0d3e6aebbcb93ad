"""Show which variance messages each event changed, and draw the factor graph.

  gridsight trace grid.json --points points.csv --events events.jsonl --svg graph.svg

Every island has its own probe. With --probe, the final messages and the picture are those of the
paper's pass with the probe at that bus. With --json it prints a line for every message of the
event file, then one with the final messages; an infinite variance is null.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from gridsight_schemas.errors.input_error import InputError
from gridsight_stream.cli.arguments import add_offline_arguments

if TYPE_CHECKING:
    from gridsight_engine.interface import Trace
    from gridsight_schemas.results.variances import Messages

_LISTED = 8
_EDGES_LISTED = 40


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_offline_arguments(parser, events_required=False)
    parser.add_argument("--probe", metavar="BUS", help="end with the pass that probes this bus")
    parser.add_argument("--svg", metavar="FILE", help="draw the final factor graph of a small grid")


def _event_lines(line: int, verdict: str, trace: Trace) -> Iterator[str]:
    from gridsight_schemas.text.spelling import counted
    from gridsight_stream.text.factor_graph_svg import variance
    from gridsight_stream.text.render import rows
    from gridsight_stream.text.wording import plain

    changed = counted(sum(len(one.messages) for one in trace.passes), "message")
    yield f"after line {line}: {verdict}"
    yield f"  {changed} changed; a cold start would have sent at least {trace.cold_messages:,}"
    for number, (by_rules, messages) in enumerate(trace.passes[:_LISTED], 1):
        yield f"  pass {number}, {'by the update rules' if by_rules else 'set by the engine'}"
        listed = rows(
            messages,
            lambda one: plain(f"{one.sender} → {one.receiver}: {variance(one.variance)}"),
            "message",
            _LISTED,
        )
        yield from (f"  {row}" for row in listed)
    if len(trace.passes) > _LISTED:
        yield f"  ... and {counted(len(trace.passes) - _LISTED, 'more pass')}"


def _final_lines(messages: Messages) -> Iterator[str]:
    from gridsight_schemas.text.spelling import counted, some
    from gridsight_stream.text.factor_graph_svg import variance
    from gridsight_stream.text.render import rows
    from gridsight_stream.text.wording import plain

    sweeps = counted(messages.sweeps, "sweep")
    yield f"\nProbes at {some(messages.probes, _LISTED, plain)}. The fixed point, after {sweeps}:"
    yield f"  {'factor':<24} {'variable':<24} to variable  to factor"
    yield from rows(
        messages.edges,
        lambda edge: (
            f"{plain(edge.factor):<24} {plain(edge.variable):<24} "
            f"{variance(edge.to_variable):<12} {variance(edge.to_factor)}"
        ),
        "edge",
        _EDGES_LISTED,
    )
    known = [name for name, marginal in messages.marginals.items() if marginal == 0]
    yield f"Marginal variance 0: {some(known, _LISTED, plain) or 'none'}"


def run(args: argparse.Namespace) -> int:
    from gridsight_schemas.model.names import names_of
    from gridsight_stream.cli.offline import OfflineRun
    from gridsight_stream.text import factor_graph_svg
    from gridsight_stream.text.render import print_json, verdict_now

    offline = OfflineRun(args, may_interpret=True)
    live, buses = offline.live, offline.live.grid.buses
    try:
        probe = None if args.probe is None else names_of(live.grid).find(args.probe, "bus").id
    except InputError as error:
        raise InputError(f"--probe: {error}") from None
    if args.svg and len(buses) > factor_graph_svg.MAX_BUSES:
        raise InputError(
            f"--svg draws up to {factor_graph_svg.MAX_BUSES} buses, not {len(buses):,}"
        )
    if not args.json:
        print(f"at the start: {verdict_now(live)}")
    tracer = live.passes.tracer()
    for line in offline.messages(by_name=True):
        trace = tracer()
        if args.json:
            passes = [
                {"by_rules": by_rules, "messages": [one._asdict() for one in messages]}
                for by_rules, messages in trace.passes
            ]
            print_json(
                {
                    "line": line,
                    "missing": live.missing,
                    "passes": passes,
                    "cold_messages": trace.cold_messages,
                }
            )
        else:
            print(*_event_lines(line, verdict_now(live), trace), sep="\n")
    try:
        final = live.passes.variances(probe)
    except ValueError as error:
        raise InputError(f"--probe: {error}") from None
    if args.json:
        print_json(vars(final) | {"edges": [edge._asdict() for edge in final.edges]})
    else:
        print(*_final_lines(final), sep="\n")
    if args.svg:
        try:
            Path(args.svg).write_text(
                factor_graph_svg.draw(final, live.report(), live.grid), "utf-8"
            )
        except OSError as error:
            raise InputError(f"cannot be written: {error.strerror}", source=args.svg) from None
    return 0
