"""TLS, mutual TLS, SASL and ACLs, against Apache Kafka."""

import json
import os
import uuid
from contextlib import closing

import pytest
import trustme
from cryptography.hazmat.primitives import serialization
from kafka import KafkaAdminClient
from kafka.admin import ACL, ACLOperation, ACLPermissionType, ResourcePattern, ResourceType
from kafka.admin import ACLResourcePatternType as PatternType

from gridsight_schemas.events.event import parse_time
from gridsight_stream.kafka.topics import (
    COMPACTED,
    HISTORY_SETTINGS,
    SETTINGS,
    create_missing,
    ensure_topics,
)
from gridsight_stream.runtime.children import child
from gridsight_stream.settings.connection import Connection
from gridsight_stream.settings.options import addresses
from ops.kafka.broker import ApacheKafka
from tests.harness import GRIDSIGHT, SIX, Pipeline, Service, eventually, gridsight, rtu
from tests.stream.bridge.outstation import Outstation, load, position, running, value

pytestmark = pytest.mark.kafka

PASSWORD = "correct-horse-7"
USERS = ("monitor", "limited")
MODULE = "org.apache.kafka.common.security"


def write_pem(path, certificate, passphrase=None):
    """The key as PKCS#8, which Kafka requires, and then the certificate."""
    key = serialization.load_pem_private_key(certificate.private_key_pem.bytes(), None)
    cipher = serialization.NoEncryption()
    if passphrase:
        cipher = serialization.BestAvailableEncryption(passphrase.encode())
    pem = key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, cipher)
    path.write_bytes(pem + certificate.cert_chain_pems[0].bytes())


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("secure")
    authority, stranger = trustme.CA(), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    stranger.cert_pem.write_to_path(folder / "other-ca.pem")
    write_pem(folder / "broker.pem", authority.issue_cert("127.0.0.1"))
    write_pem(folder / "client.pem", authority.issue_cert("monitor"), PASSWORD)
    write_pem(folder / "stranger.pem", stranger.issue_cert("monitor"))
    (folder / "password").write_text(PASSWORD + "\r\n")
    (folder / "wrong").write_text("not-the-password")
    return folder


@pytest.fixture(scope="module")
def broker(folder):
    properties = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": str(folder / "broker.pem"),
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": str(folder / "ca.pem"),
        "listener.name.mtls.ssl.client.auth": "required",
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512",
        "listener.name.clear.sasl.enabled.mechanisms": "SCRAM-SHA-256",
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS;User:monitor",
        "ssl.principal.mapping.rules": "RULE:^.+$/monitor/",
    }
    users = " ".join(f'user_{user}="{PASSWORD}"' for user in USERS)
    plain = f"{MODULE}.plain.PlainLoginModule required {users};"
    properties["listener.name.sasl.plain.sasl.jaas.config"] = plain
    scram = []
    for bits in (256, 512):
        scram += ["--add-scram", f"SCRAM-SHA-{bits}=[name=monitor,password={PASSWORD}]"]
        for listener in ("sasl", "clear"):
            key = f"listener.name.{listener}.scram-sha-{bits}.sasl.jaas.config"
            properties[key] = f"{MODULE}.scram.ScramLoginModule required;"
    listeners = {"TLS": "SSL", "MTLS": "SSL", "SASL": "SASL_SSL", "CLEAR": "SASL_PLAINTEXT"}
    with ApacheKafka(
        folder / "kafka", listeners=listeners, properties=properties, format_arguments=scram
    ) as broker:
        yield broker


def flags(broker, folder, words):
    listener, *rest = words.replace("@", f"{folder}/").split()
    return ["--brokers", broker.addresses[listener], "--prefix", f"s{uuid.uuid4().hex[:8]}", *rest]


ENVIRONMENT = os.environ | dict.fromkeys(
    ("GRIDSIGHT_SASL_PASSWORD", "GRIDSIGHT_TLS_KEY_PASSWORD"), PASSWORD
)
LOGIN = "--tls-ca @ca.pem --sasl-username monitor --sasl-mechanism"


def exercise(connection, folder):
    service = Service([*SIX, *connection], folder / "serve.log", ENVIRONMENT)
    try:
        service.ready()
        sent = gridsight("send", "-", *connection, input=json.dumps(rtu(1, False)), env=ENVIRONMENT)
        assert sent.returncode == 0, sent.stderr
        eventually(lambda: service.metric("missing_measurements") == 1)
        shown = gridsight("status", "--name", "six", *connection, env=ENVIRONMENT)
        assert shown.stdout.startswith("six: NOT OBSERVABLE"), shown.stderr
        routes = ("/metrics", "/api/grids", "/api/grids/six/report", "/")
        said = [service.get(route)[1] for route in routes] + [sent.stderr, shown.stderr]
    finally:
        assert service.stop() == 0, service.log
    assert PASSWORD not in "".join(said) + service.log
    assert "WARNING" not in service.log


