"""The routes about the past. Any worker answers them, each in a process of its own."""

from __future__ import annotations

import asyncio
import dataclasses
import pickle
import sys
from asyncio.subprocess import PIPE
from collections.abc import Collection
from contextlib import suppress
from typing import Any

from aiohttp import web

from gridsight_stream.history.selection import KINDS
from gridsight_stream.settings.connection import Connection
from gridsight_stream.web.answers import encoded_response, refusal, takes

_MOST_WAITING, _LONGEST = 4, 300
_REFUSALS = {2: web.HTTPBadRequest, 3: web.HTTPServiceUnavailable}


class HistoryRoutes:
    def __init__(self, grids: Collection[str], connection: Connection) -> None:
        self._grids, self._connection = grids, connection
        self._turn, self._waiting = asyncio.Lock(), 0

    async def _answer(self, question: bytes) -> web.Response:
        command = sys.executable, "-P", "-m", "gridsight_stream.history"
        process = await asyncio.create_subprocess_exec(*command, stdin=PIPE, stdout=PIPE)
        try:
            output, _ = await asyncio.wait_for(process.communicate(question), _LONGEST)
        except TimeoutError:
            raise refusal(
                web.HTTPServiceUnavailable, "it takes too long; use the command"
            ) from None
        finally:
            with suppress(ProcessLookupError):
                process.kill()
        if process.returncode:
            kind = _REFUSALS.get(process.returncode, web.HTTPInternalServerError)
            raise refusal(kind, output.decode(errors="replace") or "the history could not be read")
        return encoded_response(output)

    async def _ask(self, request: web.Request, question: str, **arguments: Any) -> web.Response:
        if (name := request.match_info["name"]) not in self._grids:
            raise refusal(web.HTTPNotFound, f"no grid named {name!r}")
        if self._waiting >= _MOST_WAITING:
            busy = refusal(web.HTTPTooManyRequests, "other questions about the past are waiting")
            busy.headers["Retry-After"] = "5"
            raise busy
        self._waiting += 1
        try:
            async with self._turn:
                fields = dataclasses.replace(self._connection)  # without its tokens and contexts
                return await self._answer(pickle.dumps((fields, name, question, arguments)))
        finally:
            self._waiting -= 1

    def _span_and_choices(self, request: web.Request) -> dict[str, Any]:
        query = request.query
        if "since" not in query:
            raise refusal(web.HTTPBadRequest, "since is missing; ask with ?since=8h")
        choices = {kind: query.getall(kind, []) for kind in KINDS}
        return {"since": query["since"], "until": query.get("until"), **choices}

    async def report_at(self, request: web.Request) -> web.Response:
        return await self._ask(request, "at", when=request.query["at"])

    @takes("since", "until", *KINDS)
    async def history(self, request: web.Request) -> web.Response:
        return await self._ask(request, "between", **self._span_and_choices(request))

    @takes("since", "until", "threshold", *KINDS)
    async def availability(self, request: web.Request) -> web.Response:
        more = {"thresholds": given} if (given := request.query.getall("threshold", [])) else {}
        return await self._ask(request, "availability", **self._span_and_choices(request), **more)
