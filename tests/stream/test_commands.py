"""The command line, as a newcomer meets it."""

import json
import os
import signal
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from gridsight_stream.cli.main import COMMANDS
from tests.console import blocks, matches
from tests.harness import GRIDSIGHT, ROOT, SIX, SIX_BUS, eventually, gridsight, http_get, rtu


def test_help_is_there_for_every_command_and_loads_nothing_heavy():
    script = f"""
import contextlib, sys
from gridsight_stream.cli.main import main
for words in [[], *([name] for name in {list(COMMANDS)})]:
    with contextlib.suppress(SystemExit):
        main([*words, "--help"])
assert not {{"numba", "faust"}} & sys.modules.keys()
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
    assert result.stdout.count("usage: gridsight") == len(COMMANDS) + 1


def test_replay_prints_a_line_for_each_message_and_rejects_stop_nothing():
    lines = [json.dumps(rtu(1, False)), "", "oops", json.dumps([rtu(9, True), rtu(1, True)])]
    result = gridsight("replay", *SIX, "--events", "-", "--json", input="\n".join(lines))
    assert result.returncode == 0
    first, second, third = map(json.loads, result.stdout.splitlines())
    assert first == {"line": 1, "observable": False, "missing": 1, "island_count": 3} | {
        "verdict": "not_observable",
        "doubts": [],
    }
    assert (second["line"], second["missing"], third["line"], third["missing"]) == (3, 1, 4, 0)
    assert 'standard input line 4, event 1: rejected: unknown device "RTU9"' in result.stderr

    full = gridsight("replay", *SIX, "--events", "-", "--json", "--full", input=lines[0])
    analyzed = gridsight("analyze", *SIX, "--events", "-", "--json", input=lines[0])
    assert json.loads(analyzed.stdout).items() <= json.loads(full.stdout).items()


def test_events_for_another_grid_count_only_without_a_name():
    events = "\n".join(json.dumps(rtu(n, False, grid=g)) for n, g in ((1, "six"), (5, "other")))
    named = gridsight("analyze", *SIX, "--events", "-", "--json", input=events)
    unnamed = gridsight("analyze", *SIX[:3], "--events", "-", "--json", input=events)
    assert [json.loads(result.stdout)["missing"] for result in (named, unnamed)] == [1, 2]
    assert "names several grids" in unnamed.stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("analyze", "nowhere.json", *SIX[1:]), "nowhere.json"),
        (("analyze", *SIX, "--events", "nowhere.jsonl"), "nowhere.jsonl"),
        (("serve", SIX[0], "--points", SIX_BUS / "events.jsonl"), "events.jsonl"),
        (("serve", "--config", SIX[0]), "grid.json line 1: not valid TOML"),
        (("send", "nowhere.jsonl"), "nowhere.jsonl"),
        (("broker", "--port", "70000"), "--port must be"),
    ],
)
def test_bad_input_is_one_message_and_status_2(words, message):
    result = gridsight(*words)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert message in result.stderr


@pytest.mark.slow
def test_a_port_in_use_is_bad_input(embedded):
    for words in (
        ("broker", "--port", embedded.split(":")[1]),
        ("serve", *SIX, "--http", embedded),
    ):
        result = gridsight(*words, *(("--brokers", embedded) if words[0] == "serve" else ()))
        assert result.returncode == 2 and "Address already in use" in result.stderr


@pytest.mark.slow
def test_status_follows_changes(embedded_pipeline):
    embedded_pipeline.serve(*SIX).ready()
    command = [
        *GRIDSIGHT,
        "status",
        "--name",
        "six",
        "--follow",
        "--json",
        *embedded_pipeline.flags,
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as follower:
        try:
            assert json.loads(follower.stdout.readline())["missing"] == 0
            embedded_pipeline.send(rtu(1, False))
            assert json.loads(follower.stdout.readline())["missing"] == 1
        finally:
            follower.terminate()


@pytest.mark.slow
def test_the_demo_tells_the_story_that_the_readme_shows():
    result = gridsight("demo", "--once")
    assert result.returncode == 0, result.stderr
    assert "matched an offline analysis" in result.stderr
    (shown,) = blocks((ROOT / "README.md").read_text(), "text")
    assert matches(f"...\n{shown}...\n", result.stdout), result.stdout
    at_once, planned, overrun = (
        result.stdout.partition(title)[2].partition("\n== ")[0]
        for title in ("fail at once", "as planned", "is still out")
    )
    assert at_once.count("\nALERT texas-") == 2 and at_once.count("(expected)") == 1
    assert "ALERT" not in planned and "The planned outage WO-1 is over" in overrun
    weak = (
        "...\ntexas: UNCONFIRMED, 1 island, 1 doubt\n...\ngoes dark...\ntexas: NOT OBSERVABLE...\n"
    )
    assert matches(weak, result.stdout.partition("gets weak")[2]), result.stdout


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.slow
def test_ctrl_c_leaves_no_process_of_the_demo_behind():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*GRIDSIGHT, "demo"], **pipes) as demo:
        try:
            address = next(line for line in demo.stderr if "/metrics" in line).split()[-1]
            eventually(lambda: 'gridsight_observable{grid="texas"} 1' in http_get(address)[1])
            children = Path(f"/proc/{demo.pid}/task/{demo.pid}/children").read_text().split()
        finally:
            demo.send_signal(signal.SIGINT)
        assert "Traceback" not in demo.communicate(timeout=60)[1]
    assert (demo.returncode, len(children)) == (0, 2)
    assert not any(Path("/proc", child).exists() for child in children)


@pytest.mark.slow
def test_the_wheel_installs_outside_the_checkout_and_analyzes(tmp_path):
    """Its dependencies come from this environment, so the test reaches no network."""

    def run(*command):
        environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)

    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
    venv.create(tmp_path / "env", symlinks=True)
    python = tmp_path / "env/bin/python"
    wheel = next(tmp_path.glob("*.whl"))
    run(
        sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", "--no-index", wheel
    )
    packages = next(tmp_path.glob("env/lib/*/site-packages"))
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    assert run(python, "-c", "import gridsight_engine as e; print(e.__file__)").startswith(
        str(packages)
    )

    case = ROOT / "tests/cases/paper_six_bus"
    arguments = case / "grid.json", "--points", case / "points.csv", "--json"
    report = json.loads(run(tmp_path / "env/bin/gridsight", "analyze", *arguments))
    assert [island["buses"] for island in report["islands"]] == [["4", "5", "6"], ["1", "2"], ["3"]]
