"""The map's layer of errors. The page asks for it only while the layer is shown."""

from __future__ import annotations

import zlib
from collections.abc import Callable

from aiohttp import web

from gridsight_stream.session.grid_session import GridSession


def add_accuracy_layer(
    app: web.Application, session_for: Callable[[web.Request], GridSession]
) -> None:
    async def layer(request: web.Request) -> web.Response:
        """With `have`, the errors are left out if they are still those of that version."""
        session = session_for(request)
        state, headers = session.accuracy, {"Cache-Control": "no-store"}
        body = state.latest.map_layer if state.latest else b"{}"
        version = str(zlib.crc32(body))
        headers["Gridsight-Accuracy"] = version if session.model.settings.keeps_accuracy else "off"
        headers["Gridsight-Behind"] = f"{state.seconds_behind:.0f}"
        body = b"{}" if request.query.get("have", version) == version else body
        return web.Response(body=body, content_type="application/json", headers=headers)

    app.router.add_get("/_page/grids/{name}/accuracy", layer)
