"""Flags and the TOML file."""

import pytest

from gridsight_schemas import InputError
from gridsight_stream.cli.main import build_parser
from gridsight_stream.settings.service import settings_from

CONFIG = """brokers = ["a:1", "[::1]:2"]
tls_ca = "ca.pem"

[grids.north]
grid = "case14"
points = "north.csv"
watch = [4, "Odessa 2"]
device_limits = { RTU1 = 2.5 }

[grids.south]
grid = "south.json"
points = "south.csv"
open_after = 5
"""


def settings(*words):
    return settings_from(build_parser("serve").parse_args(["serve", *map(str, words)]))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_paths_are_beside_the_file_and_flags_override_it(tmp_path, encoding):
    (tmp_path / "g.toml").write_text(CONFIG, encoding, newline="\r\n")
    found = settings("--config", tmp_path / "g.toml", "--prefix", "p", "--resolve-after", "7")
    assert found.connection.servers == ["a:1", "[::1]:2"]
    assert (found.connection.prefix, found.connection.tls_ca) == ("p", tmp_path / "ca.pem")
    assert found.http == ("127.0.0.1", 8650)
    north, south = found.grids
    assert (north.grid, north.watch, north.device_limits) == (
        "case14",
        ("4", "Odessa 2"),
        {"RTU1": 2.5},
    )
    assert (south.grid, south.open_after, south.resolve_after) == (
        str(tmp_path / "south.json"),
        5,
        7,
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "open_after",
            "opne_after",
            'line 13: unknown setting "opne_after" (did you mean "open_after"?)',
        ),
        ("= 5", "= -5", "line 13: open_after must be a number of seconds"),
        ("open_after = 5", "tls = true", 'line 13: unknown setting "tls"; it belongs above'),
        ('grid = "south.json"', "", "line 10: [grids.south] needs grid"),
        ('"south.csv"', "3", "line 12: points must be text"),
        ('"ca.pem"', '"C:\\certs"', "line 2: not valid TOML"),
        ('"a:1"', '"a"', "line 1: brokers must be HOST:PORT"),
        ("grids.south", 'grids."a/b"', "line 10: a grid's name must be"),
        ("grids.south", "grids.north", "line 10: not valid TOML"),
        ("2.5", "0", "line 8: device_limits must be"),
    ],
)
def test_a_mistake_in_the_file_is_placed(tmp_path, old, new, message):
    (tmp_path / "g.toml").write_text(CONFIG.replace(old, new))
    with pytest.raises(InputError) as error:
        settings("--config", tmp_path / "g.toml")
    assert f"g.toml {message}" in str(error.value)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--http 8650", "--http must be HOST:PORT"),
        ("--brokers kafka://a:1", "--brokers must be HOST:PORT"),
        ("--name a/b", "--name must be"),
        ("--feed-stale-after nan", "--feed-stale-after must be a number of seconds above 0"),
        ("--sasl-username u", "SASL needs --sasl-mechanism"),
        ("--sasl-username u --sasl-mechanism PLAIN", "SASL without TLS"),
        ("--config x.toml", "with --config"),
    ],
)
def test_a_mistake_in_a_flag_is_named(words, message):
    with pytest.raises(InputError, match=message):
        settings("grid.json", "--points", "p.csv", *words.split())
