"""Imports run one way, and the layers that decide do no I/O."""

import ast
import graphlib
import importlib.util
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
BASE = {"errors", "inputs", "core", "steps"}
ALLOWED = {
    "errors": set(),
    "moved": set(),
    "inputs": {"errors"},
    "core": {"errors", "inputs"},
    "engine": {"errors", "inputs", "core"},
    "formats": {"errors", "inputs", "core", "engine"},
    "steps": {"errors", "inputs", "core"},
    "metrics": BASE,
    "theory": BASE,
    "sklearn": BASE,
    "report": BASE | {"metrics"},
    "serving": BASE | {"engine", "formats"},
    "stream": BASE | {"engine", "formats", "serving"},
    "connectors": BASE | {"metrics", "engine", "formats", "report", "serving", "stream"},
}
IO = {"socket", "subprocess", "os", "pathlib", "shutil", "tempfile", "kafka", "confluent_kafka"}
FORBIDDEN = {
    "inputs": IO | {"river", "pickle"},
    "core": IO | {"river", "pickle"},
    "engine": IO | {"river", "pickle"},
    "formats": IO | {"pickle"},
    "steps": IO | {"pandas"},
    "serving": (IO - {"os"}) | {"pickle"},  # It asks `os` to be told of a fork.
}


def modules():
    for prefix, folder in (((), "streamrecal"), (("streamrecal",), "connectors")):
        for path in sorted((ROOT / folder).rglob("*.py")):
            parts = (*prefix, *path.relative_to(ROOT).with_suffix("").parts)
            yield ".".join(parts).removesuffix(".__init__"), ".".join(parts[:-1]), path


MODULES = {name: (package, path) for name, package, path in modules()}


def imports_of(name):
    package, path = MODULES[name]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                yield f"{source}.{alias.name}" if f"{source}.{alias.name}" in MODULES else source


@pytest.mark.parametrize("layer", ALLOWED)
def test_a_layer_imports_only_those_below(layer):
    members = [name for name in MODULES if name.split(".")[1:2] == [layer]]
    assert members
    for name in members:
        for target in imports_of(name):
            top, *rest = target.split(".")
            assert top not in FORBIDDEN.get(layer, ()), f"{name} imports {target}"
            if top == "streamrecal" and rest:
                assert rest[0] in ALLOWED[layer] | {layer}, f"{name} imports {target}"


def test_every_layer_has_a_rule():
    assert {name.split(".")[1] for name in MODULES if "." in name} == set(ALLOWED)


def test_no_modules_import_each_other():
    # The top-level package only names the others, and loads them on first use.
    graph = {
        name: set(imports_of(name)) & set(MODULES) for name in MODULES if name != "streamrecal"
    }
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(MODULES)
