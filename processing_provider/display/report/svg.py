"""Pieces of SVG. Positions are pixels, as complex numbers."""

from __future__ import annotations

import cmath
from collections.abc import Sequence
from html import escape

import numpy as np

from ....tss_plugin.basics.arrays import Points

WIDTH = 752
LINE = 20  # the height of a line of text
PAPER, INK, ACCENT, GREY = "#f7f9fa", "#1d5c85", "#e2711d", "#9aa5ad"
_CORNERS = {"circle": 12, "triangle": 3, "square": 4, "diamond": 4, "star": 10}
_LETTER = 7  # pixels, on the wide side


def picture(height: float, body: Sequence[str]) -> str:
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height:.0f}" '
        f'viewBox="0 0 {WIDTH} {height:.0f}" font-family="sans-serif" font-size="13">'
        f'<rect width="{WIDTH}" height="{height:.0f}" fill="white"/>' + "\n".join(body) + "</svg>"
    )


def panel(left: float, top: float, width: float, height: float, body: Sequence[str]) -> str:
    size = f'width="{width:.0f}" height="{height:.0f}"'
    content = f'<rect {size} fill="{PAPER}"/>' + "".join(body)
    return f'<svg x="{left}" y="{top}" {size} overflow="hidden">{content}</svg>'


def text(x: float, y: float, words: str, anchor: str = "start") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}" fill="#222">{escape(words)}</text>'


def lines(starts: Points, ends: Points, colour: str, width: float) -> str:
    moves, at = [], None
    for a, b in zip(starts.round(1).tolist(), ends.round(1).tolist()):
        moves.append(f"{'' if a == at else f'M{a.real:g} {a.imag:g}'}L{b.real:g} {b.imag:g}")
        at = b
    style = f'fill="none" stroke="{colour}" stroke-width="{width}" stroke-linejoin="round"'
    return f'<path d="{"".join(moves)}" {style} stroke-linecap="round"/>' if moves else ""


def arrow(start: complex, end: complex, colour: str) -> str:
    """With a head of at most 9 pixels."""
    back = (start - end) / max(abs(start - end) / 9, 2)
    tails = np.array([start, end + back * cmath.exp(0.45j), end + back * cmath.exp(-0.45j)])
    return lines(tails, np.full(3, end), colour, 1.5)


def markers(places: Sequence[complex], colour: str, shape: str, radius: float) -> str:
    """The shapes are those of the layers' styles, and "line"."""
    if shape == "line":
        return "".join(
            f'<path d="M{at.real - 7} {at.imag}h14" stroke="{colour}" stroke-width="2"/>' for at in places
        )
    count = _CORNERS[shape]
    turn = cmath.exp(2j * cmath.pi / count)
    first = radius * {"circle": 1, "square": 0.9 + 0.9j, "star": -1.7j}.get(shape, -1.3j)
    corners = [first * turn**i * (0.45 if shape == "star" and i % 2 else 1) for i in range(count)]
    sides = (
        "l" + " ".join(f"{(b - a).real:.1f} {(b - a).imag:.1f}" for a, b in zip(corners, corners[1:])) + "z"
    )
    path = "".join(f"M{(at + first).real:.1f} {(at + first).imag:.1f}{sides}" for at in places)
    return f'<path d="{path}" fill="{colour}" stroke="white" stroke-width="0.5"/>' if path else ""


def legend(top: float, scale: tuple[float, str], keys: Sequence[tuple[str, str, str]]) -> tuple[str, float]:
    """A scale bar of so many pixels with its text, then keys (text, colour, shape). Also the lower edge."""
    (bar, words), y = scale, top + LINE
    body = [f'<path d="M1 {y - 9}v6h{bar:.1f}v-6" fill="none" stroke="#222"/>', text(bar + 8, y, words)]
    x = bar + 24 + _LETTER * len(words)
    for words, colour, shape in keys:
        if x + 20 + _LETTER * len(words) > WIDTH:
            x, y = 0, y + LINE
        body += [markers([complex(round(x) + 8, y - 4)], colour, shape, 4), text(x + 20, y, words)]
        x += 32 + _LETTER * len(words)
    return "".join(body), y + 8
