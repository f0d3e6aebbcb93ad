"""Keep one model's state for the page, and tell each browser what is new to it."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Callable, Hashable, Mapping

import orjson
from aiohttp import web

from gridsight_stream.page import frame
from gridsight_stream.page.change_log import ChangeLog
from gridsight_stream.page.grid_state import GridState
from gridsight_stream.page.list_writer import milliseconds
from gridsight_stream.page.map_model import MapModel, packed
from gridsight_stream.page.risk import RiskView
from gridsight_stream.page.sections import Sections
from gridsight_stream.page.tables import Tables
from gridsight_stream.page.wanted import Wanted, wanted_by
from gridsight_stream.session.grid_session import GridSession

_FRAME_SECONDS = 0.25
"""However many browsers ask, the engine's arrays are copied no more often than this."""
_READINGS_SECONDS = 1.0
"""Nor are the words written again more often than this for new readings alone."""


class StateFeed:
    """Requests take turns, so they use one thread at most."""

    state: GridState
    tables: Tables

    def __init__(self, map_model: MapModel) -> None:
        self.map_model, self._change_log = map_model, ChangeLog()
        self._risk: RiskView | None = None
        self._turn = asyncio.Lock()

    def take(self, taken: frame.Frame) -> None:
        """On a thread."""
        catalog = self.map_model.catalog
        if taken.risk is None:
            self._risk = None
        elif self._risk is None or self._risk.source is not taken.risk:
            self._risk = RiskView(taken.risk, catalog)
        self.state = state = GridState(taken, catalog, self._risk, vars(self).get("state"))
        self._change_log = self._change_log.updated(state.columns)
        self._sections, self.tables = Sections(state), Tables(state, self._change_log.version)

    def wanted(self, query: Mapping[str, str]) -> Wanted:
        knows_rows = query.get("map_model") == self.map_model.id
        return wanted_by(query, self.map_model.catalog, knows_rows=knows_rows)

    async def changes(self, query: Mapping[str, str]) -> bytes:
        async with self._turn:
            return await asyncio.to_thread(self._changes, query)

    def _changes(self, query: Mapping[str, str]) -> bytes:
        """A cursor is the change log's, and then the digest of each section that was sent."""
        cursor, *digests = query.get("since", "").split("-")
        answer, sections = (
            self._change_log.changes_since(cursor),
            self._sections.of(self.wanted(query)),
        )
        had = {} if answer["reset"] else dict(zip(sections, digests, strict=False))
        new = {name: one for name, one in sections.items() if one.digest != had.get(name)}
        return packed(
            answer
            | {
                "map_model": self.map_model.id,
                "revision": self.state.frame.revision,
                "version": self._change_log.version,
                "at": milliseconds(self.state.frame.at),
                "cursor": "-".join([answer["cursor"], *(one.digest for one in sections.values())]),
                "sections": {name: orjson.Fragment(one.json) for name, one in new.items()},
            }
        )


class LiveFeed(StateFeed):
    """It is brought up to date only when a browser asks."""

    def __init__(self, map_model: MapModel) -> None:
        super().__init__(map_model)
        self._moment: Hashable = None
        self._captured_at = -_FRAME_SECONDS
        self._readings, self._readings_at = 0, 0.0

    async def catch_up(self, session_now: Callable[[], GridSession]) -> None:
        """The state is then no older than this call."""
        asked = time.monotonic()
        async with self._turn:
            if frame.moment_of(session_now()) != self._moment and self._captured_at < asked:
                await asyncio.sleep(self._captured_at + _FRAME_SECONDS - time.monotonic())
                await self._capture(session_now())
            readings = session_now().live.readings.messages
            if readings != self._readings and asked - self._readings_at >= _READINGS_SECONDS:
                self._readings, self._readings_at = readings, asked
                self._sections = Sections(self.state)

    async def _capture(self, session: GridSession) -> None:
        if session.model is not self.map_model.model:
            raise web.HTTPConflict(text="the model has been reloaded")
        now, moment, taken = time.monotonic(), frame.moment_of(session), frame.capture(session)
        await asyncio.to_thread(self.take, taken)
        self._captured_at, self._moment = now, moment
