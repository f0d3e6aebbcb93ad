"""Run the commands of docs/connect-your-grid.md, and compare what they print."""

import re
import shutil
import tomllib
from contextlib import closing

import pytest
from kafka import KafkaAdminClient, KafkaProducer

from tests.console import blocks, run_console_blocks
from tests.harness import PATIENCE, ROOT
from tests.stream.bridge.outstation import Outstation, position, running, value

GUIDE = (ROOT / "docs" / "connect-your-grid.md").read_text()


@pytest.mark.slow
def test_the_guide(tmp_path, embedded):
    folder = shutil.copytree(ROOT / "examples" / "utility", tmp_path / "utility")
    with_a_topic, with_the_bridge = GUIDE.split("## If SCADA does not write to Kafka")
    assert (folder / "export.csv").read_text().startswith(*blocks(GUIDE, "csv"))
    assert blocks(GUIDE, "toml") == [(folder / "scada.toml").read_text()]
    with closing(KafkaAdminClient(bootstrap_servers=embedded)) as admin:
        admin.create_topics({"scada.values": {"num_partitions": 1, "replication_factor": 1}})
    with closing(KafkaProducer(bootstrap_servers=embedded)) as producer:
        for line in (folder / "scada.jsonl").read_bytes().splitlines():
            producer.send("scada.values", line).get(PATIENCE)
    commands = run_console_blocks(with_a_topic, folder, {"9092": embedded.rpartition(":")[2]})

    outstation = Outstation()
    outstation.data = {address: value(invalid=address == 4006) for address in range(4001, 4007)}
    outstation.data |= {2001: position("ON"), 2002: position("OFF")}

    with running(outstation):
        commands += run_console_blocks(with_the_bridge, folder, {"2404": outstation.port})
    assert {"convert", "check", "whatif", "serve", "bridge", "status"} <= set(commands)


def test_the_extras_that_it_installs_exist():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    [extras] = re.findall(r"pip install '\.\[(.*)\]'", GUIDE)
    assert set(extras.split(",")) <= project["optional-dependencies"].keys()
