"""Imports run one way."""

import ast
import graphlib
import re
from collections import defaultdict

import pytest

from tests.harness import ROOT

LAYERS = ["gridsight_schemas", "gridsight_engine", "gridsight_stream"]
SOURCES = sorted(ROOT.glob("*/gridsight*/**/*.py"))


def module_name(path):
    parts = path.relative_to(ROOT).with_suffix("").parts[1:]
    return parts[:-1] if parts[-1] == "__init__" else parts


def imports():
    """(importer, imported) as dotted names split in parts, for the three layers."""
    for path in ROOT.glob("*/gridsight_*/**/*.py"):
        importer = path.relative_to(ROOT).with_suffix("").parts[1:]
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                yield from ((importer, (*node.module.split("."), n.name)) for n in node.names)
            elif isinstance(node, ast.Import):
                yield from ((importer, tuple(name.name.split("."))) for name in node.names)


def test_stream_uses_engine_uses_schemas_and_the_engine_has_no_io_or_clock():
    for importer, imported in imports():
        if imported[0] in LAYERS:
            assert LAYERS.index(imported[0]) <= LAYERS.index(importer[0]), (importer, imported)
        if importer[0] == "gridsight_engine":
            assert imported[0] not in {"time", "socket", "asyncio", "kafka", "logging"}, importer


def test_only_the_engine_sees_its_own_insides():
    for importer, imported in imports():
        if imported[0] == "gridsight_engine" != importer[0]:
            assert imported[1] in ("interface", "Monitor"), (importer, imported)
    for path in (ROOT / "stream").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Attribute):
                is_own = isinstance(node.value, ast.Name) and node.value.id in ("self", "cls")
                if node.attr.startswith("_") and not is_own:
                    assert not re.search("live|monitor|engine", ast.unparse(node.value)), (
                        path,
                        node.attr,
                    )


def test_the_parts_of_the_service_form_no_cycle():
    uses = defaultdict(set)
    for importer, imported in imports():
        if importer[0] == imported[0] == "gridsight_stream" and importer[1] != imported[1]:
            uses[importer[1]].add(imported[1])
    order = list(graphlib.TopologicalSorter(uses).static_order())
    assert order.index("session") < order.index("service") < order.index("cli")
    assert "kafka" not in uses["session"]


def test_no_modules_import_each_other():
    """Imports inside functions and under TYPE_CHECKING count too."""
    modules = {module_name(path) for path in SOURCES}
    uses = defaultdict(set)
    for importer, imported in imports():
        while imported and imported not in modules:
            imported = imported[:-1]  # it is a name in a module
        if imported:
            uses[".".join(importer).removesuffix(".__init__")].add(".".join(imported))
    assert len(uses) > 100
    try:
        graphlib.TopologicalSorter(uses).prepare()
    except graphlib.CycleError as error:
        pytest.fail(" imports ".join(reversed(error.args[1])))


def test_a_package_s_root_holds_only_its_door():
    loose = {".".join(module_name(path)) for path in SOURCES if path.parents[2] == ROOT}
    assert loose - {"gridsight", *LAYERS} == {
        "gridsight._placement",
        "gridsight_engine.interface",
        "gridsight_engine.monitor",
        "gridsight_stream.__main__",
    }
