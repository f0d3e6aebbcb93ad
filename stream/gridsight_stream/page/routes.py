"""The page's routes. Those under `/_page/` are private: they may change in any release."""

from __future__ import annotations

import asyncio
import gzip
import logging
import time
from collections.abc import Awaitable, Callable, Hashable, Mapping
from functools import partial, wraps
from importlib.resources import files
from typing import Any, NamedTuple

from aiohttp import web

from gridsight_schemas.events.event import NO_TIME
from gridsight_stream.history.moment import Moment
from gridsight_stream.page import frame
from gridsight_stream.page.card_questions import Ask, ask_about
from gridsight_stream.page.map_model import MapModel, packed
from gridsight_stream.page.past import PastFeeds
from gridsight_stream.page.state_feed import LiveFeed, StateFeed
from gridsight_stream.page.tables import Selection
from gridsight_stream.page.verdict import Elsewhere, grid_summary
from gridsight_stream.page.wanted import BadQuery, whole_number
from gridsight_stream.runtime.errors import ServiceError
from gridsight_stream.session.grid_session import GridSession
from gridsight_stream.settings.grid import Model
from gridsight_stream.web.answers import HEADERS, refusal

log = logging.getLogger("gridsight")

_TYPES = {"html": "text/html", "js": "text/javascript", "css": "text/css", "svg": "image/svg+xml"}
_HEADERS = HEADERS | {
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'none'"
    ),
}

Handler = Callable[[web.Request], Awaitable[web.Response]]


class Service(NamedTuple):
    """What the page needs of the worker."""

    models: Mapping[str, Model]
    session_for: Callable[[web.Request], GridSession]
    """Raises the refusal when this worker cannot answer for the grid."""
    sessions: Callable[[], Mapping[str, GridSession | Elsewhere]]
    ask: Ask
    moment: Callable[[str, str], Moment]
    """Of a grid, at a time as people write it. It blocks."""


async def _json(request: web.Request, gzipped: bytes) -> web.Response:
    if "gzip" in request.headers.get("Accept-Encoding", ""):
        body, headers = gzipped, _HEADERS | {"Content-Encoding": "gzip"}
    else:
        body, headers = await asyncio.to_thread(gzip.decompress, gzipped), _HEADERS
    return web.Response(body=body, content_type="application/json", headers=headers)


def _refusing_bad_queries(handler: Handler) -> Handler:
    @wraps(handler)
    async def handle(request: web.Request) -> web.Response:
        try:
            return await handler(request)
        except BadQuery as error:
            raise refusal(web.HTTPBadRequest, str(error)) from None

    return handle


def _selection(request: web.Request) -> Selection:
    query = request.query
    table, text, column = (query.get(key, "") for key in ("table", "text", "sort"))
    return Selection(table, text, column, "descending" in query)


