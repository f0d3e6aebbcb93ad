"""The docs' commands and snippets run, their links lead somewhere, and nothing is left out."""

import json
import re
import shutil
from contextlib import chdir
from subprocess import CompletedProcess

import pytest

import gridsight as public
from gridsight_stream.cli.main import COMMANDS, build_parser
from gridsight_stream.kafka.topics import SETTINGS
from gridsight_stream.settings.service import settings_from
from tests.console import blocks, run_console_blocks
from tests.harness import ROOT, SIX, SIX_BUS, gridsight, rtu
from tests.schemas.published import validate
from tests.stream.rig import Rig, six_bus

PAGES = {
    path: path.read_text()
    for pattern in ("*.md", "docs/*.md", "benchmarks/*.md")
    for path in ROOT.glob(pattern)
}


def page(name):
    return PAGES[ROOT / name]


@pytest.mark.parametrize(
    "name",
    ["README.md", "docs/federation.md", "docs/verdict.md", "docs/method.md", "docs/pockets.md"],
)
def test_the_commands_print_what_is_shown(name, tmp_path):
    assert run_console_blocks(page(name), shutil.copytree(SIX_BUS, tmp_path / "six-bus"))


def test_the_risk_page_prints_what_is_shown():
    assert run_console_blocks(page("docs/risk.md"), SIX_BUS)


def test_the_feeds_page_prints_what_is_shown():
    assert run_console_blocks(page("docs/feeds.md"), ROOT / "examples/feeds")


def test_the_history_page_prints_what_is_shown():
    assert run_console_blocks(page("docs/history.md"), ROOT / "examples/night")


def test_the_accuracy_page_prints_what_is_shown():
    assert run_console_blocks(page("docs/accuracy.md"), ROOT / "examples/ring")


def test_the_metering_guide_and_the_placement_page_print_what_is_shown(
    tmp_path, capsys, monkeypatch
):
    def in_this_process(*words):
        args = build_parser(words[0]).parse_args(words)
        return CompletedProcess(words, args.run(args), *capsys.readouterr())

    monkeypatch.setattr("tests.console.gridsight", in_this_process)
    folder = shutil.copytree(ROOT / "examples/ieee118", tmp_path / "ieee118")
    points = in_this_process("points", "case118").stdout
    (folder / "points.csv").write_text(points)
    buying, checking = page("docs/plan-your-metering.md").split("## Check the result")
    assert blocks(buying, "csv")[0] == (folder / "quotes.csv").read_text()
    assert run_console_blocks(buying, folder)
    additions = (folder / "additions.csv").read_text()
    assert blocks(buying, "csv")[1] == additions
    (folder / "planned.csv").write_text(points + additions)
    assert run_console_blocks(checking + page("docs/placement.md"), folder)
    (code,) = blocks(page("docs/placement.md"), "python")
    with chdir(folder):
        exec(code, {})
    assert capsys.readouterr().out == code.rpartition("# ")[2]


def test_the_readmes_python_prints_what_its_comment_says(capsys):
    (code,) = blocks(page("README.md"), "python")
    with chdir(SIX_BUS):
        exec(code, {})
    assert capsys.readouterr().out == code.rpartition("# ")[2]


def test_the_sample_events_and_report_are_real():
    events, report = blocks(page("docs/events.md") + page("docs/results.md"), "json")
    for line in events.splitlines():
        validate(json.loads(line), "event")
    printed = gridsight("analyze", *SIX, "--events", "-", "--json", input=json.dumps(rtu(1, False)))
    assert json.loads(printed.stdout) == json.loads(report)


def test_the_sample_alerts_are_real():
    rig, text = Rig(six_bus()), page("docs/alerts.md")
    story = [(1, True), (1, False), (4, False), (4, True), (1, True)]
    for step, (number, is_up) in enumerate(story):
        rig.batch(rtu(number, is_up), at=10 * step)
    rows = re.findall(r"^\| RTU.*? \| `(\w+)` \| (.*) \|$", text, re.MULTILINE)
    for alert, (kind, summary) in zip(rig.on("alerts"), rows, strict=True):
        assert (alert["type"], alert["summary"][: len(summary)]) == (kind, summary)
    shown, first = json.loads(*blocks(text, "json")), rig.on("alerts")[0]
    assert shown.pop("incident").items() <= first["incident"].items()
    assert shown.items() <= first.items()


def test_the_sample_configuration_is_read(tmp_path):
    (tmp_path / "g.toml").write_text(*blocks(page("docs/operations.md"), "toml"))
    args = build_parser("serve").parse_args(["serve", "--config", str(tmp_path / "g.toml")])
    assert [grid.name for grid in settings_from(args).grids] == ["north", "south"]


def test_the_sample_connections_are_read(tmp_path):
    grid = "[grids.six]\ngrid = 'case14'\npoints = 'points.csv'\n"
    for sample in blocks(page("docs/kafka.md"), "toml"):
        (tmp_path / "g.toml").write_text(f"{sample}\n{grid}")
        args = build_parser("serve").parse_args(["serve", "--config", str(tmp_path / "g.toml")])
        assert settings_from(args).connection.sasl_username == "gridsight"


def test_every_public_name_command_flag_and_topic_is_documented():
    reference, manual = page("docs/reference.md"), "".join(PAGES.values())
    for name in public.__all__:
        assert f"`{name}" in reference
    assert all(f"`{m}" in reference for m in vars(public.Monitor) if m[0] != "_")
    for command in COMMANDS:
        assert f"`gridsight {command}" in reference
        subparser = build_parser(command)._subparsers._group_actions[0].choices[command]
        for flag in re.findall(r"^  (?:-\w.*, )?--([\w-]+)", subparser.format_help(), re.MULTILINE):
            assert f"--{flag}" in manual or f"`{flag.replace('-', '_')}`" in manual, (command, flag)
    assert all(f"`{topic}`" in page("docs/kafka.md") for topic in SETTINGS)


def test_the_index_lists_every_page():
    listed = re.findall(r"\]\(([\w-]+\.md)\)", page("docs/README.md"))
    assert sorted([*listed, "README.md"]) == sorted(path.name for path in ROOT.glob("docs/*.md"))


def test_the_architecture_page_names_only_code_that_exists():
    paths = re.findall(r"[\w/]+\.py\b|[\w/]+/(?=[` ])", page("docs/architecture.md"))
    folders = ("schemas", "engine", "stream", "tests")
    files = [path.as_posix() for folder in folders for path in (ROOT / folder).rglob("*.py")]
    assert paths
    assert [path for path in paths if not any(f"/{path}" in file for file in files)] == []


def test_every_link_leads_somewhere():
    for path, text in PAGES.items():
        for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)", text):
            target = (path.parent / file).resolve() if file else path
            assert target.exists(), f"{path.name} links to {file}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
                slugs = [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
                assert anchor in slugs, f"{path.name} links to {file}#{anchor}"
