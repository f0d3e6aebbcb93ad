"""Real brokers on loopback. A test that takes `pipeline` runs on each, by its marker."""

import uuid
from contextlib import closing

import pytest

pytest.register_assert_rewrite("tests.harness", "tests.oracle")

from gridsight_stream.kafka.embedded import embedded_broker  # noqa: E402
from gridsight_stream.runtime.children import free_port  # noqa: E402
from gridsight_stream.settings.connection import Connection  # noqa: E402
from gridsight_stream.settings.options import addresses  # noqa: E402
from ops.kafka.broker import ApacheKafka  # noqa: E402
from tests.harness import Pipeline  # noqa: E402


@pytest.fixture(scope="session")
def embedded(tmp_path_factory):
    """The embedded broker's address."""
    port = free_port()
    with embedded_broker(port, tmp_path_factory.mktemp("embedded")):
        yield f"127.0.0.1:{port}"


@pytest.fixture(scope="session")
def apache(tmp_path_factory):
    cleaner = {"log.cleaner.backoff.ms": "300"}
    with ApacheKafka(tmp_path_factory.mktemp("apache"), properties=cleaner) as broker:
        yield broker


def _pipeline(address, folder):
    connection = Connection(brokers=addresses(address), prefix=f"t{uuid.uuid4().hex[:8]}")
    with closing(Pipeline(connection, folder)) as pipeline:
        yield pipeline


@pytest.fixture
def embedded_pipeline(embedded, tmp_path):
    yield from _pipeline(embedded, tmp_path)


@pytest.fixture
def apache_pipeline(apache, tmp_path):
    yield from _pipeline(apache.address, tmp_path)


@pytest.fixture(params=["embedded", pytest.param("apache", marks=pytest.mark.kafka)])
def pipeline(request):
    return request.getfixturevalue(f"{request.param}_pipeline")
