"""The messages in the source name settings by their labels."""

import ast
import re

from scripts.package import ROOT
from tss_plugin.messages.labels import labels


def messages():
    for folder in ("tss_plugin", "processing_provider"):
        for path in (ROOT / folder).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "tr":
                    yield node.args[0].value


def test_no_message_names_a_setting_by_its_id_alone():
    ids, found = "|".join([*labels(), "OUTPUT"]), list(messages())
    assert [text for text in found if re.search(rf"(?<!{{)\b({ids})\b", text)] == []
    assert {name for text in found for name in re.findall(r"{([A-Z_]+)}", text)} <= set(labels())
    assert len(found) > 300
