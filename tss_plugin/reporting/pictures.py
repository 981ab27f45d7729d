"""Pictures of a result, as SVG."""

from __future__ import annotations

from html import escape

import numpy as np

from ..arrays import Floats, Points, arange, points
from ..result import Drawing
from ..text import tr

_SIDE, _GAP, _TITLE = 240, 16, 22  # pixels
_REACH = 4.5  # cells shown on each side of a spot
_MOST_EDGES = 3000
_INK, _ACCENT = "#1d5c85", "#e2711d"
_BINS = 24


def _svg(width: int, height: int, body: list[str]) -> str:
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="13">'
        f'<rect width="{width}" height="{height}" fill="white"/>' + "\n".join(body) + "</svg>"
    )


def _text(x: float, y: float, text: str, anchor: str = "start") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}" fill="#222">{escape(text)}</text>'


def _in_cells(xy: Points, cell: tuple[float, float]) -> Points:
    return points(xy.real / cell[0], xy.imag / cell[1])


def worst_spots(drawing: Drawing, cell: tuple[float, float], count: int) -> list[int]:
    """The vertices with the longest detours (or, with none, moves), far enough apart to differ."""
    move = np.abs(drawing.after - drawing.before)
    left = np.flatnonzero(drawing.after != drawing.rounded)
    left = left if len(left) else np.flatnonzero(move)
    spots: list[int] = []
    while len(left) and len(spots) < count:
        spots.append(int(left[move[left].argmax()]))
        away = _in_cells(drawing.before[left] - drawing.before[spots[-1]], cell)
        left = left[np.abs(away) > 2 * _REACH]
    return spots


def before_and_after(drawing: Drawing, cell: tuple[float, float], vertex: int) -> str:
    """The surroundings of a vertex: in the input, plainly rounded, and snapped."""
    centre, scale = drawing.rounded[vertex], _SIDE / 2 / _REACH
    lines = (arange(-int(_REACH), _REACH) * scale + _SIDE / 2).tolist()
    grid = "".join(f"M{at:.1f} 0V{_SIDE}M0 {at:.1f}H{_SIDE}" for at in lines)
    detoured = drawing.after != drawing.rounded
    panels = {
        tr("Input"): drawing.before,
        tr("Plain rounding"): drawing.rounded,
        tr("Snapped"): drawing.after,
    }
    body = []
    for number, (title, xy) in enumerate(panels.items()):
        pixel = _in_cells(xy - centre, cell).conjugate() * scale + _SIDE / 2 * (1 + 1j)
        beyond = np.stack([pixel.real < 0, pixel.real > _SIDE, pixel.imag < 0, pixel.imag > _SIDE])
        a, b = drawing.network.graph.edges.T
        shown = np.flatnonzero(~(beyond[:, a] & beyond[:, b]).any(axis=0))[:_MOST_EDGES]
        edges = "".join(
            f"M{p.real:.1f} {p.imag:.1f}L{q.real:.1f} {q.imag:.1f}"
            for p, q in zip(pixel[a[shown]].tolist(), pixel[b[shown]].tolist())
        )
        inside = np.flatnonzero(~beyond.any(axis=0))[:_MOST_EDGES]
        dots = "".join(
            f'<circle cx="{pixel[v].real:.1f}" cy="{pixel[v].imag:.1f}" r="3" '
            f'fill="{_ACCENT if detoured[v] else _INK}"/>'
            for v in sorted(inside.tolist(), key=detoured.__getitem__)
        )
        left = number * (_SIDE + _GAP)
        body += [
            _text(left, _TITLE - 7, title),
            f'<svg x="{left}" y="{_TITLE}" width="{_SIDE}" height="{_SIDE}" overflow="hidden">'
            f'<rect width="{_SIDE}" height="{_SIDE}" fill="#f7f9fa"/>'
            f'<path d="{grid}" stroke="#d5dce1"/>'
            f'<path d="{edges}" stroke="{_INK}" stroke-width="1.5"/>{dots}</svg>',
        ]
    return _svg(3 * _SIDE + 2 * _GAP, _SIDE + _TITLE, body)


def histogram(values: Floats, title: str) -> str:
    width, height, top = 3 * _SIDE, 110, 2 * _TITLE + 8
    counts, bounds = np.histogram(values, _BINS, (0, float(values.max()) or 1))
    body, step = [_text(0, _TITLE + 4, title)], width / _BINS
    for i, count in enumerate(counts.tolist()):
        bar = max(height * count / counts.max(), 1 if count else 0)
        body.append(
            f'<rect x="{i * step:.1f}" y="{top + height - bar:.1f}" width="{step - 2:.1f}" '
            f'height="{bar:.1f}" fill="{_INK}"><title>{count:,}</title></rect>'
        )
    peak = min(max((int(counts.argmax()) + 0.5) * step, 30), width - 30)
    body.append(_text(peak, top - 4, f"{counts.max():,}", "middle"))
    for share, anchor in ((0, "start"), (0.5, "middle"), (1, "end")):
        body.append(_text(share * width, top + height + 16, f"{share * bounds[-1]:.3g}", anchor))
    return _svg(width, top + height + _TITLE, body)
