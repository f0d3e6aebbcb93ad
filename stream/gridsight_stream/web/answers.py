"""JSON answers and refusals, and the parameters that a route knows."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import orjson
from aiohttp import web
from aiohttp.typedefs import Handler

from gridsight_schemas.text.spelling import quoted, some

Route = TypeVar("Route", bound=Callable[..., Any])

HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}


def encoded_response(json: bytes) -> web.Response:
    return web.Response(body=json, content_type="application/json", headers=HEADERS)


def json_response(body: Any) -> web.Response:
    return encoded_response(orjson.dumps(body))


def refusal(kind: type[web.HTTPException], reason: str) -> web.HTTPException:
    text = orjson.dumps({"error": reason}).decode()
    return kind(text=text, content_type="application/json", headers=HEADERS)


def takes(*parameters: str) -> Callable[[Route], Route]:
    """A route's query parameters. One without this takes none."""

    def mark(route: Route) -> Route:
        vars(route)["parameters"] = parameters
        return route

    return mark


@web.middleware
async def refuse_unknown_parameters(request: web.Request, handler: Handler) -> web.StreamResponse:
    """An answer that ignored one would seem to be the answer to another question.

    The page's address and its private routes are the page's own affair.
    """
    is_of_the_page = request.path == "/" or request.path.startswith("/_page/")
    if request.query and not is_of_the_page and request.match_info.http_exception is None:
        known = getattr(request.match_info.handler, "parameters", ())
        for name in (name for name in request.query if name not in known):
            listed = some(known, len(known), str) or "none"
            reason = f"no parameter {quoted(name)}; this route takes {listed}"
            raise refusal(web.HTTPBadRequest, reason)
    return await handler(request)
