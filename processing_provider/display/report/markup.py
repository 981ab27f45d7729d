"""Pieces of HTML. Every piece of text is escaped on its way in."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #222; max-width: 752px; margin: 2em auto }
h1 { font-size: 1.5em } h2 { font-size: 1.15em; margin: 1.6em 0 .4em } h1, p, td { overflow-wrap: anywhere }
table { border-collapse: collapse; margin: .5em 0 } td, th { padding: .15em 1.6em .15em 0; text-align: left }
td { vertical-align: top } th { border-bottom: 1px solid #bbb } td:first-child { min-width: 9em; color: #555 }
body { padding: 0 1em } svg { max-width: 100% } h2 { break-after: avoid }
"""


def tag(name: str, text: str) -> str:
    return f"<{name}>{escape(text)}</{name}>"


def bullets(items: Iterable[str]) -> str:
    return "<ul>" + "".join(tag("li", item) for item in items) + "</ul>"


def table(rows: Iterable[Iterable[str]], head: Iterable[str] = ()) -> str:
    lines = ["".join(tag("th", cell) for cell in head)]
    lines += ["".join(tag("td", cell) for cell in row) for row in rows]
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines if line) + "</table>"


def document(title: str, body: list[str]) -> str:
    return (
        f'<!DOCTYPE html>\n<html><head><meta charset="utf-8">{tag("title", title)}'
        f"<style>{_STYLE}</style></head>\n<body>\n"
        + "\n".join([tag("h1", title), *body])
        + "\n</body></html>\n"
    )
