"""Serve an aiohttp application, with TLS, a login and a check of the Host header."""

from __future__ import annotations

import base64
import ipaddress
import logging
import os
import re
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web
from aiohttp.typedefs import Handler

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.readers.text import read_bytes
from gridsight_stream.settings.http_access import HttpAccess
from gridsight_stream.settings.options import joined
from gridsight_stream.web.answers import refuse_unknown_parameters
from gridsight_stream.web.users import Users

log = logging.getLogger("gridsight")

_OPEN_ROUTES = ("/healthz", "/readyz")
_CHALLENGE = {"WWW-Authenticate": 'Basic realm="Gridsight", charset="UTF-8"'}


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost" or host.endswith(".localhost")


def _tls_context(access: HttpAccess) -> ssl.SSLContext | None:
    if access.http_cert is None:
        return None
    files = list(filter(None, (access.http_cert, access.http_key)))
    for file in files:
        read_bytes(file)  # says which one cannot be read, and why
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(access.http_cert, access.http_key, password="")
    except ssl.SSLError:
        raise InputError(
            "cannot be read as a PEM certificate and its key (--http-key), with no passphrase",
            source=" and ".join(map(str, files)),
        ) from None
    return context


class Guard:
    """Making one reads the files, and raises InputError for what is wrong with them."""

    def __init__(self, access: HttpAccess) -> None:
        self.tls = _tls_context(access)
        self._users = Users(access.http_users) if access.http_users else None
        self._hosts = set(access.http_hosts)
        self._any_host = False

    def note_address(self, host: str, is_loopback: bool) -> None:
        """On loopback, a foreign Host means a web page that has pointed its own name at us."""
        self._any_host = not (is_loopback or self._hosts)
        self._hosts.add(host.lower())
        lacking = ["TLS (--http-cert, --http-key)"] if self.tls is None else []
        lacking += ["a login (--http-users)"] if self._users is None else []
        if lacking and not is_loopback:
            text = "Listening on %s without %s: others on the network can read what is served"
            log.warning(text, host, " and without ".join(lacking))

    @web.middleware
    async def check(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.path not in _OPEN_ROUTES:
            if not self.allows_host(request.headers.get("Host", "localhost")):
                raise web.HTTPForbidden(text="this Host is not allowed; add it to --http-hosts\n")
            if not await self._is_logged_in(request.headers.get("Authorization", "")):
                raise web.HTTPUnauthorized(text="log in\n", headers=_CHALLENGE)
        return await handler(request)

    def allows_host(self, header: str) -> bool:
        name = re.sub(r":[0-9]*$", "", header.lower()).strip("[]").rstrip(".")
        return self._any_host or name in self._hosts or _is_loopback(name)

    async def _is_logged_in(self, header: str) -> bool:
        if self._users is None:
            return True
        scheme, _, encoded = header.partition(" ")
        try:
            user, colon, password = base64.b64decode(encoded.strip(), validate=True).partition(b":")
            name = user.decode()
        except ValueError:
            return False
        is_basic = scheme.lower() == "basic" and bool(colon)
        return is_basic and await self._users.admits(name, password)


@asynccontextmanager
async def listening(
    app: web.Application, host: str, port: int, access: HttpAccess
) -> AsyncIterator[str]:
    """Yields the address, with the port that was chosen if 0 was asked for."""
    guard = Guard(access)
    app.middlewares.insert(0, guard.check)
    app.middlewares.append(refuse_unknown_parameters)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port, ssl_context=guard.tls).start()
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            raise InputError(f"cannot listen on {joined(host, port)}: {cause}") from None
        guard.note_address(host, all(_is_loopback(bound[0]) for bound in runner.addresses))
        yield f"{'https' if guard.tls else 'http'}://{joined(host, runner.addresses[0][1])}"
    finally:
        await runner.cleanup()
