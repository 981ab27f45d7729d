"""The web pages of the manual. Each lies beside its Markdown file, so that the links stay the same."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from html import escape
from pathlib import Path

from .markdown import to_html

ROOT = Path(__file__).resolve().parents[2]
_MENU = ("manual", "reference", "guarantees", "outputs", "arcs", "platforms")
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; max-width: 54em; margin: 1em auto; padding: 0 1em }
nav a { margin-right: 1.2em } a { color: #1d5c85 } h2 { margin-top: 1.6em } img { max-width: 100% }
table { border-collapse: collapse; margin: 1em 0 } th { text-align: left } li { margin: .3em 0 }
td, th { border: 1px solid #d5dce1; padding: .3em .6em; vertical-align: top }
code, pre { background: #f1f4f6; font-size: .9em } pre { padding: .8em; overflow-x: auto }
"""


def _sources(root: Path) -> list[Path]:
    return [root / "README.md", *sorted(root.glob("docs/*.md"))]


def pages(root: Path) -> Iterator[tuple[Path, str]]:
    """The path and the content of each."""
    for source in _sources(root):
        text, folder = source.read_text(encoding="utf-8"), "docs/" * (source.parent == root)
        title = escape(text.partition("\n")[0].lstrip("# "))
        menu = "".join(f'<a href="{folder}{name}.html">{name.capitalize()}</a> ' for name in _MENU)
        head = f'<meta charset="utf-8"><title>{title}</title><style>{_STYLE}</style>'
        body = f"<nav>{menu}</nav>\n{to_html(text)}"
        yield (
            source.with_suffix(".html"),
            f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head>\n<body>{body}\n</body></html>\n',
        )


def manual_url(root: Path = ROOT) -> str:
    """The ZIP has the pages. A clone gets them when first needed, and after its docs have changed."""
    page = root / "docs" / "manual.html"
    with suppress(OSError):
        if not page.exists() or any(each.stat().st_mtime > page.stat().st_mtime for each in _sources(root)):
            for path, content in pages(root):
                path.write_text(content, encoding="utf-8")
    return (page if page.exists() else page.with_suffix(".md")).as_uri()
