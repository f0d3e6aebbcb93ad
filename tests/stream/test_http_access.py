"""TLS, the login and the Host check, on servers of our own on loopback."""

import asyncio
import base64
import json
import ssl
from contextlib import asynccontextmanager

import aiohttp
import bcrypt
import pytest
import trustme
from aiohttp import web

from gridsight_stream.cli.main import build_parser
from gridsight_stream.runtime.children import child, free_port
from gridsight_stream.settings.http_access import HttpAccess
from gridsight_stream.settings.service import settings_from
from gridsight_stream.web.server import Guard, listening
from tests.harness import GRIDSIGHT, SIX, eventually, http_get
from tests.ops.stack import tool
from tests.schemas.samples import refusal
from tests.stream.bridge.outstation import load

LONG = "é" * 50


def entry(user, password):
    """As htpasswd -B writes it."""
    hashed = bcrypt.hashpw(password.encode()[:72], bcrypt.gensalt(4)).decode()
    return f"{user}:{hashed.replace('$2b$', '$2y$')}\r\n"


def login(text):
    return {"Authorization": f"Basic {base64.b64encode(text.encode()).decode()}"}


@pytest.fixture
def files(tmp_path):
    authority = trustme.CA()
    issued = authority.issue_cert("127.0.0.1")
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    issued.cert_chain_pems[0].write_to_path(tmp_path / "cert.pem")
    issued.private_key_pem.write_to_path(tmp_path / "key.pem")
    users = "\ufeff# the crew\n\n" + entry("anna", "a:b") + entry("jörg", LONG)
    (tmp_path / "users").write_text(users)
    return tmp_path


async def status(url, headers=None, tls=True):
    async with aiohttp.ClientSession() as client, client.get(url, headers=headers, ssl=tls) as got:
        assert (got.status == 401) == ("WWW-Authenticate" in got.headers)
        return got.status


@asynccontextmanager
async def served(**access):
    async def answer(request):
        return web.Response(text="the model")

    app = web.Application()
    app.router.add_get("/{path:.*}", answer)
    async with listening(app, "127.0.0.1", 0, HttpAccess(**access)) as address:
        yield address


def test_only_the_listed_users_get_in_and_the_file_is_followed(files, caplog):
    async def scenario():
        async with served(http_users=files / "users") as url:
            for _ in range(2):  # the second time, the right passwords are remembered
                assert await status(url, login("anna:a:b")) == 200
                assert await status(url, login(f"jörg:{LONG}")) == 200
                for wrong in ("anna:a", "anna:", "anna", "nobody:a:b", "jörg:a:b", "anna:a:b\0"):
                    assert await status(url, login(wrong)) == 401
            for header in ("Basic", "Basic ?", "Basic /w==", "Bearer YW5uYTphOmI="):
                assert await status(url, {"Authorization": header}) == 401
            paths = ("/", "/metrics", "/healthz/x", "/healthz", "/readyz")
            assert [await status(url + path) for path in paths] == [401, 401, 401, 200, 200]

            (files / "users").write_text(entry("anna", "new"))
            assert await status(url, login("anna:a:b")) == 401
            assert await status(url, login("anna:new")) == 200
            (files / "users").unlink()
            assert await status(url, login("anna:new")) == 401
            assert "Nobody can log in" in caplog.text

    asyncio.run(scenario())


def test_on_loopback_a_foreign_host_is_refused_unless_it_is_allowed(caplog):
    async def scenario():
        async with served(http_hosts=("grid.example",)) as url:
            for host in ("localhost:1", "127.0.0.1", "[::1]:80", "GRID.example.:443"):
                assert await status(url, {"Host": host}) == 200
        async with served() as url:
            for host in ("grid.example", "localhost.example", "127.0.0.1.example:80"):
                assert await status(url, {"Host": host}) == 403
            assert await status(url + "/healthz", {"Host": "grid.example"}) == 200

    asyncio.run(scenario())
    assert not caplog.text


