"""The Markdown that the docs use, as HTML: headings, paragraphs, flat lists, tables, code, links and images.

No Markdown library comes with QGIS, and Qt's own gives headings no anchors.
"""

from __future__ import annotations

import re
from html import escape
from textwrap import dedent

_BLOCK = re.compile(r"^```[^\n]*\n.*?^```$|[^\n]+(?:\n(?!```)[^\n]+)*", re.MULTILINE | re.DOTALL)
_ITEM = re.compile(r"^(?:-|\d+\.) ", re.MULTILINE)
_SPAN = re.compile(
    r"`(?P<code>[^`]+)`"
    r"|(?P<image>!)?\[(?P<text>[^\]]+)\]\((?P<target>[^)\s]+)\)"
    r"|\*\*(?P<strong>.+?)\*\*"
    r"|\*(?P<em>\S.*?)\*"
    r"|(?P<other>.[^`!\[*]*)",
    re.DOTALL,
)


def to_html(text: str) -> str:
    """Links to Markdown files lead to the pages that are made of them."""
    return "\n".join(map(_block, _BLOCK.findall(text)))


def _block(text: str) -> str:
    text = dedent(text)  # a table may be indented under an item
    if text.startswith("```"):
        return "<pre>" + escape("\n".join(text.splitlines()[1:-1])) + "</pre>"
    if heading := re.fullmatch(r"(#+) (.+)", text):
        level, anchor = len(heading[1]), re.sub(r"[^\w -]", "", heading[2].lower()).replace(" ", "-")
        return f'<h{level} id="{anchor}">{_spans(heading[2])}</h{level}>'
    if text.startswith("|"):
        head, _, *rows = text.splitlines()
        return "<table>" + _row(head, "th") + "".join(_row(row, "td") for row in rows) + "</table>"
    if _ITEM.match(text):
        items = "".join(f"<li>{_spans(item)}</li>" for item in _ITEM.split(text)[1:])
        first = text.partition(".")[0]
        return f"<ul>{items}</ul>" if text.startswith("-") else f'<ol start="{first}">{items}</ol>'
    return f"<p>{_spans(text)}</p>"


def _row(line: str, kind: str) -> str:
    cells = (cell.strip().replace(r"\|", "|") for cell in re.split(r"(?<!\\)\|", line)[1:-1])
    return "<tr>" + "".join(f"<{kind}>{_spans(cell)}</{kind}>" for cell in cells) + "</tr>\n"


def _spans(text: str) -> str:
    return _SPAN.sub(_span, text)


def _span(found: re.Match[str]) -> str:
    if found["code"]:
        return f"<code>{escape(found['code'])}</code>"
    if found["image"]:
        return f'<img src="{escape(found["target"])}" alt="{escape(found["text"])}">'
    if found["target"]:
        target = re.sub(r"^([^:]*)\.md(?=#|$)", r"\1.html", found["target"])
        return f'<a href="{escape(target)}">{_spans(found["text"])}</a>'
    for kind in ("strong", "em"):
        if found[kind]:
            return f"<{kind}>{_spans(found[kind])}</{kind}>"
    return escape(found["other"])
