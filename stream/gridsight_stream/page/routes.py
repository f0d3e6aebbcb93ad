"""The page's routes. Those under `/_page/` are private: they may change in any release."""

from __future__ import annotations

import asyncio
import gzip
import logging
import time
from collections.abc import Callable, Hashable
from importlib.resources import files

from aiohttp import web

from gridsight_schemas.events.event import NO_TIME
from gridsight_stream.page import frame, incident_panel
from gridsight_stream.page.change_log import ChangeLog
from gridsight_stream.page.map_model import MapModel, packed
from gridsight_stream.page.risk import RiskView, risk_view
from gridsight_stream.runtime.errors import ServiceError
from gridsight_stream.session.grid_session import GridSession
from gridsight_stream.settings.grid import Model

log = logging.getLogger("gridsight")

SessionFor = Callable[[web.Request], GridSession]
"""Raises the refusal when this worker cannot answer for the grid."""

_FRAME_SECONDS = 0.25
"""However many browsers ask, the engine's arrays are copied no more often than this."""
_KEPT_ANSWERS = 8

_TYPES = {"html": "text/html", "js": "text/javascript", "css": "text/css", "svg": "image/svg+xml"}
_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'",
}


class _Feed:
    """One model's change log. It is brought up to date only when a browser asks."""

    def __init__(self, model: Model) -> None:
        self.map_model, self._change_log = MapModel(model), ChangeLog()
        self._moment: Hashable = None
        self._risk: RiskView | None = None
        self._turn, self._captured_at = asyncio.Lock(), -_FRAME_SECONDS
        self._answers: dict[str, bytes] = {}

    async def changes(self, session_now: Callable[[], GridSession], cursor: str) -> bytes:
        """Never older than the request. Requests take turns, so they use one thread at most."""
        asked = time.monotonic()
        async with self._turn:
            if self._captured_at < asked and frame.moment_of(session_now()) != self._moment:
                await asyncio.sleep(self._captured_at + _FRAME_SECONDS - time.monotonic())
                await self._update(session_now())
            if cursor not in self._answers:
                if len(self._answers) >= _KEPT_ANSWERS:
                    self._answers.clear()
                self._answers[cursor] = await asyncio.to_thread(self._answer, cursor)
            return self._answers[cursor]

    async def _update(self, session: GridSession) -> None:
        if session.model is not self.map_model.model:
            raise web.HTTPConflict(text="the model has been reloaded")
        now, moment, taken = time.monotonic(), frame.moment_of(session), frame.capture(session)
        self._change_log = await asyncio.to_thread(self._change_log_with, taken)
        self._captured_at, self._moment, self._answers = now, moment, {}

    def _change_log_with(self, taken: frame.Frame) -> ChangeLog:
        if taken.risk is None:
            self._risk = None
        elif self._risk is None or self._risk.source is not taken.risk:
            self._risk = risk_view(taken.risk, taken.model.grid, taken.model.points, taken.name_of)
        columns, sections = (
            frame.columns(taken, self._risk),
            incident_panel.sections(taken, self._risk),
        )
        return self._change_log.updated(columns, sections)

    def _answer(self, cursor: str) -> bytes:
        return packed({"map_model": self.map_model.id} | self._change_log.changes_since(cursor))


async def _json(request: web.Request, gzipped: bytes) -> web.Response:
    if "gzip" in request.headers.get("Accept-Encoding", ""):
        body, headers = gzipped, _HEADERS | {"Content-Encoding": "gzip"}
    else:
        body, headers = await asyncio.to_thread(gzip.decompress, gzipped), _HEADERS
    return web.Response(body=body, content_type="application/json", headers=headers)


class _Routes:
    def __init__(self, session_for: SessionFor) -> None:
        self._session_for = session_for
        self._feeds: dict[str, _Feed] = {}
        folder = files(__package__) / "static"
        self._files = {file.name: file.read_bytes() for file in folder.iterdir()}

    async def file(self, request: web.Request) -> web.Response:
        name = request.match_info.get("file", "index.html")
        kind = _TYPES.get(name.rpartition(".")[2])
        if name not in self._files or kind is None:
            raise web.HTTPNotFound
        body = self._files[name]
        return web.Response(body=body, content_type=kind, charset="utf-8", headers=_HEADERS)

    def _feed(self, request: web.Request) -> _Feed:
        model = self._session_for(request).model
        name = model.settings.name
        if name not in self._feeds or self._feeds[name].map_model.model is not model:
            self._feeds[name] = _Feed(model)
        return self._feeds[name]

    def _map_model(self, request: web.Request) -> MapModel:
        map_model = self._feed(request).map_model
        if request.query.get("map_model") != map_model.id:
            raise web.HTTPConflict(text="the model has been reloaded")
        return map_model

    async def elements(self, request: web.Request) -> web.Response:
        return await _json(request, await asyncio.shield(self._map_model(request).elements))

    async def positions(self, request: web.Request) -> web.Response:
        map_model = self._map_model(request)
        try:
            return await _json(request, await asyncio.shield(map_model.positions))
        except (ServiceError, OSError) as error:
            log.warning("%s: no map: %s", map_model.model.settings.name, error)
            vars(map_model).pop("positions", None)
            raise web.HTTPInternalServerError(text=str(error)) from None

    async def changes(self, request: web.Request) -> web.Response:
        cursor = request.query.get("since", "")
        answer = await self._feed(request).changes(lambda: self._session_for(request), cursor)
        response, last_event = (
            await _json(request, answer),
            self._session_for(request).progress.last_event_time,
        )
        if last_event != NO_TIME:
            # In a header, so that routine readings do not make each answer a new one.
            response.headers["Gridsight-Silence"] = f"{max(0, time.time() - last_event / 1e6):.0f}"
        return response


def add_page(app: web.Application, session_for: SessionFor) -> None:
    routes = _Routes(session_for)
    app.router.add_get("/", routes.file)
    app.router.add_get("/_page/{file}", routes.file)
    app.router.add_get("/_page/grids/{name}/elements", routes.elements)
    app.router.add_get("/_page/grids/{name}/positions", routes.positions)
    app.router.add_get("/_page/grids/{name}/changes", routes.changes)
