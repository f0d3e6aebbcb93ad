"""Who may see the HTTP routes. The service and the bridge share these settings."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gridsight_schemas.errors.input_error import InputError
from gridsight_stream.settings import options
from gridsight_stream.settings.options import option


def _hosts(value: Any) -> tuple[str, ...]:
    given = value if isinstance(value, list) else options.text(value).split(",")
    names = tuple(options.text(one).lower().strip("[]").rstrip(".") for one in given)
    if not all(re.fullmatch(r"[\w.-]+|[0-9a-f]*:[0-9a-f]*:[0-9a-f:.]*", one) for one in names):
        raise ValueError("must be host names, without a scheme or a port")
    return names


@dataclass(frozen=True)
class HttpAccess:
    http_cert: Path | None = option(None, options.path, "serve TLS with this PEM chain", "FILE")
    http_key: Path | None = option(None, options.path, "its PEM key, with no passphrase", "FILE")
    http_users: Path | None = option(
        None, options.path, "let in only the users of this htpasswd file (bcrypt)", "FILE"
    )
    http_hosts: tuple[str, ...] = option(
        (), _hosts, "the names that a request's Host may have, besides localhost", "NAME,..."
    )

    def __post_init__(self) -> None:
        if self.http_key and not self.http_cert:
            raise InputError("--http-key needs --http-cert")
