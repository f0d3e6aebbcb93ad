"""Run the commands of docs/connect-your-grid.md, and compare what they print."""

import re
import shlex
import shutil
import tomllib
from contextlib import ExitStack, chdir
from functools import partial

from gridsight_stream.children import child, free_port
from tests.harness import GRIDSIGHT, ROOT, eventually, gridsight
from tests.stream.bridge.outstation import Outstation, position, running, value

GUIDE = (ROOT / "docs" / "connect-your-grid.md").read_text()


def steps(text):
    """Each `$ command` of the console blocks, with the lines shown below it."""
    for block in re.findall(r"^```console\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        for step in block.replace("\\\n", " ").split("$ ")[1:]:
            command, _, shown = step.partition("\n")
            yield shlex.split(command), shown


def test_the_guide(tmp_path):
    folder = shutil.copytree(ROOT / "examples" / "utility", tmp_path / "utility")
    outstation = Outstation()
    outstation.data = {address: value(invalid=address == 4006) for address in range(4001, 4007)}
    outstation.data |= {2001: position("ON"), 2002: position("OFF")}

    def prints(arguments, shown):
        pattern = ".*".join(map(re.escape, shown.split("...\n")))
        result = gridsight(*arguments, cwd=folder)
        assert re.fullmatch(pattern, result.stdout, re.DOTALL), (result.stdout, result.stderr)
        return True

    with running(outstation), ExitStack() as background, chdir(folder):
        ports = {"9092": free_port(), "8650": free_port(), "2404": outstation.port}
        guide = re.sub("|".join(ports), lambda port: str(ports[port[0]]), GUIDE)
        commands = []
        for (program, *arguments), shown in steps(guide):
            assert program == "gridsight"
            commands.append(arguments[0])
            if arguments[-1] == "&":
                log = tmp_path / f"{arguments[0]}.log"
                background.enter_context(child([*GRIDSIGHT, *arguments[:-1]], log))
            elif arguments[0] == "status":
                eventually(partial(prints, arguments, shown))
            else:
                prints(arguments, shown)
    assert {"convert", "check", "analyze", "serve", "bridge", "status"} <= set(commands)


def test_the_extras_that_it_installs_exist():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    [extras] = re.findall(r"pip install '\.\[(.*)\]'", GUIDE)
    assert set(extras.split(",")) <= project["optional-dependencies"].keys()
