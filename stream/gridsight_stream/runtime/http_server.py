"""Serve an aiohttp application, for the service and the bridge."""

from __future__ import annotations

import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web

from gridsight_schemas.errors.input_error import InputError
from gridsight_stream.settings.options import joined


@asynccontextmanager
async def listening(app: web.Application, host: str, port: int) -> AsyncIterator[str]:
    """Yields the address, with the port that was chosen if 0 was asked for."""
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            raise InputError(f"cannot listen on {joined(host, port)}: {cause}") from None
        yield f"http://{joined(host, runner.addresses[0][1])}"
    finally:
        await runner.cleanup()
