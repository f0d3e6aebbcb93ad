"""What `analyze` and `replay` share: a grid, its points, and a file of events."""

from __future__ import annotations

import argparse
import logging
import os
import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from operator import itemgetter
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.events.by_name import with_hints, with_ids
from gridsight_schemas.events.event import (
    LATE,
    NO_TIME,
    Rejection,
    as_id,
    parse_message,
    shown_as_json,
)
from gridsight_schemas.events.readings import NO_POINT, UNREAD, Readings
from gridsight_schemas.readers.event_file import read_event_lines
from gridsight_schemas.results.report import Report
from gridsight_schemas.text.spelling import counted
from gridsight_stream.feeds.mapped import NO_TAG_MATCHES, FeedRouter, MappedFeed
from gridsight_stream.feeds.router import EventSink, Refusal, Router
from gridsight_stream.feeds.sieve import in_groups
from gridsight_stream.settings import options
from gridsight_stream.settings.feed import load_feed
from gridsight_stream.settings.grid import GridSettings, Model, load_model
from gridsight_stream.text import wording
from gridsight_stream.text.accuracy import working_out_errors
from gridsight_stream.text.render import compiling, if_slow, report_text
from gridsight_stream.text.terminal import with_progress

if TYPE_CHECKING:
    from gridsight_engine.interface import Arrival, LiveGrid

log = logging.getLogger("gridsight")

_WARNINGS = 20
_FEW_ELEMENTS, _FEW_EVENT_BYTES = 2500, 20_000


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


class _Applied:
    def __init__(self, live: LiveGrid) -> None:
        self._events, self.point_index = live.events, live.points.index

    def set_aside(self, readings: Readings) -> NDArray[np.bool_]:
        return self._events.set_aside(readings).taken

    def take(self, message: Any, arrival: Arrival) -> Sequence[Rejection]:
        return self._events.apply(message, arrival).rejections

    def take_refused(
        self, events: Sequence[Any], reason: str, arrival: Arrival, *, apply_failures: bool
    ) -> None:
        self._events.apply_refused(events, reason, arrival, apply_failures=apply_failures)


class _AppliedByName(_Applied):
    """For a study. `replay` takes ids alone, as the service does."""

    def __init__(self, live: LiveGrid) -> None:
        super().__init__(live)
        self._names = live.names

    def set_aside(self, readings: Readings) -> NDArray[np.bool_]:
        may_be_names = (readings.point == NO_POINT) & (readings.quality != UNREAD)
        return np.zeros_like(may_be_names) if may_be_names.any() else super().set_aside(readings)

    def take(self, message: Any, arrival: Arrival) -> Sequence[Rejection]:
        events = with_ids(message, self._names)
        return with_hints(super().take(events, arrival), events, self._names)


class EventFile(NamedTuple):
    name: str
    lines: Iterator[tuple[int, bytes]]


def open_events(path: str | None) -> EventFile:
    """Call it before the model is read, so that a wrong path is told at once."""
    name = "standard input" if path == "-" else path or ""
    return EventFile(name, read_event_lines(path) if path else iter(()))


def _is_small(model: Model, events: str | None) -> bool:
    """Whether plain Python is done sooner than the compiled kernels are loaded, let alone built."""
    grid = model.grid
    elements = len(grid.buses) + len(grid.branches) + len(grid.switches) + len(model.points)
    few_events = events is None or (
        os.path.isfile(events) and os.path.getsize(events) < _FEW_EVENT_BYTES
    )
    return elements < _FEW_ELEMENTS and few_events and "gridsight_engine" not in sys.modules


