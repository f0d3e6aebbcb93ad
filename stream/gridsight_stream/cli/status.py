"""Show a grid's current report, rebuilt from the output topics alone.

gridsight status --name texas --brokers 127.0.0.1:9092 --follow
gridsight status --name texas --at 03:12
"""

from __future__ import annotations

import argparse
import logging
import sys
import time
from contextlib import closing
from typing import TYPE_CHECKING

from gridsight_stream.cli import past
from gridsight_stream.settings import options
from gridsight_stream.settings.connection import connection_from
from gridsight_stream.text.terminal import show

if TYPE_CHECKING:
    from gridsight_stream.kafka.report_reader import Published

log = logging.getLogger("gridsight")

_PATIENCE = 10
_SILENT_AFTER = 25
"""Seconds. An owner repeats the status every 10."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--at", metavar="TIME", help=f"the report as it was then: {past.TIME_HELP}")
    parser.add_argument("--follow", action="store_true", help="keep watching, and show each change")
    past.add_source_arguments(parser)


def _is_outdated(published: Published) -> bool:
    from gridsight_schemas.events.event import parse_time

    return time.time() - parse_time(published.status["time"]) / 1e6 > _SILENT_AFTER


def _show(published: Published, outdated: bool, as_json: bool) -> None:
    from gridsight_stream.text.naming import PublishedNaming
    from gridsight_stream.text.render import print_json, report_text

    if outdated:
        published = published.unconfirmed()
    status = published.status
    warning = f"OUT OF DATE: no worker has confirmed this report since {status['time']}"
    if as_json:
        if outdated:
            log.warning("%s", warning)
        print_json(published.to_dict() | {"outdated": outdated})
    else:
        text = report_text(published.report(), PublishedNaming(list(published.parts.values())))
        if outdated:
            print(warning)
        if status.get("history") == "failing":
            print("HISTORY IS NOT BEING KEPT: the worker's log says why")
        model = f", on model {status['model']}" if "model" in status else ""
        show(f"{text}\n\nAs of {status['time']}, sequence {status['seq']}{model}")
    sys.stdout.flush()


def _show_the_past(args: argparse.Namespace) -> None:
    from gridsight_stream.history.times import local
    from gridsight_stream.text.render import print_json, report_text

    moment = past.open_history(args).at(args.at)
    if args.json:
        print_json(moment.to_dict())
    else:
        then = f"{local(moment.time):%Y-%m-%d %H:%M:%S %Z}"
        print(f"NOT LIVE: as it was at {then}, on model {moment.model}")
        show(report_text(moment.report, moment.naming()))


def run(args: argparse.Namespace) -> int:
    from gridsight_schemas.errors.input_error import InputError
    from gridsight_stream.kafka.probe import require_broker
    from gridsight_stream.kafka.report_reader import watch
    from gridsight_stream.runtime.errors import ServiceError

    if args.at is not None:
        if args.follow:
            raise InputError("--follow shows the present, so it cannot go with --at")
        _show_the_past(args)
        return 0
    if past.is_offline(args) or not args.name:
        raise InputError("status needs --name; files go with --at, or with `gridsight analyze`")
    connection, name = connection_from(args), options.read_flag("name", options.name, args.name)
    require_broker(connection)
    shown, deadline = None, None
    with closing(watch(connection, name)) as states:
        for rebuilder in states:
            latest = rebuilder.latest
            if deadline is None:
                deadline, newest = time.monotonic() + _PATIENCE, rebuilder.newest_seq
                if not newest:
                    log.info("Waiting for a report on %s in %s", name, connection.topic("status"))
            if latest is not None and latest.status["seq"] >= newest:
                state = latest.status["seq"], rebuilder.may_be_old or _is_outdated(latest)
                if state != shown:
                    if shown and not args.json:
                        print("\n" + "-" * 72)
                    _show(latest, state[1], args.json)
                shown = state
                if not args.follow:
                    break
            elif time.monotonic() > deadline and not args.follow:
                if not rebuilder.newest_seq:
                    raise InputError(
                        f"{connection.topic('status')} has no grid named {name!r}; "
                        "check --name and --prefix, and that `gridsight serve` is running"
                    )
                raise ServiceError(
                    f"the latest status of {name} lacks some of its parts, as after a crash; "
                    "a worker will publish them again when it starts"
                )
    return 0
