"""QGIS 4 is on Qt 6, whose bindings lack unscoped enums and a few old names. This checks statically."""

import ast
import enum
import importlib

import pytest

from scripts.package import ROOT

GONE = {"exec_", "QRegExp", "QVariant", "PyQt5", "PyQt6"}


def faults(source, gone=GONE):
    tree, imported = ast.parse(source), {}
    for node in ast.walk(tree):
        if isinstance(node, (ast.Import, ast.ImportFrom)):
            module = getattr(node, "module", None) or ""
            names = [alias.name for alias in node.names]
            yield from gone & {name.partition(".")[0] for name in [module, *names]}
            if module.partition(".")[0] == "qgis":
                imported.update({name: getattr(importlib.import_module(module), name) for name in names})
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute):
            yield from gone & {node.attr}
            value = getattr(imported.get(getattr(node.value, "id", None)), node.attr, None)
            if isinstance(value, enum.Enum) or (isinstance(value, int) and type(value) is not int):
                yield ast.unparse(node)


def test_the_check_finds_old_forms():
    old = "import PyQt5.QtGui\nfrom qgis.core import QgsWkbTypes\nQgsWkbTypes.Point\nd.exec_()"
    assert set(faults(old)) == {"PyQt5", "QgsWkbTypes.Point", "exec_"}


@pytest.mark.parametrize("path", sorted((ROOT / "processing_provider").rglob("*.py")), ids=lambda p: p.name)
def test_the_provider_has_none(path):
    # The one use of QVariant is for versions before 3.38.
    gone = GONE - {"QVariant"} if path.name == "compat.py" else GONE
    assert list(faults(path.read_text(), gone)) == []


def test_the_engine_never_imports_qgis_or_qt():
    for path in (ROOT / "tss_plugin").rglob("*.py"):
        assert list(faults(path.read_text(), {"qgis", "PyQt5", "PyQt6", "processing"})) == []
