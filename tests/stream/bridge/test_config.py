"""The gateway's configuration file, as `--check` reads it."""

import pytest

from gridsight_stream.bridge.config import PROTOCOLS, settings_from
from gridsight_stream.cli.main import build_parser
from gridsight_stream.settings import options
from tests.console import blocks
from tests.harness import ROOT
from tests.schemas.samples import refusal
from tests.stream.bridge.outstation import load

MANUAL = "".join((ROOT / f"docs/{page}.md").read_text() for page in ("bridge", "bridge-protocols"))
SITE = """grid = "ring.json"
points = "points.csv"
prefix = "site"

[links.north]
protocol = "iec104"
address = "127.0.0.1:2404"
map = "map.csv"
"""
OPCUA = '[links.ems]\nprotocol = "opcua"\naddress = "127.0.0.1:4840"\nmap = "ems.csv"\n'


def arguments(folder, text, *flags):
    load(folder)
    (folder / "ems.csv").write_text("node id,type,id\nns=2;i=1,measurement,P12\n")
    (folder / "site.toml").write_text(text)
    words = ["bridge", "--config", str(folder / "site.toml"), "--check", *flags]
    return build_parser("bridge").parse_args(words)


def test_a_file_with_two_links(tmp_path, capsys):
    text = f'{SITE}standby = ["127.0.0.2:2404"]\nk = 4\nt3 = 5\n{OPCUA}security = "None"'
    args = arguments(tmp_path, text, "--prefix", "other")
    settings = settings_from(args)
    north = settings.links[0]
    assert north.addresses == (("127.0.0.1", 2404), ("127.0.0.2", 2404))
    assert (north.parameters.k, north.parameters.t3) == (4, 5)
    assert (settings.connection.prefix, settings.http) == ("other", ("127.0.0.1", 8651))
    assert args.run(args) == 0
    assert capsys.readouterr().out == "No problems: 2 links, 6 mapped addresses.\n"


SECURE = 'certificate = "map.csv"\nkey = "k"\nserver_certificate = "s"'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SITE + "k = 0", "line 9: k must be a number from 1 to 32767"),
        (SITE + "w = true", "line 9: w must be a number"),
        (SITE + "w = 8\nt2 = 20", "line 5: [links.north]: t2 (20 s) must be shorter than t1"),
        (SITE + "poll_every = 1", 'line 9: unknown setting "poll_every"'),
        (SITE + "tls = true", "it belongs above the [links.NAME] tables"),
        (SITE.replace("iec104", "iccp"), "line 6: protocol must be one of iec104, opcua, dnp3"),
        (SITE.replace("protocol", "protocl"), '(did you mean "protocol"?)'),
        (SITE.replace('map = "map.csv"', ""), "line 5: [links.north] needs map = ..."),
        (SITE.replace("iec104", "dnp3"), "map.csv line 6: the address must be one of BI"),
        (SITE.partition("[")[0], "it has no [links.NAME] table"),
        (SITE.partition("\n")[2], "it needs grid = ..."),
        (SITE + OPCUA, 'needs certificate, key and server_certificate, or security = "None"'),
        (SITE + OPCUA + SECURE, "map.csv: cannot be read as PEM or DER certificates"),
        (
            SITE + OPCUA + 'security = "None"\nusername = "a"\npassword_file = "p"',
            "the password may be exposed",
        ),
    ],
)
def test_a_mistake_is_named_with_its_place(tmp_path, text, message):
    args = arguments(tmp_path, text)
    assert message in refusal(args.run, args)


def test_the_file_and_the_flags_of_one_link_do_not_mix(tmp_path):
    args = arguments(tmp_path, SITE, "--outstation", "127.0.0.1:2404")
    assert "come from the file" in refusal(args.run, args)


def test_the_manual_s_file_is_read_and_it_names_every_parameter(tmp_path):
    links = settings_from(arguments(tmp_path, "\n".join(blocks(MANUAL, "toml")))).links
    assert {link.parameters.protocol for link in links} == set(PROTOCOLS)
    for protocol in PROTOCOLS.values():
        assert [key for key in options.declared(protocol) if f"`{key}`" not in MANUAL] == []
