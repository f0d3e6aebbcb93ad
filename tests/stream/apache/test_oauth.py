"""SASL OAUTHBEARER against Apache Kafka's own validator of signed tokens."""

import json
import os
import time
import uuid

import pytest
import trustme

from gridsight_stream.runtime.children import child
from ops.kafka.broker import ApacheKafka
from tests.harness import GRIDSIGHT, SIX, Service, eventually, gridsight, rtu
from tests.stream.apache.test_security import MODULE, exercise, write_pem
from tests.stream.identity_provider import AUDIENCE, CLIENT, SECRET, identity_provider

pytestmark = pytest.mark.kafka
ENVIRONMENT = os.environ | {"GRIDSIGHT_SASL_PASSWORD": SECRET}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("oauth")


@pytest.fixture(scope="module")
def issuer(folder):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    write_pem(folder / "broker.pem", authority.issue_cert("127.0.0.1"))
    (folder / "secret").write_text(SECRET)
    with identity_provider(authority) as issuer:
        yield issuer


@pytest.fixture(scope="module")
def broker(folder, issuer):
    keys = folder / "jwks.json"
    keys.write_text(json.dumps(issuer.key_set()))
    listener = "listener.name.oauth.oauthbearer"
    properties = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": str(folder / "broker.pem"),
        "sasl.enabled.mechanisms": "OAUTHBEARER",
        f"{listener}.sasl.jaas.config": f"{MODULE}.oauthbearer.OAuthBearerLoginModule required;",
        f"{listener}.sasl.server.callback.handler.class": (
            f"{MODULE}.oauthbearer.OAuthBearerValidatorCallbackHandler"
        ),
        "sasl.oauthbearer.jwks.endpoint.url": f"file:{keys}",
        "sasl.oauthbearer.expected.audience": AUDIENCE,
        "sasl.oauthbearer.clock.skew.seconds": "0",
        # With this set, the broker ends each connection when its token expires.
        "connections.max.reauth.ms": "3600000",
    }
    allowed = f"-Dorg.apache.kafka.sasl.oauthbearer.allowed.urls=file:{keys}"
    with ApacheKafka(
        folder / "kafka",
        listeners={"OAUTH": "SASL_SSL"},
        properties=properties,
        java_options=[allowed, "-XX:TieredStopAtLevel=1"],
    ) as broker:
        yield broker


@pytest.fixture
def flags(broker, folder, issuer):
    issuer.lifetime = 300
    where = ["--brokers", broker.addresses["OAUTH"], "--prefix", f"o{uuid.uuid4().hex[:8]}"]
    return [*where, "--tls-ca", str(folder / "ca.pem"), "--sasl-mechanism", "OAUTHBEARER"]


def as_client(issuer):
    return ["--sasl-oauth-token-url", issuer.url, "--sasl-username", CLIENT]


def test_serve_send_and_status_get_in_with_client_credentials(flags, folder, issuer):
    more = ["--sasl-password-file", folder / "secret", "--sasl-oauth-scope", "kafka"]
    more += ["--sasl-oauth-extensions", "logicalCluster=lkc-1,identityPoolId=pool-2"]
    before = len(issuer.forms)
    exercise([*flags, *as_client(issuer), *more], folder)
    assert issuer.forms[before:] == [{"grant_type": "client_credentials", "scope": "kafka"}] * 3


def test_the_bridge_gets_in(flags, issuer, tmp_path, monkeypatch):
    from tests.stream.bridge.outstation import Outstation, load, position, running, value

    monkeypatch.setenv("GRIDSIGHT_SASL_PASSWORD", SECRET)
    load(tmp_path)
    files = (tmp_path / "ring.json", "--points", tmp_path / "points.csv", "--name", "ring")
    flags, outstation = [*flags, *as_client(issuer)], Outstation()
    outstation.data[102], outstation.data[201] = value(invalid=True), position("OFF")
    service = Service([*files, *flags], tmp_path / "serve.log")
    try:
        with running(outstation):
            link = ("--map", tmp_path / "map.csv", "--outstation", f"127.0.0.1:{outstation.port}")
            for words, missing in ((("bridge", *files, *link), 1), (("simulate", *files), 0)):
                with child([*GRIDSIGHT, *map(str, words), *flags], tmp_path / "log"):
                    eventually(lambda n=missing: service.metric("missing_measurements") == n, 40)
    finally:
        service.stop()


@pytest.mark.parametrize("source", ["endpoint", "file"])
def test_an_area_and_a_follower_outlive_their_tokens(flags, issuer, tmp_path, source):
    issuer.lifetime, file = 6, tmp_path / "token"
    file.write_text(issuer.sign(60) + "\n")
    flags += as_client(issuer) if source == "endpoint" else ["--sasl-oauth-token-file", str(file)]

    def wait(seconds):
        for _ in range(seconds):
            file.write_text(issuer.sign(6) + "\n")
            time.sleep(1)

    if source == "file":
        flags_for_send = [*flags[:-1], str(tmp_path / "long")]
        (tmp_path / "long").write_text(issuer.sign(300))
    else:
        flags_for_send = flags
    service = Service([*SIX, *flags, "--federation", flags[3]], tmp_path / "log", ENVIRONMENT)
    follow = ["env", f"GRIDSIGHT_SASL_PASSWORD={SECRET}", *GRIDSIGHT, "status", "--name", "six"]
    try:
        assert service.address
        with child([*follow, "--follow", *flags], tmp_path / "follower"):
            eventually(lambda: wait(1) or service.get("/readyz")[0] == 200)
            wait(14)
            failure = json.dumps(rtu(1, False))
            sent = gridsight("send", "-", *flags_for_send, input=failure, env=ENVIRONMENT)
            assert sent.returncode == 0, sent.stderr
            eventually(lambda: wait(1) or "NOT OBSERVABLE" in (tmp_path / "follower").read_text())
        assert service.metric("state_complete") == 1
    finally:
        service.stop()
    assert service.log.count("taking it over") == 1, service.log


def test_a_refusal_is_explained_and_not_retried(flags, issuer, tmp_path):
    tokens = {
        "expired": issuer.sign(-100),
        "foreign": issuer.sign(300, audience="another"),
        "forged": issuer.sign(300)[:-8] + "AAAAAAAA",
    }
    cases = [(["status", "--name", "six", *as_client(issuer)[:-1], "nobody"], "invalid_client")]
    commands = (["status", "--name", "six"], ["send", "-"], ["serve", *SIX, "--http=127.0.0.1:0"])
    for (name, token), command in zip(tokens.items(), commands, strict=True):
        (tmp_path / name).write_text(token)
        words = [*command, "--sasl-oauth-token-file", tmp_path / name]
        cases.append((words, "refused the OAuth token"))
    for words, message in cases:
        result = gridsight(*words, *flags, input="", env=ENVIRONMENT)
        assert (result.returncode, message in result.stderr) == (2, True), result.stderr
        assert not any(secret in result.stderr for secret in (SECRET, *tokens.values()))
