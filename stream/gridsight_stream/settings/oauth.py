"""Bearer tokens for SASL OAUTHBEARER: from a file, or by OAuth's client credentials grant."""

from __future__ import annotations

import base64
import http.client
import logging
import math
import re
import ssl
import threading
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol
from urllib.parse import quote_plus, urlencode

import orjson

from gridsight_schemas.errors.input_error import InputError
from gridsight_stream.runtime.errors import ServiceError

log = logging.getLogger("gridsight")

_TOKEN = re.compile(r"[A-Za-z0-9._~+/-]+=*")
"""RFC 6750's syntax. Anything else could break out of its place in the SASL message."""
_TIMEOUT = 5
_RENEW_AFTER = 0.75
"""Of a token's lifetime."""
_UNSTATED_LIFETIME = 60
_RETRY_AFTER = 2
_MOST_BYTES = 2**20


class TokenSource(Protocol):
    def token(self) -> str:
        """Raises InputError if trying again cannot help, and ServiceError if it may."""


class TokenFile:
    """Another program keeps the file fresh, so it is read at each login."""

    def __init__(self, path: Path) -> None:
        self._path, self._last = path, ""

    def token(self) -> str:
        from gridsight_schemas.readers.text import read_text

        try:
            token = read_text(self._path).strip()
            if not _TOKEN.fullmatch(token):
                raise InputError(
                    "must hold one bearer token and nothing else", source=str(self._path)
                )
            self._last = token
        except InputError:
            if not self._last:  # otherwise it is being rewritten just now
                raise
        return self._last


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect would carry the client's secret to another address."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


class ClientCredentials:
    """RFC 6749, section 4.4. All of a process's clients share one token."""

    def __init__(
        self,
        url: str,
        client_id: str,
        secret: Callable[[], str],
        scope: str | None,
        tls: ssl.SSLContext,
        raw_secret: bool = False,
    ) -> None:
        self._url, self._client_id, self._secret, self._scope = url, client_id, secret, scope
        self._raw_secret = raw_secret
        self._opener = urllib.request.build_opener(
            urllib.request.HTTPSHandler(context=tls), _NoRedirects
        )
        self._lock = threading.Lock()
        self._token, self._renew_at, self._expires_at = "", 0.0, 0.0
        self._failure: InputError | ServiceError | None = None

    def token(self) -> str:
        with self._lock:
            if time.time() >= self._renew_at:
                self._renew()
            if self._failure is not None and time.time() >= self._expires_at:
                raise self._failure.with_traceback(None)
            return self._token

    def _renew(self) -> None:
        asked_at = time.time()
        try:
            self._token, lifetime = self._read(self._ask())
        except (InputError, ServiceError) as error:
            if self._token and self._failure is None:
                log.warning("The OAuth token could not be renewed: %s", error)
            self._failure, self._renew_at = error, time.time() + _RETRY_AFTER
            return
        self._failure = None
        self._renew_at, self._expires_at = asked_at + lifetime * _RENEW_AFTER, asked_at + lifetime

    def _ask(self) -> bytes:
        raw = self._client_id, self._secret()
        login = ":".join(raw if self._raw_secret else map(quote_plus, raw))
        form = {"grant_type": "client_credentials"} | (
            {"scope": self._scope} if self._scope else {}
        )
        headers = {
            "Authorization": f"Basic {base64.b64encode(login.encode()).decode()}",
            "Accept": "application/json",
        }
        request = urllib.request.Request(self._url, urlencode(form).encode(), headers)
        where = f"the token endpoint {self._url}"
        try:
            with self._opener.open(request, timeout=_TIMEOUT) as response:
                return bytes(response.read(_MOST_BYTES))
        except urllib.error.HTTPError as error:
            if error.code >= 500 or error.code in (408, 429):
                raise ServiceError(f"{where} answered with status {error.code}") from None
            hint = "; or else try --sasl-oauth-raw-secret" if login != ":".join(raw) else ""
            raise InputError(
                f"{where} refused the client {self._client_id!r} ({_refusal(error)}). "
                f"Check the address, --sasl-username, the secret and --sasl-oauth-scope{hint}"
            ) from None
        except (OSError, http.client.HTTPException) as error:
            cause = getattr(error, "reason", error)
            if isinstance(cause, ssl.SSLCertVerificationError):
                raise InputError(
                    f"the certificate of {where} is not trusted: {cause.verify_message}. "
                    "Add its authority to --tls-ca"
                ) from None
            raise ServiceError(f"{where} cannot be reached: {cause}") from None

    def _read(self, body: bytes) -> tuple[str, float]:
        """The token, and its lifetime in seconds."""
        answer = _json_object(body)
        token = answer.get("access_token")
        if not isinstance(token, str) or not _TOKEN.fullmatch(token):
            cause = f"the answer of {self._url} has no access_token"
            if self._token:  # the address was right before, so this is an outage's error page
                raise ServiceError(cause)
            raise InputError(f"{cause}; is that the token endpoint?")
        try:
            lifetime = float(answer["expires_in"])
        except (KeyError, TypeError, ValueError):
            lifetime = 0
        return token, lifetime if 0 < lifetime < math.inf else _UNSTATED_LIFETIME


def _json_object(body: bytes) -> dict[str, Any]:
    try:
        value = orjson.loads(body)
    except orjson.JSONDecodeError:
        return {}
    return value if isinstance(value, dict) else {}


def _refusal(error: urllib.error.HTTPError) -> str:
    """The status and OAuth's error code. The description is left out: it may quote the secret."""
    try:
        code = _json_object(error.read(_MOST_BYTES)).get("error")
    except (OSError, http.client.HTTPException):
        code = None
    known = isinstance(code, str) and re.fullmatch(r"[a-z_]{1,40}", code)
    return f"status {error.code}, {code}" if known else f"status {error.code}"