def test_beyond_loopback_it_warns_of_what_is_lacking(files, caplog):
    tls = {"http_cert": files / "cert.pem", "http_key": files / "key.pem"}
    users = {"http_users": files / "users"}
    for access in ({}, tls, users, tls | users):
        caplog.clear()
        guard = Guard(HttpAccess(**access))
        guard.note_address("0.0.0.0", is_loopback=False)
        assert ("--http-cert" in caplog.text) == ("http_cert" not in access)
        assert ("--http-users" in caplog.text) == ("http_users" not in access)
        assert guard.allows_host("worker-1:8650")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("anna:$apr1$abc$def", 'line 1: the password of "anna" is no bcrypt hash'),
        ("\nanna:secret", "line 2: the password"),
        ("secret", "line 1: a line must be USER:HASH"),
        (entry("anna", "a") * 2, 'line 2: "anna" is listed twice'),
        ("# nobody", "lists no user"),
    ],
    ids=range(5),
)
def test_a_bad_users_file_is_refused_without_showing_it(tmp_path, text, message):
    (tmp_path / "users").write_text(text)
    said = refusal(Guard, HttpAccess(http_users=tmp_path / "users"))
    assert message in said and "secret" not in said


def test_the_settings_come_from_the_file_and_bad_ones_are_named(files):
    top = 'http_cert = "cert.pem"\nhttp_key = "users"\nhttp_hosts = ["A.example"]\n'
    (files / "g.toml").write_text(top + '[grids.six]\ngrid = "case14"')

    def access(*flags):
        words = ["serve", "--config", str(files / "g.toml"), *flags]
        return settings_from(build_parser("serve").parse_args(words)).access

    assert access().http_hosts == ("a.example",)
    assert "cannot be read as a PEM certificate and its key" in refusal(Guard, access())
    assert "absent" in refusal(Guard, access("--http-key", str(files / "absent")))
    assert "without a scheme or a port" in refusal(access, "--http-hosts", "a.example:80")
    assert "needs --http-cert" in refusal(HttpAccess, http_key=files / "key.pem")


@pytest.mark.slow
@pytest.mark.parametrize("command", ["serve", "bridge"])
def test_both_commands_serve_tls_and_ask_for_a_login(files, command):
    load(files)
    nothing, address = f"127.0.0.1:{free_port()}", f"127.0.0.1:{free_port()}"
    link = ("--points", files / "points.csv", "--map", files / "map.csv", "--outstation", nothing)
    words = [command, *(SIX if command == "serve" else (files / "ring.json", *link))]
    words += ["--brokers", nothing, "--http", address, "--http-users", files / "users"]
    words += ["--http-cert", files / "cert.pem", "--http-key", files / "key.pem"]
    url, tls = f"https://{address}", ssl.create_default_context(cafile=files / "ca.pem")

    async def scenario(process):
        while f"at {url}" not in (files / "log").read_text():
            assert process.poll() is None, (files / "log").read_text()
            await asyncio.sleep(0.1)
        assert await status(f"{url}/healthz", tls=tls) == 200
        for path in ("/", "/metrics", "/api/grids"):
            assert await status(url + path, tls=tls) == 401
        assert await status(f"{url}/metrics", login("anna:a:b"), tls) == 200
        assert await status(f"{url}/metrics", login("anna:a:b") | {"Host": "x.example"}, tls) == 403
        with pytest.raises(aiohttp.ClientError):
            await status(f"http://{address}/healthz")
        process.kill()

    with child([*GRIDSIGHT, *map(str, words)], files / "log") as process:
        asyncio.run(scenario(process))


@pytest.mark.monitoring
def test_prometheus_scrapes_over_tls_with_a_login_and_not_without(files, embedded_pipeline):
    target, address = (f"127.0.0.1:{free_port()}" for _ in range(2))
    tls = "--http-cert", files / "cert.pem", "--http-key", files / "key.pem"
    embedded_pipeline.serve(*SIX, "--http", target, *tls, "--http-users", files / "users")
    job = {"scheme": "https", "tls_config": {"ca_file": str(files / "ca.pem")}}
    job |= {"scrape_interval": "1s", "static_configs": [{"targets": [target]}]}
    known = {"job_name": "known", "basic_auth": {"username": "anna", "password": "a:b"}}
    jobs = [job | known, job | {"job_name": "stranger"}]
    (config := files / "prometheus.yml").write_text(json.dumps({"scrape_configs": jobs}))
    command = [tool("prometheus"), f"--config.file={config}", f"--web.listen-address={address}"]

    def errors():
        code, text = http_get(f"http://{address}/api/v1/targets")
        targets = json.loads(text)["data"]["activeTargets"] if code == 200 else []
        return {one["scrapePool"]: (one["health"], "401" in one["lastError"]) for one in targets}

    with child([*command, f"--storage.tsdb.path={files / 'series'}"], files / "prometheus.log"):
        eventually(lambda: errors() == {"known": ("up", False), "stranger": ("down", True)})
