"""The routes that ask the analysis process. They cost work, so they are rationed."""

from __future__ import annotations

from typing import Any

from aiohttp import web

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.events.event import BadEvent, parse_message
from gridsight_schemas.model.names import names_of
from gridsight_schemas.results.records import VERSION
from gridsight_stream.analysis.process import AnalysisProcess
from gridsight_stream.page.card_questions import Ask
from gridsight_stream.runtime.errors import ServiceError
from gridsight_stream.runtime.rate_limit import RateLimit
from gridsight_stream.service.web import session_for
from gridsight_stream.service.worker import Worker
from gridsight_stream.session.grid_session import GridSession
from gridsight_stream.web.answers import encoded_response, refusal, takes

MAX_EVENTS = 1000
MAX_BYTES = 2**17
PER_SECOND, BURST, WAITING = 5, 10, 4


def _head(session: GridSession) -> dict[str, Any]:
    assert session.publisher.status is not None
    return {"version": VERSION, "grid": session.live.name, "as_of": session.publisher.status["seq"]}


async def _events(request: web.Request) -> bytes:
    if request.method == "POST":
        raw = b""
        while len(raw) <= MAX_BYTES and (more := await request.content.read(MAX_BYTES)):
            raw += more
    else:
        raw = request.query.get("events", "").encode(errors="replace")
    if len(raw) > MAX_BYTES:
        raise refusal(web.HTTPBadRequest, f"a what-if takes at most {MAX_BYTES:,} bytes")
    try:
        message = parse_message(raw)
    except BadEvent as error:
        raise refusal(web.HTTPBadRequest, f"events: {error}") from None
    if isinstance(message, list) and len(message) > MAX_EVENTS:
        raise refusal(web.HTTPBadRequest, f"a what-if takes at most {MAX_EVENTS:,} events")
    return raw


class _Routes:
    def __init__(self, worker: Worker, analysis: AnalysisProcess) -> None:
        self._worker, self._analysis = worker, analysis
        self._rate_limit, self._waiting = RateLimit(PER_SECOND, BURST), 0

    async def ask(self, session: GridSession, question: str, *arguments: Any) -> Any:
        if session.live.federation:
            raise refusal(web.HTTPNotFound, "an area cannot answer this without the whole model")
        if self._waiting >= WAITING or self._rate_limit.left() < 1:
            busy = refusal(web.HTTPTooManyRequests, f"at most {PER_SECOND} questions a second")
            busy.headers["Retry-After"] = "1"
            raise busy
        self._rate_limit.spend(1)
        self._waiting += 1
        try:
            situation = session.live.situation(with_times=question in ("explain", "explanation"))
            return await self._analysis.ask(session.model, question, situation, *arguments)
        except ServiceError as error:
            raise refusal(web.HTTPServiceUnavailable, str(error)) from None
        finally:
            self._waiting -= 1

    async def _ask(self, session: GridSession, question: str, *arguments: Any) -> web.Response:
        return encoded_response(await self.ask(session, question, *arguments))

    @takes("events", "report")
    async def what_if(self, request: web.Request) -> web.Response:
        events = await _events(request)
        session, whole = session_for(self._worker, request), request.query.get("report") != "false"
        return await self._ask(session, "what_if", events, _head(session), whole)

    @takes("bus")
    async def explain(self, request: web.Request) -> web.Response:
        session, bus = session_for(self._worker, request), request.query.get("bus", "")
        names = names_of(session.model.grid, session.model.points)
        try:
            row = names.one_bus(bus, session.live.islands.unobservable_buses())
        except InputError as error:
            raise refusal(web.HTTPNotFound, f"{error}; ask with ?bus=ID or ?bus=NAME") from None
        return await self._ask(session, "explain", row, _head(session))

    async def accuracy(self, request: web.Request) -> web.Response:
        session = session_for(self._worker, request)
        if not session.model.settings.keeps_accuracy:
            raise refusal(web.HTTPNotFound, "accuracy is off; serve this grid with --accuracy")
        head = _head(session) | {"verdict": session.live.verdict}
        return await self._ask(session, "accuracy", head)

    async def risk(self, request: web.Request) -> web.Response:
        session = session_for(self._worker, request)
        if not session.model.settings.risk:
            raise refusal(web.HTTPNotFound, "risk is off; serve this grid with --risk")
        if session.publisher.risk is None:
            raise refusal(web.HTTPServiceUnavailable, "the risk has not been worked out yet")
        return encoded_response(session.publisher.risk.whole)


def add_analysis_routes(app: web.Application, worker: Worker, analysis: AnalysisProcess) -> Ask:
    """Returns the way for the page to ask its own questions, out of the same ration."""
    routes = _Routes(worker, analysis)
    app.router.add_get("/api/grids/{name}/whatif", routes.what_if)
    app.router.add_post("/api/grids/{name}/whatif", routes.what_if)
    app.router.add_get("/api/grids/{name}/explain", routes.explain)
    app.router.add_get("/api/grids/{name}/risk", routes.risk)
    app.router.add_get("/api/grids/{name}/accuracy", routes.accuracy)
    return routes.ask
