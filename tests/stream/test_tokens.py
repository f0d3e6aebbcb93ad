"""Where OAuth tokens come from, and what happens when that fails."""

from types import SimpleNamespace

import pytest
import trustme

from gridsight_schemas import InputError
from gridsight_stream.cli.main import build_parser
from gridsight_stream.runtime.errors import ServiceError
from gridsight_stream.settings import oauth
from gridsight_stream.settings.connection import connection_from
from tests.stream.identity_provider import CLIENT, SECRET, identity_provider


def connection(*words):
    return connection_from(build_parser("send").parse_args(["send", "-", *map(str, words)]))


@pytest.fixture(scope="module")
def authority():
    return trustme.CA()


@pytest.fixture
def issuer(authority, monkeypatch):
    monkeypatch.setenv("GRIDSIGHT_SASL_PASSWORD", SECRET)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with identity_provider(authority) as issuer:
        yield issuer


def tokens_of(issuer, *tls):
    login = "--sasl-mechanism", "oauthbearer", "--sasl-username", CLIENT
    return connection(*login, "--sasl-oauth-token-url", issuer.url, *tls).tokens


@pytest.fixture
def tokens(issuer, authority, tmp_path):
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    return tokens_of(issuer, "--tls-ca", tmp_path / "ca.pem")


def test_a_token_is_renewed_early_and_outlasts_an_outage(issuer, tokens, monkeypatch):
    def at(second):
        monkeypatch.setattr(oauth, "time", SimpleNamespace(time=lambda: second))
        return tokens.token()

    assert at(0) == at(200) != (second := at(230))
    issuer.answer = 503, {}
    assert at(500) == at(501) == second
    assert len(issuer.forms) == 3
    with pytest.raises(ServiceError, match="status 503"):
        at(531)
    issuer.answer = None
    assert at(540) != second


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ((400, {"error": "invalid_scope"}), "status 400, invalid_scope"),
        ((302, {}), "status 302"),
        ((200, "<html>"), "no access_token"),
        ((200, {"access_token": "a\x01b"}), "no access_token"),
    ],
)
def test_an_answer_without_a_token_is_explained(issuer, tokens, answer, message):
    issuer.answer = answer
    with pytest.raises(InputError, match=message):
        tokens.token()


def test_the_secret_goes_to_no_endpoint_that_is_not_trusted(issuer):
    with pytest.raises(InputError, match="is not trusted"):
        tokens_of(issuer, "--tls").token()
    assert not issuer.forms


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_token_file_is_read_at_each_login(tmp_path, encoding):
    tokens = oauth.TokenFile(file := tmp_path / "token")
    file.write_text('{"access_token": "one"}', encoding)
    with pytest.raises(InputError, match="one bearer token and nothing else"):
        tokens.token()
    for written, read in (("one\r\n", "one"), ("", "one"), ("two", "two")):
        file.write_text(written, encoding)
        assert tokens.token() == read


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "needs either"),
        ("--sasl-oauth-token-url https://a/t --sasl-oauth-token-file t", "needs either"),
        ("--sasl-oauth-token-url https://a/t", "needs --sasl-username"),
        ("--sasl-oauth-token-url http://a/t --sasl-username u", "exposes the client's secret"),
        ("--sasl-oauth-token-url a/t", "must be an address"),
        ("--sasl-oauth-token-url https://a:b/t", "must be an address"),
        ("--sasl-oauth-token-file t --sasl-oauth-scope s", "takes no user"),
        ("--sasl-oauth-token-file t --sasl-oauth-extensions a", "NAME=VALUE"),
        ("--sasl-oauth-token-file t --sasl-mechanism PLAIN", "need --sasl-mechanism OAUTHBEARER"),
    ],
)
def test_a_mistake_in_the_flags_is_named(words, message):
    with pytest.raises(InputError, match=message):
        connection("--tls", "--sasl-mechanism", "OAUTHBEARER", *words.split())


def test_a_provider_that_does_not_decode_the_secret(issuer, tokens, tmp_path):
    issuer.decodes = False
    with pytest.raises(InputError, match="try --sasl-oauth-raw-secret"):
        tokens.token()
    assert tokens_of(issuer, "--tls-ca", tmp_path / "ca.pem", "--sasl-oauth-raw-secret").token()


def test_the_times_that_a_managed_cluster_asks_for_reach_both_client_libraries():
    times = "--connections-max-idle", 200, "--metadata-max-age", 100, "--request-timeout", 60
    given = connection(*times)
    for settings in (given.client_settings(), given.async_client_settings(5)):
        keys = ("connections_max_idle_ms", "metadata_max_age_ms", "request_timeout_ms")
        assert [settings[key] for key in keys] == [200_000, 100_000, 60_000]
    with pytest.raises(InputError, match="shorter than --connections-max-idle"):
        connection("--request-timeout", 600)
