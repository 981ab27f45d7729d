"""The provider's modules depend on each other in one direction."""

import ast
from graphlib import TopologicalSorter

from scripts.package import ROOT

PROVIDER = ROOT / "processing_provider"
ORDER = ["layers", "display", "algorithms"]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for module in (base, *(base / alias.name for alias in node.names)):
                if module.with_suffix(".py").exists() and PROVIDER in module.parents:
                    yield module.with_suffix(".py")


def test_there_is_no_import_circle_and_no_folder_uses_a_later_one():
    graph = {path: set(imports(path)) for path in PROVIDER.rglob("*.py")}
    assert PROVIDER / "call.py" in graph[PROVIDER / "algorithms" / "base.py"]
    TopologicalSorter(graph).prepare()
    for path, used in graph.items():
        folder, *others = (each.relative_to(PROVIDER).parts[0] for each in (path, *used))
        if folder in ORDER:
            assert not set(others) & set(ORDER[ORDER.index(folder) + 1 :]), path
