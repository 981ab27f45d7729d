"""Draw the manual's pictures: small made-up maps, as they are, plainly rounded, and snapped.

python3 -m scripts.pictures
"""

from __future__ import annotations

from typing import Any

import numpy as np
from shapely import wkt
from shapely.geometry import Point, Polygon

from tss_plugin import snap

from .package import ROOT

_CELLS, _SCALE, _GAP, _TITLE = (9, 7), 26, 16, 24  # of a panel; pixels
_COLOURS = ("#1d5c85", "#e2711d", "#1a9641")


def _read(*texts: str) -> list[Any]:
    return list(map(wkt.loads, texts))


_TASKS: dict[str, tuple[list[Any], dict[str, Any]]] = {
    "parcels": (
        _read(
            "POLYGON ((0.8 0.9, 3.7 1.2, 3.6 3.3, 3.2 6.1, 1.1 5.8, 0.8 0.9))",
            "POLYGON ((3.7 1.2, 4.4 1.1, 4.3 3.4, 4.8 6.2, 3.2 6.1, 3.6 3.3, 3.7 1.2))",
            "POLYGON ((4.4 1.1, 8.1 0.8, 7.9 5.9, 4.8 6.2, 4.3 3.4, 4.4 1.1))",
        ),
        {},
    ),
    "slivers": (
        _read(
            "POLYGON ((0.9 0.8, 4.3 1.1, 4.4 3.3, 3.4 6.1, 1.1 5.9, 0.9 0.8))",
            "POLYGON ((4.6 1.1, 8.1 0.9, 7.9 6.1, 3.1 6.1, 4.7 3.7, 4.6 1.1))",
        ),
        {"tolerance": 1, "tidy": True},
    ),
    "network": (
        _read(
            "LINESTRING (0.7 1.8, 4.2 2.1, 8.2 2.2)",
            "LINESTRING (4.2 2.1, 2.8 6.2)",
            "LINESTRING (7.2 6.1, 6.1 2.45)",
        ),
        {},
    ),
    "layers": (_read("POLYGON ((1.1 0.8, 7.8 1.2, 8.2 3.4, 1.2 6.3, 1.1 0.8))", "POINT (4.6 4.6)"), {}),
    "fixed": (
        _read("POLYGON ((1.9 1.2, 5.7 0.9, 5.6 3.55, 2.2 4.1, 1.9 1.2))"),
        {"fixed": _read("LINESTRING (0.2 6.2, 8.8 2.3)")},
    ),
}


def _drawn(shape: Any, colour: str, is_rounded: bool = False) -> str:
    lines = [shape.exterior, *shape.interiors] if isinstance(shape, Polygon) else [shape]
    rings = [np.round(line.coords) if is_rounded else np.array(line.coords) for line in lines]
    pixels = [[(f"{x * _SCALE:.0f}", f"{(_CELLS[1] - y) * _SCALE:.0f}") for x, y in ring] for ring in rings]
    outline = "".join("M" + "L".join(map(" ".join, ring)) for ring in pixels)
    fill = colour if isinstance(shape, Polygon) else "none"
    radius = 4.5 if isinstance(shape, Point) else 2
    dots = dict.fromkeys(f'<circle cx="{x}" cy="{y}" r="{radius}"/>' for ring in pixels for x, y in ring)
    return (
        f'<path d="{outline}" fill="{fill}" fill-opacity="0.2" fill-rule="evenodd" stroke="{colour}"/>'
        f'<g fill="{colour}">{"".join(dots)}</g>'
    )


def picture(shapes: list[Any], options: dict[str, Any]) -> str:
    width, height = (_SCALE * cells for cells in _CELLS)
    grid = "".join(f"M{x} 0v{height}" for x in range(0, width + 1, _SCALE))
    grid += "".join(f"M0 {y}h{width}" for y in range(0, height + 1, _SCALE))
    panels = {"Input": shapes, "Plain rounding": shapes, "Snapped": snap(shapes, 1, **options).geometries}
    body = []
    for i, (title, geometries) in enumerate(panels.items()):
        body += [
            f'<g transform="translate({4 + i * (width + _GAP)} {_TITLE})" stroke-width="1.5">',
            f'<text y="-8">{title}</text><path d="{grid}" stroke="#d5dce1" stroke-width="1"/>',
            *(_drawn(shape, "#777777") for shape in options.get("fixed", ())),
            *(_drawn(shape, colour, i == 1) for shape, colour in zip(geometries, _COLOURS)),
            "</g>",
        ]
    size = f'width="{3 * width + 2 * _GAP + 8}" height="{height + _TITLE + 4}"'
    head = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="14">'
    return "\n".join([head, f'<rect {size} fill="white"/>', *body, "</svg>\n"])


if __name__ == "__main__":
    for name, task in _TASKS.items():
        (ROOT / "docs" / f"task-{name}.svg").write_text(picture(*task), encoding="utf-8")