class _Routes:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._feeds: dict[str, LiveFeed] = {}
        self._past = PastFeeds(service.moment)
        self._summaries: dict[str, tuple[Hashable, dict[str, Any]]] = {}
        self._slow_turn = asyncio.Lock()
        """Tables and searches take one thread between them, and the verdict does not wait."""
        folder = files(__package__) / "static"
        self._files = {file.name: file.read_bytes() for file in folder.iterdir()}

    async def file(self, request: web.Request) -> web.Response:
        name = request.match_info.get("file", "index.html")
        kind = _TYPES.get(name.rpartition(".")[2])
        if name not in self._files or kind is None:
            raise web.HTTPNotFound
        body = self._files[name]
        return web.Response(body=body, content_type=kind, charset="utf-8", headers=_HEADERS)

    def _summary(self, name: str, session: GridSession | Elsewhere) -> dict[str, Any]:
        if isinstance(session, Elsewhere):
            return session.summary()
        moment, live = frame.moment_of(session), session.live
        if name not in self._summaries or self._summaries[name][0] != moment:
            self._summaries[name] = moment, grid_summary(live.verdict, frame.pockets_of(live))
        return self._summaries[name][1]

    async def grids(self, request: web.Request) -> web.Response:
        sessions = self._service.sessions()
        grids = [{"name": name} | self._summary(name, one) for name, one in sessions.items()]
        return await _json(request, packed(grids))

    def forget(self, name: str) -> None:
        self._feeds.pop(name, None)

    def _live_feed(self, request: web.Request) -> LiveFeed:
        if (model := self._service.models.get(name := request.match_info["name"])) is None:
            raise refusal(web.HTTPNotFound, f"no grid named {name!r}")
        if name not in self._feeds or self._feeds[name].map_model.model is not model:
            self._feeds[name] = LiveFeed(MapModel(model))
        return self._feeds[name]

    async def _feed(self, request: web.Request) -> StateFeed:
        """Any worker can show the past."""
        feed = self._live_feed(request)
        if "at" in request.query:
            return await self._past.at(feed.map_model, request.query["at"])
        await feed.catch_up(partial(self._service.session_for, request))
        return feed

    async def _known_feed(self, request: web.Request) -> StateFeed:
        """For an answer with rows in it."""
        feed = await self._feed(request)
        if request.query.get("map_model") != feed.map_model.id:
            raise web.HTTPConflict(text="the model has been reloaded")
        return feed

    async def elements(self, request: web.Request) -> web.Response:
        map_model = (await self._known_feed(request)).map_model
        return await _json(request, await asyncio.shield(map_model.elements))

    async def positions(self, request: web.Request) -> web.Response:
        map_model = (await self._known_feed(request)).map_model
        try:
            return await _json(request, await asyncio.shield(map_model.positions))
        except (ServiceError, OSError) as error:
            log.warning("%s: no map: %s", map_model.model.settings.name, error)
            vars(map_model).pop("positions", None)
            raise web.HTTPInternalServerError(text=str(error)) from None

    async def changes(self, request: web.Request) -> web.Response:
        feed = await self._feed(request)
        response = await _json(request, await feed.changes(request.query))
        if "at" in request.query:
            return response
        last_event = self._service.session_for(request).progress.last_event_time
        if last_event != NO_TIME:
            response.headers["Gridsight-Silence"] = f"{max(0, time.time() - last_event / 1e6):.0f}"
        return response

    async def _slowly(self, request: web.Request, work: Callable[[], Any]) -> web.Response:
        async with self._slow_turn:
            body = await asyncio.to_thread(lambda: packed(work()))
        return await _json(request, body)

    async def questions(self, request: web.Request) -> web.Response:
        feed = await self._known_feed(request)
        state, session = feed.state, self._service.session_for(request)
        if session.model is not feed.map_model.model and state.frame.can_be_analysed:
            raise web.HTTPConflict(text="the model has been reloaded")
        in_words = await ask_about(state, feed.wanted(request.query), session, self._service.ask)
        return await self._slowly(request, lambda: in_words() | {"revision": state.frame.revision})

    async def search(self, request: web.Request) -> web.Response:
        feed, query = await self._known_feed(request), request.query
        text, count = query.get("text", ""), whole_number(query.get("count", "12"))
        return await self._slowly(
            request, lambda: feed.map_model.search.matches(feed.state, text, count)
        )

    async def table(self, request: web.Request) -> web.Response:
        feed = await self._known_feed(request)
        tables, selection = feed.tables, _selection(request)
        count, head = whole_number(request.query.get("count", "100")), {"revision": tables.version}
        return await self._slowly(request, lambda: tables.first(selection, count) | head)

    async def table_as_csv(self, request: web.Request) -> web.Response:
        tables, selection = (await self._feed(request)).tables, _selection(request)
        async with self._slow_turn:
            body = await asyncio.to_thread(tables.csv, selection)
        saved = {"Content-Disposition": f'attachment; filename="{selection.table}.csv"'}
        return web.Response(body=body, content_type="text/csv", headers=_HEADERS | saved)


def add_page(app: web.Application, service: Service) -> Callable[[str], None]:
    """Tell the result of a grid whose model is replaced, so that the page does not keep the old."""
    routes = _Routes(service)
    app.router.add_get("/", routes.file)
    app.router.add_get("/_page/grids", routes.grids)
    app.router.add_get("/_page/{file}", routes.file)
    for path, handler in {
        "elements": routes.elements,
        "positions": routes.positions,
        "changes": routes.changes,
        "questions": routes.questions,
        "search": routes.search,
        "table": routes.table,
        "table.csv": routes.table_as_csv,
    }.items():
        app.router.add_get(f"/_page/grids/{{name}}/{path}", _refusing_bad_queries(handler))
    return routes.forget
