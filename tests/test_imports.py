"""No module imports itself by way of others, even inside a function or only for its types."""

import ast
import graphlib
import re
from pathlib import Path

import grimp
import pytest

import flpy


@pytest.fixture(scope="module")
def imports():
    graph = grimp.build_graph("flpy", cache_dir=None)
    return {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}


def refuse_circles(needs):
    try:
        graphlib.TopologicalSorter({m: sorted(needs[m]) for m in sorted(needs)}).prepare()
    except graphlib.CycleError as error:
        pytest.fail(" imports ".join(reversed(error.args[1])), pytrace=False)


def packages_of(module):
    parts = module.split(".")
    return {".".join(parts[:count]) for count in range(1, len(parts) + 1)}


def test_there_is_no_circle_of_imports(imports):
    refuse_circles(imports)


def test_any_module_can_be_imported_first(imports):
    """Importing from another package runs its __init__. Figures are imported only when drawn."""
    needs = {}
    for module, imported in imports.items():
        early = {name for name in imported if not name.startswith("flpy.plots.")}
        needs[module] = early | (set().union(*map(packages_of, early)) - packages_of(module))
    refuse_circles(needs)


def test_no_file_imports_a_private_name():
    """Ruff refuses private attributes, but allows private imports within one package."""
    private = [
        f"{path}: {alias.name}"
        for path in Path(flpy.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("flpy")
        for alias in node.names
        if re.match("_[^_]", alias.name)
    ]
    assert not private
