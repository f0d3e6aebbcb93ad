"""The read-only HTTP routes."""

from __future__ import annotations

from typing import Any

from aiohttp import web
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from gridsight_schemas.events.event import format_time
from gridsight_schemas.results.records import VERSION
from gridsight_stream.kafka.report_reader import STATUS_FIELDS
from gridsight_stream.metrics.collector import create_registry
from gridsight_stream.service.history_routes import HistoryRoutes
from gridsight_stream.service.worker import Worker
from gridsight_stream.session.grid_session import GridSession
from gridsight_stream.session.pipeline.findings import findings_body
from gridsight_stream.settings.connection import Connection
from gridsight_stream.web.answers import HEADERS, json_response, refusal, takes


def session_for(worker: Worker, request: web.Request) -> GridSession:
    name = request.match_info["name"]
    if name not in worker.models:
        raise refusal(web.HTTPNotFound, f"no grid named {name!r}")
    session = worker.current().get(name)
    if session is None:
        raise refusal(web.HTTPServiceUnavailable, worker.why_not_current(name))
    return session


class _Routes:
    def __init__(self, worker: Worker, past: HistoryRoutes) -> None:
        self._past = past
        self._worker, self._registry = worker, create_registry(worker)
        self._reports: dict[str, tuple[int, dict[str, Any]]] = {}

    async def metrics(self, request: web.Request) -> web.Response:
        headers = {"Content-Type": CONTENT_TYPE_PLAIN_0_0_4}
        return web.Response(body=generate_latest(self._registry), headers=headers)

    async def healthz(self, request: web.Request) -> web.Response:
        if self._worker.watchdog.hung:
            return web.Response(text="the worker hangs\n", status=503)
        return web.Response(text="alive\n")

    async def readyz(self, request: web.Request) -> web.Response:
        if self._worker.ready:
            return web.Response(text="ready\n")
        reasons = "".join(f"{name}: {why}\n" for name, why in self._worker.stalled.items())
        return web.Response(text=f"not ready\n{reasons}", status=503, headers=HEADERS)

    async def grids(self, request: web.Request) -> web.Response:
        current = self._worker.current()
        grids = [
            {"name": name, "status": current[name].publisher.status if name in current else None}
            for name in self._worker.models
        ]
        return json_response({"version": VERSION, "grids": grids})

    @takes("at")
    async def report(self, request: web.Request) -> web.Response:
        if "at" in request.query:
            return await self._past.report_at(request)
        session = session_for(self._worker, request)
        name, status = session.live.name, dict(session.publisher.status or {})
        if name not in self._reports or self._reports[name][0] != session.publisher.seq:
            self._reports[name] = session.publisher.seq, session.live.report().to_dict()
        fields = {field: status[field] for field in ("version", *STATUS_FIELDS)}
        return json_response(self._reports[name][1] | fields)

    async def findings(self, request: web.Request) -> web.Response:
        session = session_for(self._worker, request)
        if (values := session.live.values) is None:
            raise refusal(web.HTTPNotFound, "findings need --check-values")
        head = {"version": VERSION, "grid": session.live.name, "seq": session.findings.seq}
        time = format_time(session.progress.now)
        return json_response(head | {"time": time} | findings_body(values.findings))


def create_web_app(worker: Worker, connection: Connection) -> web.Application:
    past = HistoryRoutes(worker.models, connection)
    app, routes = web.Application(), _Routes(worker, past)
    app.router.add_get("/metrics", routes.metrics)
    app.router.add_get("/healthz", routes.healthz)
    app.router.add_get("/readyz", routes.readyz)
    app.router.add_get("/api/grids", routes.grids)
    app.router.add_get("/api/grids/{name}/report", routes.report)
    app.router.add_get("/api/grids/{name}/findings", routes.findings)
    app.router.add_get("/api/grids/{name}/history", past.history)
    app.router.add_get("/api/grids/{name}/availability", past.availability)
    return app
