"""Where the brokers are and how to prove who we are. Every command that uses Kafka shares this."""

from __future__ import annotations

import argparse
import os
import re
import ssl
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from gridsight_schemas.errors.input_error import InputError
from gridsight_stream.settings import options
from gridsight_stream.settings.options import option

if TYPE_CHECKING:
    from gridsight_stream.settings.oauth import TokenSource

INPUTS = ("measurements", "topology")
"""The input topics of our own, without their prefix."""
PASSWORD_VARIABLE = "GRIDSIGHT_SASL_PASSWORD"
KEY_PASSWORD_VARIABLE = "GRIDSIGHT_TLS_KEY_PASSWORD"
MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER")
_CLIENTS_TIMEOUT = 30
"""kafka-python's own, in seconds."""


def _mechanism(value: Any) -> str:
    if options.text(value).upper() not in MECHANISMS:
        raise ValueError(f"must be one of {', '.join(MECHANISMS)}")
    return options.text(value).upper()


def _url(value: Any) -> str:
    url = options.text(value)
    try:
        parts = urlsplit(url)
        sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        sound = False
    if not sound or not re.fullmatch(r"[!-~]+", url) or "@" in parts.netloc:
        raise ValueError("must be an address such as https://login.example.com/oauth2/token")
    return url


def _extensions(value: Any) -> tuple[tuple[str, str], ...]:
    """RFC 7628 allows only letters in a name."""
    pairs = [
        re.fullmatch(r"\s*([A-Za-z]+)=([!-~]+)\s*", one) for one in options.text(value).split(",")
    ]
    if not all(pair and pair[1] != "auth" for pair in pairs):
        raise ValueError("must be NAME=VALUE pairs with commas between")
    return tuple((pair[1], pair[2]) for pair in pairs if pair)


