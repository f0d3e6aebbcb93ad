"""Run the commands of docs/connect-your-grid.md, and compare what they print."""

import re
import shutil
import tomllib

import pytest

from tests.console import run_console_blocks
from tests.harness import ROOT
from tests.stream.bridge.outstation import Outstation, position, running, value

GUIDE = (ROOT / "docs" / "connect-your-grid.md").read_text()


@pytest.mark.slow
def test_the_guide(tmp_path):
    folder = shutil.copytree(ROOT / "examples" / "utility", tmp_path / "utility")
    outstation = Outstation()
    outstation.data = {address: value(invalid=address == 4006) for address in range(4001, 4007)}
    outstation.data |= {2001: position("ON"), 2002: position("OFF")}

    with running(outstation):
        commands = run_console_blocks(GUIDE, folder, {"2404": outstation.port})
    assert {"convert", "check", "analyze", "serve", "bridge", "status"} <= set(commands)


def test_the_extras_that_it_installs_exist():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    [extras] = re.findall(r"pip install '\.\[(.*)\]'", GUIDE)
    assert set(extras.split(",")) <= project["optional-dependencies"].keys()
