"""Modules and packages depend on each other in one direction, as docs/architecture.md lists them."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

from scripts.package import ROOT

ENGINE, PROVIDER = ROOT / "tss_plugin", ROOT / "processing_provider"
REPORTS = ENGINE / "messages" / "reports"


def imported_by(path):
    """Also inside functions, and for type checking alone."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for alias in node.names:
                files = (base / f"{alias.name}.py", base.with_suffix(".py"), base / "__init__.py")
                yield next(filter(Path.exists, files))


def modules(top):
    return {path: {used for used in imported_by(path) if top in used.parents} for path in top.rglob("*.py")}


def entries(folder):
    """The files and packages directly in a folder, each with the others that it uses.

    The reports count as one of their own: everything uses the words of `messages`, and they describe the map.
    """
    graph = {}
    for path, used in modules(folder).items():
        name, *others = (
            REPORTS.name
            if REPORTS in each.parents and folder == ENGINE
            else each.relative_to(folder).parts[0]
            for each in (path, *used)
        )
        graph.setdefault(name, set()).update(set(others) - {name})
    return graph


@pytest.mark.parametrize("top", [ENGINE, PROVIDER], ids=["engine", "provider"])
def test_there_is_no_import_circle_between_modules(top):
    graph = modules(top)
    assert sum(map(len, graph.values())) > len(graph)
    TopologicalSorter(graph).prepare()


def test_there_is_no_import_circle_between_the_engines_packages():
    assert "graph" in entries(ENGINE)["search"]
    for marker in ENGINE.rglob("__init__.py"):
        TopologicalSorter(entries(marker.parent)).prepare()


def test_verification_uses_nothing_of_what_it_checks():
    graph, reached, new = entries(ENGINE), set(), {"verification"}
    while new:
        reached |= new
        new = set().union(*(graph[name] for name in new)) - reached
    assert "graph" in reached
    assert not reached & {"constraints", "search", "preparation", "arcs"}


def test_no_folder_of_the_provider_uses_a_later_one():
    order, graph = ["layers", "display", "algorithms"], entries(PROVIDER)
    assert "layers" in graph["algorithms"]
    for place, folder in enumerate(order):
        assert not graph[folder] & set(order[place + 1 :]), folder
