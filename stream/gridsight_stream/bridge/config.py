"""The gateway's settings: many links from a TOML file, or one IEC 104 link from flags."""

from __future__ import annotations

import argparse
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from gridsight_schemas.errors.input_error import InputError
from gridsight_stream.bridge.iec104.parameters import Iec104
from gridsight_stream.bridge.parameters import Parameters
from gridsight_stream.bridge.protocols import PROTOCOLS
from gridsight_stream.settings import options
from gridsight_stream.settings.bridge_values import ValueSettings
from gridsight_stream.settings.connection import Connection
from gridsight_stream.settings.http_access import HttpAccess
from gridsight_stream.settings.toml_file import TomlFile, readers_of

DEFAULT_HTTP = ("127.0.0.1", 8651)


@dataclass(frozen=True)
class LinkSettings:
    name: str
    addresses: tuple[tuple[str, int], ...]
    """The main one, then the standbys."""
    map: str
    parameters: Parameters


@dataclass(frozen=True)
class BridgeSettings:
    connection: Connection
    links: tuple[LinkSettings, ...]
    grid: str
    points: str | None = None
    """None for the model's own measurements."""
    name: str | None = None
    zero_injection: bool = False
    http: tuple[str, int] | None = None
    access: HttpAccess = field(default_factory=HttpAccess)
    values: ValueSettings = field(default_factory=ValueSettings)


def _protocol(value: Any) -> type[Parameters]:
    if (name := options.text(value).lower()) not in PROTOCOLS:
        raise ValueError(f"must be one of {', '.join(PROTOCOLS)}")
    return PROTOCOLS[name]


_OWN_KEYS = {
    "grid": options.text,
    "points": options.text,
    "name": options.name,
    "zero_injection": options.switch,
    "http": options.address,
}
_LINK_KEYS = {
    "protocol": _protocol,
    "address": options.address,
    "standby": lambda value: () if value == [] else options.addresses(value),
    "map": options.text,
}


def _link(file: TomlFile, name: str, table: Mapping[str, Any]) -> LinkSettings:
    common = file.read({key: table[key] for key in _LINK_KEYS if key in table}, _LINK_KEYS, name)
    protocol = common.get("protocol")
    keys = _LINK_KEYS | readers_of(*([protocol] if protocol else PROTOCOLS.values()))
    own = {key: value for key, value in file.read(table, keys, name).items() if key not in common}
    for key in ("protocol", "address", "map"):
        if key not in common:
            raise file.error(f"[links.{name}] needs {key} = ...", name)
    try:
        parameters = common["protocol"](**own)
    except ValueError as error:
        raise file.error(f"[links.{name}]: {error}", name) from None
    addresses = (common["address"], *common.get("standby", ()))
    return LinkSettings(name, addresses, file.beside(common["map"]), parameters)


def _from_file(source: str) -> tuple[dict[str, Any], dict[str, Any]]:
    link_keys = _LINK_KEYS | readers_of(*PROTOCOLS.values())
    file = TomlFile(
        source,
        readers_of(Connection, HttpAccess, ValueSettings) | _OWN_KEYS,
        "links.north",
        link_keys,
    )
    own = {"http": DEFAULT_HTTP} | {key: file.top[key] for key in _OWN_KEYS if key in file.top}
    links = tuple(_link(file, *table) for table in file.tables())
    if "grid" not in own:
        raise InputError("it needs grid = ... above the [links.NAME] tables", source=source)
    files = own.keys() & {"grid", "points"}
    paths = {key: file.beside(file.top[key], may_be_case=key == "grid") for key in files}
    return own | paths | {"links": links}, file.top


def settings_from(args: argparse.Namespace) -> BridgeSettings:
    """A flag overrides the file."""
    one_link = (args.grid, args.map, args.outstation)
    if args.config and (any(one_link) or args.points):
        raise InputError("with --config, the grid, the points and the links come from the file")
    if args.config:
        own, top = _from_file(args.config)
    elif all(one_link):
        address = options.read_flag("outstation", options.address, args.outstation)
        link = LinkSettings(options.joined(*address), (address,), args.map, Iec104())
        own, top = {"grid": args.grid, "points": args.points, "links": (link,)}, {}
    else:
        raise InputError("bridge needs GRID, --map and --outstation, or --config")
    for key in ("name", "zero_injection", "http"):
        if given := getattr(args, key):
            own[key] = options.read_flag(key, _OWN_KEYS[key], given)

    def merged(settings: type) -> Any:
        stored = {key: top[key] for key in options.declared(settings) if key in top}
        return settings(**stored | options.from_flags(args, settings))

    return BridgeSettings(
        merged(Connection), access=merged(HttpAccess), values=merged(ValueSettings), **own
    )