class OfflineRun:
    def __init__(self, args: argparse.Namespace, *, may_interpret: bool = False) -> None:
        """`may_interpret` says that the work grows only with the model and the event file."""
        self.events = open_events(args.events)
        feed = load_feed(args.feed) if args.feed else None
        given: dict[str, Any] = options.from_flags(args, GridSettings) | {
            "risk": False,
            "accuracy": False,
        }
        settings = GridSettings(args.name or "", args.grid, args.points, **given)
        with if_slow(f"Reading {' and '.join(filter(None, (args.grid, args.points)))} ..."):
            model = load_model(settings)
        if may_interpret and _is_small(model, args.events):
            os.environ.setdefault("NUMBA_DISABLE_JIT", "1")
        with compiling():
            self.live = model.live_grid(has_clock=False)
        self.name, self.weak_above = self.live.name, settings.doubted_above
        self.refusals: list[Refusal] = []
        """Those of the current message."""
        self.understood = False
        """Whether any line of the current file has been of use yet."""
        self._router = Router if args.name else _OneGridRouter
        self._feed = MappedFeed(feed, model.points) if feed else None
        """The shape of `events`. What is only supposed is always in our own."""
        self.name_of = wording.names_in(self.live)

    def messages(self, *, by_name: bool = False) -> Iterator[int]:
        """Apply each message, and yield its line number."""
        for line in self.deliver(self.events, (_AppliedByName if by_name else _Applied)(self.live)):
            self._judge_errors()
            yield line

    def apply_all(self) -> None:
        for _ in self.deliver(self.events, _AppliedByName(self.live)):
            pass
        with working_out_errors():
            self._judge_errors()

    def _judge_errors(self) -> None:
        if self.weak_above is not None:
            figures = self.live.questions.figures(self.live.situation(copy=False))
            self.live.set_doubt("weak", figures.weak_doubt(self.weak_above, self.live.missing))

    def deliver(self, events: EventFile, target: EventSink) -> Iterator[int]:
        """Hand each message to the target, warn of what it refuses, and yield the line number."""
        feed = self._feed if events is self.events else None
        router = (
            FeedRouter(feed, self.name, target, self.refusals.append)
            if feed
            else self._router({self.name: target}, [self.name], self.refusals.append)
        )
        rejected = line = 0
        self.understood, before = False, self._verdict_now()
        for line, raw in self._each_delivered(events, router):
            for refusal in self.refusals[: max(0, _WARNINGS - rejected)]:
                at = "" if refusal.position is None else f", event {refusal.position + 1}"
                log.warning("%s line %d%s: rejected: %s", events.name, line, at, refusal.reason)
            rejected += len(self.refusals)
            # Even a rejected line is of use if it is bad news that applies or raises a doubt.
            self.understood = (
                self.understood
                or (feed.tally.matched > rejected if feed else self._accepted(raw))
                or self._verdict_now() != before
            )
            yield line
        sys.stdout.flush()
        if line and not self.understood:
            why = NO_TAG_MATCHES if feed and not feed.tally.matched else "no line could be used"
            cause = f"{why}, so there is no verdict"
            raise InputError(f"{cause} ({counted(rejected, 'event')} rejected)", source=events.name)
        counts = self.live.events.take_counts()
        if late := sum(outcomes[LATE] for outcomes in counts.outcomes):
            log.info("%s: %s lost to a later time", events.name, counted(late, "report"))
        for word in counts.unknown_qualities:
            log.warning("%s: %s", events.name, wording.unknown_quality(word))
        for quality, count in feed.tally.unlisted.items() if feed else ():
            log.warning("%s: %s", events.name, wording.unlisted_quality(quality, count))
        if rejected > _WARNINGS:
            log.warning("%s: %s rejected in all", events.name, counted(rejected, "event"))
        if len(named := getattr(router, "named", ())) > 1:
            log.warning(
                "%s names several grids (%s), and all were applied to this one; choose with --name",
                events.name,
                ", ".join(sorted(map(shown_as_json, named))),
            )

    def _each_delivered(
        self, events: EventFile, router: Router | FeedRouter
    ) -> Iterator[tuple[int, bytes]]:
        """Lines are sifted many at a time, unless they are typed or each one's values matter."""
        from gridsight_engine.interface import WITHOUT_RECORD, Arrival

        lines = with_progress(events.lines, "Messages applied")
        rest_of_one = Arrival(is_rest=True)
        is_singly = self.live.values is not None or not os.path.isfile(events.name)
        for group in ([one] for one in lines) if is_singly else in_groups(lines, itemgetter(1)):
            left = router.sift([raw for _, raw in group], np.zeros(len(group), np.int64))
            place, rest = next(left, (None, None))
            for at, (line, raw) in enumerate(group):
                self.refusals.clear()
                if at == place:
                    router.deliver(raw, WITHOUT_RECORD if rest is None else rest_of_one, rest)
                    place, rest = next(left, (None, None))
                yield line, raw

    def _verdict_now(self) -> object:
        return self.live.missing, self.live.islands.count, self.live.doubts()

    def _accepted(self, raw: bytes) -> bool:
        """Whether any event of the current message was."""
        if not self.refusals or self.refusals[0].position is None:
            return not self.refusals
        return len({refusal.position for refusal in self.refusals}) < len(parse_message(raw))

    def report(self, *, risk: bool = False, by_paper: bool = False) -> Report:
        if self.live.outages.now == NO_TIME:  # no event has told the time
            self.live.outages.advance(time.time_ns() // 1000)
        with if_slow("Running the paper's algorithms ...") if by_paper else compiling():
            report = self.live.report(by_paper=by_paper)
        if not risk:
            return report
        with if_slow("Working out the risk. The first run also compiles the code for it."):
            return replace(report, risk=self.live.questions.risk(self.live.situation()))

    def text(self, *, risk: bool = False) -> str:
        return report_text(self.report(risk=risk), self.name_of)