@dataclass(frozen=True)
class Connection:
    """Secrets are read when needed and are never fields, so no repr or log can show them."""

    brokers: tuple[tuple[str, int], ...] = option(
        (("127.0.0.1", 9092),),
        options.addresses,
        "one or more, with commas between (default 127.0.0.1:9092)",
        "HOST:PORT",
    )
    prefix: str = option(
        "gridsight", options.name, "names the topics and the consumer group (default gridsight)"
    )
    tls: bool = option(False, options.switch, "use TLS; each --tls-... flag implies it")
    tls_ca: Path | None = option(
        None, options.path, "PEM certificates to trust in place of the system's", "FILE"
    )
    tls_cert: Path | None = option(
        None, options.path, "our PEM certificate, for mutual TLS", "FILE"
    )
    tls_key: Path | None = option(
        None, options.path, f"its PEM key; a passphrase goes in {KEY_PASSWORD_VARIABLE}", "FILE"
    )
    sasl_mechanism: str | None = option(None, _mechanism, ", ".join(MECHANISMS), "NAME")
    sasl_username: str | None = option(
        None, options.text, "the SASL user, or the OAuth client's id", "USER"
    )
    sasl_password_file: Path | None = option(
        None,
        options.path,
        f"holds the password or client secret; or set {PASSWORD_VARIABLE}",
        "FILE",
    )
    sasl_oauth_token_url: str | None = option(
        None, _url, "OAUTHBEARER: get tokens here, with the client's id and secret", "URL"
    )
    sasl_oauth_scope: str | None = option(None, options.text, "the scope to ask for", "SCOPE")
    sasl_oauth_token_file: Path | None = option(
        None, options.path, "OAUTHBEARER: a token that another program keeps fresh", "FILE"
    )
    sasl_oauth_extensions: tuple[tuple[str, str], ...] = option(
        (), _extensions, "sent to the broker with the token", "NAME=VALUE,..."
    )
    sasl_oauth_raw_secret: bool = option(
        False, options.switch, "do not URL-encode the client's id and secret, as some providers ask"
    )
    sasl_without_tls: bool = option(
        False, options.switch, "allow SASL over a connection that is not encrypted"
    )
    connections_max_idle: float = option(
        180.0, options.positive_seconds, "close a connection that is idle (default 180)", "SECONDS"
    )
    metadata_max_age: float = option(
        180.0, options.positive_seconds, "refresh the cluster's metadata (default 180)", "SECONDS"
    )
    request_timeout: float | None = option(
        None, options.positive_seconds, "wait for an answer (default 5 to 30, by task)", "SECONDS"
    )

    def __post_init__(self) -> None:
        if not 1 <= self.timeout(_CLIENTS_TIMEOUT) < self.connections_max_idle:
            raise InputError(
                f"--request-timeout ({self.timeout(_CLIENTS_TIMEOUT):g} s) must be at least 1 s, "
                f"and shorter than --connections-max-idle ({self.connections_max_idle:g} s)"
            )
        if self.tls_key and not self.tls_cert:
            raise InputError("--tls-key needs --tls-cert")
        if not self.sasl_mechanism and (self.sasl_username or self.sasl_password_file):
            raise InputError(f"SASL needs --sasl-mechanism: {', '.join(MECHANISMS)}")
        self._check_oauth()
        if self.sasl_mechanism and not (self.sasl_username or self.sasl_oauth_token_file):
            raise InputError("SASL needs --sasl-username")
        if self.sasl_mechanism and not (self.uses_tls or self.sasl_without_tls):
            raise InputError(
                "SASL without TLS exposes the login and the data; "
                "add --tls, or --sasl-without-tls if that is intended"
            )

    def _check_oauth(self) -> None:
        url, file = self.sasl_oauth_token_url, self.sasl_oauth_token_file
        if self.sasl_mechanism != "OAUTHBEARER":
            details = self.sasl_oauth_scope, self.sasl_oauth_extensions, self.sasl_oauth_raw_secret
            if url or file or any(details):
                raise InputError("the --sasl-oauth-... flags need --sasl-mechanism OAUTHBEARER")
        elif bool(url) == bool(file):
            raise InputError(
                "OAUTHBEARER needs either --sasl-oauth-token-url or --sasl-oauth-token-file"
            )
        elif file and (self.sasl_oauth_scope or self.sasl_username or self.sasl_password_file):
            raise InputError("--sasl-oauth-token-file takes no user, password or scope")
        elif url and urlsplit(url).scheme == "http" and not self.sasl_without_tls:
            raise InputError(
                "an http: token endpoint exposes the client's secret; "
                "use https:, or add --sasl-without-tls if that is intended"
            )

    @property
    def uses_tls(self) -> bool:
        return bool(self.tls or self.tls_ca or self.tls_cert)

    @property
    def servers(self) -> list[str]:
        return [options.joined(*broker) for broker in self.brokers]

    @cached_property
    def known_brokers(self) -> list[tuple[str, int]]:
        """Those that were given, and then those that the cluster has named."""
        return list(self.brokers)

    def remember(self, brokers: Iterable[tuple[str, int]]) -> None:
        """So that the cluster can be found again when the brokers that were given are gone."""
        self.known_brokers.extend(sorted(set(brokers).difference(self.known_brokers)))

    def topic(self, name: str) -> str:
        return f"{self.prefix}.{name}"

    @cached_property
    def _tls_context(self) -> ssl.SSLContext:
        source, expected = str(self.tls_ca), "PEM certificates"
        try:
            context = ssl.create_default_context(cafile=self.tls_ca)
            if self.tls_cert:
                source = " and ".join(str(one) for one in (self.tls_cert, self.tls_key) if one)
                expected = f"a PEM certificate and its key (is {KEY_PASSWORD_VARIABLE} right?)"
                passphrase = os.environ.get(KEY_PASSWORD_VARIABLE, "")
                context.load_cert_chain(self.tls_cert, self.tls_key, lambda: passphrase)
        except ssl.SSLError:
            raise InputError(f"cannot be read as {expected}", source=source) from None
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}", source=source) from None
        return context

    def _password(self) -> str:
        if self.sasl_password_file:
            from gridsight_schemas.readers.text import read_bytes

            raw = read_bytes(self.sasl_password_file)
            password = raw.decode("utf-8-sig", "replace").rstrip("\r\n")
        else:
            password = os.environ.get(PASSWORD_VARIABLE, "")
        if not password:
            raise InputError(
                f"SASL needs a password in {PASSWORD_VARIABLE} or --sasl-password-file"
            )
        return password

    @cached_property
    def tokens(self) -> TokenSource | None:
        if self.sasl_mechanism != "OAUTHBEARER":
            return None
        from gridsight_stream.settings.oauth import ClientCredentials, TokenFile

        if self.sasl_oauth_token_file:
            return TokenFile(self.sasl_oauth_token_file)
        # The identity provider may have a public certificate while the brokers have private ones.
        tls = ssl.create_default_context()
        if self.tls_ca:
            self.encryption()  # says what is wrong with the file
            tls.load_verify_locations(self.tls_ca)
        url, client = str(self.sasl_oauth_token_url), str(self.sasl_username)
        return ClientCredentials(
            url, client, self._password, self.sasl_oauth_scope, tls, self.sasl_oauth_raw_secret
        )

    def encryption(self) -> dict[str, Any]:
        """Keyword arguments for a connection that does not log in."""
        if self.uses_tls:
            return {"security_protocol": "SSL", "ssl_context": self._tls_context}
        return {"security_protocol": "PLAINTEXT"}

    def security(self, *, asynchronous: bool = False) -> dict[str, Any]:
        """Keyword arguments for kafka-python, or for aiokafka if `asynchronous`."""
        settings = self.encryption()
        if not self.sasl_mechanism:
            return settings
        settings["security_protocol"] = f"SASL_{settings['security_protocol']}"
        settings["sasl_mechanism"] = self.sasl_mechanism
        if self.tokens is None:
            login = {"sasl_plain_username": self.sasl_username}
            return settings | login | {"sasl_plain_password": self._password()}
        from gridsight_stream.settings import token_providers as providers

        kind = providers.AsyncTokenProvider if asynchronous else providers.BlockingTokenProvider
        provider = kind(self.tokens, dict(self.sasl_oauth_extensions))
        return settings | {"sasl_oauth_token_provider": provider}

    def timeout(self, default: float) -> float:
        """Seconds to wait for a broker's answer."""
        return self.request_timeout or default

    def client_settings(self) -> dict[str, Any]:
        """Keyword arguments for any client of kafka-python."""
        return self._common(_CLIENTS_TIMEOUT) | self.security()

    def async_client_settings(self, timeout: float = _CLIENTS_TIMEOUT) -> dict[str, Any]:
        """Keyword arguments for any client of aiokafka. `request_timeout` overrides `timeout`."""
        return self._common(timeout) | self.security(asynchronous=True)

    def _common(self, timeout: float) -> dict[str, Any]:
        return {
            "bootstrap_servers": [options.joined(*broker) for broker in self.known_brokers],
            "client_id": "gridsight",
            "connections_max_idle_ms": round(1000 * self.connections_max_idle),
            "metadata_max_age_ms": round(1000 * self.metadata_max_age),
            "request_timeout_ms": round(1000 * self.timeout(timeout)),
        }


def add_connection_flags(parser: argparse.ArgumentParser) -> None:
    options.add_flags(parser, Connection, "Kafka")


def connection_from(args: argparse.Namespace) -> Connection:
    return Connection(**options.from_flags(args, Connection))
