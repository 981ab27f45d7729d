"""The web pages of the manual. Each lies beside its Markdown file, so that the links stay the same."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from html import escape
from pathlib import Path

from .markdown import to_html

ROOT = Path(__file__).resolve().parents[2]
_MENU = ("manual", "reference", "guarantees", "simplifying", "outputs", "arcs", "tiles", "platforms")
# What the Help button of each algorithm opens.
_HELP = {
    "snaptogrid": "manual.html#snap-a-layer",
    "snaplayers": "manual.html#snap-several-layers-together",
    "snapinplace": "manual.html#snap-a-selection-in-place",
    "choosegrid": "manual.html#choose-a-grid",
    "findconflicts": "manual.html#see-what-rounding-would-break",
    "compactdrawing": "reference.html#tsscompactdrawing",
}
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
    # Desktops drop the part after # from the address of a file, so each section has a page that leads there.
    for name, section in _HELP.items():
        head = f'<meta charset="utf-8"><meta http-equiv="refresh" content="0; url={section}">'
        body = f'<a href="{section}">Help</a>'
        yield _help_page(root, name), f"<!DOCTYPE html>\n<html><head>{head}</head><body>{body}</body></html>"


def _help_page(root: Path, algorithm: str) -> Path:
    return root / "docs" / f"help-{algorithm}.html"


def help_url(algorithm: str, root: Path = ROOT) -> str:
    """The ZIP has the pages. A clone gets them when first needed, and after its docs have changed."""
    page = _help_page(root, algorithm)
    with suppress(OSError):
        if not page.exists() or any(each.stat().st_mtime > page.stat().st_mtime for each in _sources(root)):
            for path, content in pages(root):
                path.write_text(content, encoding="utf-8")
    return (page if page.exists() else root / "docs" / "manual.md").as_uri()
