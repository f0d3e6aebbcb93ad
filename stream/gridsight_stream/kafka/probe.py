"""Reach a broker once, and tell "not up yet" from "will never let us in".

The clients retry a refused login or certificate as if it were an outage, so this comes first.
"""

from __future__ import annotations

import asyncio
import logging
import socket
import ssl
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from aiokafka import errors
from aiokafka.conn import create_conn
from aiokafka.protocol.admin import SaslAuthenticateRequest, SaslHandShakeRequest
from aiokafka.protocol.metadata import MetadataRequest

from gridsight_schemas.errors.input_error import InputError
from gridsight_stream.runtime.errors import ServiceError
from gridsight_stream.settings.connection import Connection
from gridsight_stream.settings.options import joined

log = logging.getLogger("gridsight")

_TIMEOUT = 5
_API_VERSIONS_REQUEST = bytes.fromhex("0000000a 0012 0000 00000001 ffff")
_TLS_ALERT = b"\x15\x03"
_REMIND_EVERY = 30
_HANG_UPS_BELIEVED = 5
"""A broker that is stopping also hangs up, so that means "no SASL login" only if it repeats."""


class _NotUp(Exception):
    pass


class _HungUp(_NotUp):
    """The broker answered the greeting, then closed the connection."""


def _timeout_ms(connection: Connection) -> int:
    return round(1000 * connection.timeout(_TIMEOUT))


def _greet(connection: Connection, host: str, port: int) -> None:
    """Exchange one request over a bare socket, where the TLS errors are still legible."""
    where, context = joined(host, port), connection.encryption().get("ssl_context")
    try:
        peer = socket.create_connection((host, port), connection.timeout(_TIMEOUT))
    except OSError as error:
        raise _NotUp((error.strerror or str(error)).lower()) from None
    try:
        peer = context.wrap_socket(peer, server_hostname=host) if context else peer
        peer.sendall(_API_VERSIONS_REQUEST)
        reply = peer.recv(8)
    except ssl.SSLCertVerificationError as error:
        raise InputError(
            f"the certificate of the broker at {where} is not trusted: {error.verify_message}. "
            "Check --tls-ca and the broker's host name"
        ) from None
    except OSError as error:
        reason = getattr(error, "reason", None) or ""
        if "ALERT" in reason:
            ours = "our client certificate" if connection.tls_cert else "us with no certificate"
            raise InputError(
                f"the broker at {where} refused {ours} ({reason.lower().replace('_', ' ')}). "
                "Check --tls-cert and --tls-key"
            ) from None
        if context and _speaks_plain_kafka(host, port):
            raise InputError(f"the broker at {where} does not use TLS on that port") from None
        raise _NotUp(f"it does not answer as a broker: {error}") from None
    finally:
        peer.close()
    if reply.startswith(_TLS_ALERT):
        raise InputError(f"the broker at {where} expects TLS; add --tls or --tls-ca")
    if reply[4:] != _API_VERSIONS_REQUEST[8:12]:
        raise _NotUp("it does not answer as a broker")


def _speaks_plain_kafka(host: str, port: int) -> bool:
    try:
        _greet(Connection(), host, port)
    except (_NotUp, InputError):
        return False
    return True


async def _offer_token(connection: Connection, token: str, host: str, port: int) -> None:
    """A broker refuses a token with a challenge (RFC 7628), which aiokafka takes for a welcome."""
    pairs = [("auth", f"Bearer {token}"), *connection.sasl_oauth_extensions]
    message = "n,,\x01" + "".join(f"{key}={value}\x01" for key, value in pairs) + "\x01"
    peer = await create_conn(
        host, port, request_timeout_ms=_timeout_ms(connection), **connection.encryption()
    )
    try:
        if code := (await peer.send(SaslHandShakeRequest("OAUTHBEARER"))).error_code:
            raise errors.for_code(code)
        answer = await peer.send(SaslAuthenticateRequest(message.encode()))
    finally:
        peer.close()
    if answer.error_code or answer.sasl_auth_bytes:
        said = answer.sasl_auth_bytes.decode(errors="replace") or answer.error_message or ""
        raise InputError(
            f"the broker at {joined(host, port)} refused the OAuth token "
            f"({said.replace(token, '...')[:200]}). Check that it has not expired, its audience "
            "and issuer, and --sasl-oauth-extensions"
        )


async def _log_in(connection: Connection, host: str, port: int) -> str:
    where = joined(host, port)
    try:
        if connection.tokens is not None:
            token = await asyncio.to_thread(connection.tokens.token)
            await _offer_token(connection, token, host, port)
        security = connection.security(asynchronous=True)
        peer = await create_conn(host, port, request_timeout_ms=_timeout_ms(connection), **security)
        try:
            metadata = await peer.send(MetadataRequest([]))
        finally:
            peer.close()
    except errors.SaslAuthenticationFailed:
        raise InputError(
            f"the broker at {where} refused the SASL login of {connection.sasl_username!r}: "
            "wrong user name or password"
        ) from None
    except errors.UnsupportedSaslMechanismError:
        raise InputError(
            f"the broker at {where} does not offer {connection.sasl_mechanism}"
        ) from None
    except errors.IllegalSaslStateError:
        raise InputError(f"the broker at {where} does not use SASL on that port") from None
    except errors.KafkaConnectionError:
        raise _HungUp("it closed the connection") from None
    except (errors.KafkaError, OSError, ServiceError) as error:
        raise _NotUp(str(error) or "it did not answer in time") from None
    if not metadata.brokers:
        raise _NotUp("it is still starting")
    connection.remember((host, port) for _, host, port, *_ in metadata.brokers)
    return str(metadata.cluster_id)


async def wait_for_broker(
    connection: Connection,
    patience: float | None = None,
    on_failure: Callable[[], None] = lambda: None,
) -> str:
    """Return the cluster's id. Wait for ever, or for `patience` seconds, and say so."""
    started, reminded, hang_ups = time.monotonic(), -float(_REMIND_EVERY), 0
    where = ",".join(connection.servers)
    while True:
        for host, port in connection.known_brokers:
            try:
                await asyncio.to_thread(_greet, connection, host, port)
                return await _log_in(connection, host, port)
            except _NotUp as error:
                on_failure()
                reason = str(error)
                hang_ups = hang_ups + 1 if isinstance(error, _HungUp) else 0
        if hang_ups >= _HANG_UPS_BELIEVED and not connection.sasl_mechanism:
            raise InputError(
                f"the broker at {where} hangs up on us, as it does when it expects a SASL login; "
                "add --sasl-mechanism and --sasl-username"
            )
        waited = time.monotonic() - started
        if patience is not None and waited > patience:
            raise ServiceError(f"no broker at {where}: {reason}")
        if waited - reminded >= _REMIND_EVERY and not hang_ups:
            log.info("Waiting for a broker at %s: %s", where, reason)
            reminded = waited
        await asyncio.sleep(0.3)


async def bootstrap_if_lost(client: Any) -> None:
    """aiokafka asks only the brokers that it last knew to be up, though others may be back."""
    if not await client.force_metadata_update():
        with suppress(errors.KafkaError):
            await client.bootstrap()
            await client.force_metadata_update()


def require_broker(connection: Connection) -> None:
    """For commands that a person is waiting on."""
    asyncio.run(wait_for_broker(connection, patience=10))
