"""Run the `console` blocks of a page, and compare what they print. A line `...` is any text."""

import re
import shlex
from contextlib import ExitStack, chdir
from functools import partial

from gridsight_stream.runtime.children import child, free_port
from tests.harness import GRIDSIGHT, eventually, gridsight


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page, re.DOTALL | re.MULTILINE)


def matches(shown, printed):
    return re.fullmatch(".*".join(map(re.escape, shown.split("...\n"))), printed, re.DOTALL)


def _steps(page):
    for block in blocks(page, "console"):
        for step in block.replace("\\\n", " ").split("$ ")[1:]:
            command, _, shown = step.partition("\n")
            yield shlex.split(command), shown


def _prints(arguments, shown):
    result = gridsight(*arguments)
    assert matches(shown, result.stdout), (arguments, result.stdout, result.stderr)
    return True


def run_console_blocks(page, folder, ports=None):
    """The page's ports are replaced by free ones, or by these. Returns the subcommands run."""
    ports = {"9092": free_port(), "8650": free_port()} | (ports or {})
    page, commands = re.sub("|".join(ports), lambda port: str(ports[port[0]]), page), []
    with ExitStack() as background, chdir(folder):
        for (program, *arguments), shown in _steps(page):
            assert program == "gridsight"
            commands.append(arguments[0])
            if arguments[-1] == "&":
                log = folder / f"{len(commands)}-{arguments[0]}.log"
                background.enter_context(child([*GRIDSIGHT, *arguments[:-1]], log))
            elif arguments[0] == "status":
                eventually(partial(_prints, arguments, shown))
            else:
                _prints(arguments, shown)
    return commands
