"""What `analyze` and `replay` share: a grid, its points, and a file of events."""

from __future__ import annotations

import argparse
import logging
import sys
import time
from collections.abc import Iterator
from typing import Any

from gridsight_schemas.events import NO_TIME, as_id, quoted
from gridsight_schemas.readers.event_file import read_event_lines
from gridsight_schemas.report import Report
from gridsight_schemas.spelling import counted
from gridsight_stream.cli.render import compiling, if_slow, report_text
from gridsight_stream.pipeline.live_grid import LiveGrid
from gridsight_stream.pipeline.model import GridSettings, load_model
from gridsight_stream.pipeline.router import Refusal, Router

log = logging.getLogger("gridsight")

_WARNINGS = 20
_PROGRESS_EVERY = 5


class _OneGridRouter(Router):
    """Without --name, every event is for the grid in hand, whichever it names."""

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self._name = next(iter(self.targets))
        self.named: set[str | None] = set()

    def grid_of(self, event: Any) -> str:
        if type(event) is not dict:
            return super().grid_of(event)
        if (given := event.get("grid")) is not None and len(self.named) < 2:
            self.named.add(as_id(given))
        return self._name


class OfflineRun:
    def __init__(self, args: argparse.Namespace) -> None:
        self._source = "standard input" if args.events == "-" else args.events
        self._lines = read_event_lines(args.events) if args.events else iter(())
        settings = GridSettings(
            args.name or "", args.grid, args.points, args.zero_injection, args.admit_substituted
        )
        with if_slow(f"Reading {args.grid} and {args.points} ..."):
            model = load_model(settings)
        with compiling():
            self.live = LiveGrid(model)
        self.name = args.name or model.grid.name
        self.refusals: list[Refusal] = []
        """Those of the current message."""
        router = Router if args.name else _OneGridRouter
        self._router = router({self.name: self.live}, [self.name], self.refusals.append)

    def messages(self) -> Iterator[int]:
        """Apply each message, and yield its line number."""
        rejected, reported = 0, time.monotonic()
        for count, (line, raw) in enumerate(self._lines, 1):
            self.refusals.clear()
            self._router.deliver(raw, NO_TIME)
            for refusal in self.refusals[: max(0, _WARNINGS - rejected)]:
                at = "" if refusal.position is None else f", event {refusal.position + 1}"
                log.warning("%s line %d%s: rejected: %s", self._source, line, at, refusal.reason)
            rejected += len(self.refusals)
            yield line
            if count % 10_000 == 0 and time.monotonic() - reported > _PROGRESS_EVERY:
                log.info("%s applied ...", counted(count, "message"))
                reported = time.monotonic()
        sys.stdout.flush()
        if rejected > _WARNINGS:
            log.warning("%s: %s rejected in all", self._source, counted(rejected, "event"))
        if len(named := getattr(self._router, "named", ())) > 1:
            log.warning(
                "%s names several grids (%s), and all were applied to this one; choose with --name",
                self._source,
                ", ".join(sorted(map(quoted, named))),
            )

    def report(self) -> Report:
        return self.live.answers.report(self.name)

    def text(self) -> str:
        return report_text(self.report(), self.live.model.grid.buses.name_of)