@pytest.mark.parametrize(
    "words",
    [
        "TLS --tls-ca @ca.pem",
        "MTLS --tls-ca @ca.pem --tls-cert @client.pem --tls-key @client.pem",
        f"SASL {LOGIN} PLAIN",
        f"SASL {LOGIN} SCRAM-SHA-512 --sasl-password-file @password",
        "CLEAR --sasl-username monitor --sasl-mechanism scram-sha-256 --sasl-without-tls",
    ],
)
def test_every_command_gets_in(broker, folder, words):
    exercise(flags(broker, folder, words), folder)


def test_the_bridge_the_simulator_and_an_area_get_in_too(broker, folder, tmp_path, monkeypatch):
    monkeypatch.setenv("GRIDSIGHT_SASL_PASSWORD", PASSWORD)
    load(tmp_path)
    files = (tmp_path / "ring.json", "--points", tmp_path / "points.csv", "--name", "ring")
    connection, outstation = flags(broker, folder, f"SASL {LOGIN} SCRAM-SHA-512"), Outstation()
    outstation.data[102], outstation.data[201] = value(invalid=True), position("OFF")
    area = Service([*files, *connection, "--federation", connection[3]], tmp_path / "serve.log")
    try:
        with running(outstation):
            link = ("--map", tmp_path / "map.csv", "--outstation", f"127.0.0.1:{outstation.port}")
            for words, missing in ((("bridge", *files, *link), 1), (("simulate", *files), 0)):
                with child([*GRIDSIGHT, *map(str, words), *connection], tmp_path / "log"):
                    eventually(lambda n=missing: area.metric("missing_measurements") == n)
            refused = gridsight("bridge", *files, *link, *connection, "--sasl-username", "nobody")
        assert refused.returncode == 2 and "wrong user name or password" in refused.stderr
    finally:
        area.stop()
    assert PASSWORD not in (tmp_path / "log").read_text()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (f"SASL {LOGIN} PLAIN --sasl-password-file @wrong", "wrong user name or password"),
        (f"SASL {LOGIN} SCRAM-SHA-256 --sasl-password-file @wrong", "wrong user name or password"),
        ("TLS --tls-ca @other-ca.pem", "is not trusted"),
        ("TLS --tls", "is not trusted"),
        ("MTLS --tls-ca @ca.pem", "refused us with no certificate"),
        ("MTLS --tls-ca @ca.pem --tls-cert @stranger.pem", "refused our client certificate"),
        ("TLS", "expects TLS"),
        ("PLAINTEXT --tls-ca @ca.pem", "does not use TLS"),
        ("SASL --tls-ca @ca.pem", "expects a SASL login"),
        (f"TLS {LOGIN} PLAIN", "does not use SASL"),
        ("CLEAR --sasl-username monitor --sasl-mechanism PLAIN --sasl-without-tls", "not offer"),
        ("CLEAR --sasl-username monitor --sasl-mechanism PLAIN", "SASL without TLS exposes"),
        ("TLS --tls-ca @wrong", "cannot be read as PEM certificates"),
    ],
)
def test_a_refusal_is_explained_and_not_retried(broker, folder, words, message):
    commands = [("status", "--name", "six")]
    if "PLAIN --sasl-password-file" in words or "other-ca" in words:
        commands += [("send", "-"), ("serve", *SIX, "--http", "127.0.0.1:0")]
    for command in commands:
        result = gridsight(*command, *flags(broker, folder, words), input="", env=ENVIRONMENT)
        assert (result.returncode, message in result.stderr) == (2, True), result.stderr
        assert "Traceback" not in result.stderr
        assert PASSWORD not in result.stderr and "not-the-password" not in result.stderr


def test_the_documented_acls_are_enough_and_their_lack_is_explained(broker, folder):
    words = "SASL --tls-ca @ca.pem --sasl-username limited --sasl-mechanism PLAIN"
    connection = flags(broker, folder, words)

    def allow(kind, name, pattern, *operations):
        resource = ResourcePattern(kind, name, pattern)
        with closing(KafkaAdminClient(bootstrap_servers=broker.address)) as admin:
            allowed = ACLPermissionType.ALLOW
            admin.create_acls([ACL("User:limited", "*", o, allowed, resource) for o in operations])

    def refused():
        result = gridsight("serve", *SIX, "--http", "127.0.0.1:0", *connection, env=ENVIRONMENT)
        return result.returncode == 2 and "ACLs do not allow" in result.stderr

    assert refused()
    operations = ACLOperation.READ, ACLOperation.WRITE, ACLOperation.CREATE
    allow(ResourceType.TOPIC, f"{connection[3]}.", PatternType.PREFIXED, *operations)
    assert refused()
    allow(ResourceType.GROUP, connection[3], PatternType.LITERAL, ACLOperation.READ)
    exercise(connection, folder)


def test_a_worker_that_may_not_create_the_findings_topic_goes_on_without_it(broker, folder):
    words = "SASL --tls-ca @ca.pem --sasl-username limited --sasl-mechanism PLAIN"
    limited = flags(broker, folder, f"{words} --sasl-password-file @password")
    pipeline = Pipeline(Connection(addresses(broker.address), limited[3]), folder)
    ensure_topics(pipeline.connection)
    topics = ResourcePattern(ResourceType.TOPIC, f"{limited[3]}.", PatternType.PREFIXED)
    group = ResourcePattern(ResourceType.GROUP, limited[3], PatternType.LITERAL)
    rights = (ACLOperation.READ, topics), (ACLOperation.WRITE, topics), (ACLOperation.READ, group)
    with closing(KafkaAdminClient(bootstrap_servers=broker.address)) as admin, closing(pipeline):
        admin.create_acls(
            [ACL("User:limited", "*", o, ACLPermissionType.ALLOW, r) for o, r in rights]
        )
        service = pipeline.serve(*SIX, *limited, "--check-values", "--finding-after", "0").ready()
        assert "findings could not be created, so the worker goes without it" in service.log
        pipeline.send({"type": "measurement", "id": "P1", "quality": "good", "value": None})
        assert "findings" not in pipeline.report(verdict="unconfirmed")
        assert service.metric("findings", kind="no_value") == 1
        create_missing(admin, {pipeline.connection.topic("findings"): COMPACTED})
        (finding,) = pipeline.report(until=lambda report: "findings" in report)["findings"]
        assert finding["suspects"] == ["P1"]


def test_a_history_that_may_not_be_created_or_written_is_said_and_made_good(broker, folder):
    words = "SASL --tls-ca @ca.pem --sasl-username limited --sasl-mechanism PLAIN"
    limited = flags(broker, folder, f"{words} --sasl-password-file @password")
    pipeline = Pipeline(Connection(addresses(broker.address), limited[3]), folder)
    ensure_topics(pipeline.connection)
    with closing(KafkaAdminClient(bootstrap_servers=broker.address)) as admin, closing(pipeline):

        def allow(operation, *topics, kind=ResourceType.TOPIC):
            names = map(pipeline.connection.topic, topics) if topics else [limited[3]]
            resources = (ResourcePattern(kind, name) for name in names)
            allowed = ACLPermissionType.ALLOW
            admin.create_acls([ACL("User:limited", "*", operation, allowed, r) for r in resources])

        allow(ACLOperation.READ, kind=ResourceType.GROUP)
        allow(ACLOperation.READ, *SETTINGS)
        allow(ACLOperation.WRITE, *SETTINGS)
        service = pipeline.serve(*SIX, *limited).ready()
        stamps = [pipeline.send(rtu(1, False))[0].timestamp]
        pipeline.report(missing=1, history="failing")
        assert "HISTORY IS NOT BEING KEPT: its topic could not be created" in service.log

        allow(ACLOperation.READ, "history")
        create_missing(admin, {pipeline.connection.topic("history"): HISTORY_SETTINGS})
        eventually(lambda: "TopicAuthorizationFailed" in service.log)
        stamps += [pipeline.send(rtu(1, True))[0].timestamp]
        pipeline.report(verdict="observable", history="failing")
        assert service.metric("history_failing") == 1
        eventually(lambda: "restored" in [alert["type"] for alert in pipeline.read("alerts")])

        allow(ACLOperation.WRITE, "history")
        pipeline.report(history="on")
        (pocket,) = json.loads(service.get("/api/grids/six/history?since=1h")[1])["pockets"]
        assert [parse_time(pocket[key]) // 1000 for key in ("since", "until")] == stamps


def test_a_bridge_needs_only_to_write_its_topic(broker, folder, tmp_path):
    times = "--request-timeout 60 --metadata-max-age 100 --connections-max-idle 200"
    words = "SASL --tls-ca @ca.pem --sasl-username limited --sasl-mechanism PLAIN"
    connection = flags(broker, folder, f"{words} --sasl-password-file @password {times}")
    load(tmp_path)
    files = (tmp_path / "ring.json", "--points", tmp_path / "points.csv", "--name", "ring")
    as_monitor = [*files, *connection, "--sasl-username", "monitor"]
    service, outstation = Service(as_monitor, tmp_path / "serve.log"), Outstation()
    outstation.data[102], outstation.data[201] = value(invalid=True), position("OFF")
    try:
        service.ready()
        topic = ResourcePattern(ResourceType.TOPIC, f"{connection[3]}.measurements")
        with closing(KafkaAdminClient(bootstrap_servers=broker.address)) as admin:
            write = ACL("User:limited", "*", ACLOperation.WRITE, ACLPermissionType.ALLOW, topic)
            admin.create_acls([write])
        with running(outstation):
            link = ("--map", tmp_path / "map.csv", "--outstation", f"127.0.0.1:{outstation.port}")
            command = [*GRIDSIGHT, "bridge", *map(str, (*files, *link, *connection))]
            with child(command, tmp_path / "log"):
                eventually(lambda: service.metric("missing_measurements") == 1)
    finally:
        service.stop()
