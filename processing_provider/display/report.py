"""The one-page HTML report. Every piece of text is escaped on its way in."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from html import escape

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsLineString,
)

from ...tss_plugin import Feedback, Options, Result
from ...tss_plugin.arrays import Floats, Points, chunks
from ...tss_plugin.conflicts import find_conflicts
from ...tss_plugin.feedback import reporting_to
from ...tss_plugin.reporting import pictures
from ...tss_plugin.reporting.advice import verdict
from ...tss_plugin.result import Drawing
from ...tss_plugin.system.libraries import how_to_install, optional
from ...tss_plugin.text import tr
from ..call import Call, Quiet
from ..layers.map import Map
from .kinds import look
from .names import snapped_name

_SPOTS = 3
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #222; max-width: 50em; margin: 2em auto; padding: 0 1em }
h1 { font-size: 1.5em; overflow-wrap: anywhere } h2 { font-size: 1.1em; margin: 1.6em 0 .4em }
table { border-collapse: collapse } td, th { padding: .15em 1.6em .15em 0; text-align: right }
td:first-child, th:first-child { text-align: left } th { border-bottom: 1px solid #bbb }
svg { max-width: 100%; height: auto }
"""


def page(call: Call, source: Map, options: Options, result: Result, failure: str = "") -> str:
    """With a `failure`, the result is the attempt that it ended."""
    names, quiet = ", ".join(layer.name for layer in source.layers), Quiet(call, source.feature_name)
    if failure:
        title = tr("{} was not snapped").format(names)
        counts = [
            (tr("Distinct vertices"), f"{result.vertices:,}"),
            (tr("Vertices that found no place on the grid"), f"{result.off_grid:,}"),
        ]
        body = [_tag("p", tr("No result was written.")), _tag("p", failure), _table(counts)]
        body += _conflicts(source, options, quiet)
    else:
        title = snapped_name(names, options)
        body = [_tag("p", verdict(result)), _table(_figures(result))]
        if result.drawing:
            body += _conflicts(source, options, quiet)
            with reporting_to(quiet):
                body += _movement(source, result.drawing, call.context.transformContext())
                body += _worst_spots(source, options, result.drawing)
    body.insert(0, _tag("h1", title))
    return (
        f'<!DOCTYPE html>\n<html><head><meta charset="utf-8">{_tag("title", title)}'
        f"<style>{_STYLE}</style></head>\n<body>\n" + "\n".join(body) + "\n</body></html>\n"
    )


def _figures(result: Result) -> list[tuple[str, str]]:
    return [
        (tr("Status"), result.status),
        (tr("Distinct vertices"), f"{result.vertices:,}"),
        (tr("Vertices left off the grid"), f"{result.off_grid:,}"),
        (tr("Vertices dropped"), f"{result.thinned:,}"),
        (tr("Places tidied"), f"{result.tidied:,}"),
        (tr("Movement"), f"{result.cost:.8g}"),
        (tr("Lower bound on the movement"), f"{result.lower_bound:.8g}"),
        (tr("Gap"), f"{result.gap:.2%}"),
    ]


def _tag(name: str, text: str) -> str:
    return f"<{name}>{escape(text)}</{name}>"


def _table(rows: Iterable[Iterable[str]], head: Iterable[str] = ()) -> str:
    lines = ["".join(_tag("th", cell) for cell in head)]
    lines += ["".join(_tag("td", cell) for cell in row) for row in rows]
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines if line) + "</table>"


def _conflicts(source: Map, options: Options, feedback: Feedback) -> list[str]:
    found = find_conflicts(source.geometries, options, feedback)
    counts = Counter(conflict.kind for conflict in found).most_common()
    table = _table((look(kind)[0], f"{count:,}") for kind, count in counts)
    heading = _tag("h2", tr("What plain rounding would have broken"))
    return [heading, table if found else _tag("p", tr("Nothing."))]


def _movement(source: Map, drawing: Drawing, transforms: QgsCoordinateTransformContext) -> list[str]:
    moves = np.abs(drawing.after - drawing.before)
    rows = {tr("Layer units"): moves}
    metres = _on_the_ground(drawing, source.crs, transforms)
    if metres is not None:
        rows[tr("Metres on the ground")] = metres
    table = _table(
        (
            (unit, *(f"{v:.4g}" for v in (each.mean(), np.percentile(each, 95), each.max())))
            for unit, each in rows.items()
        ),
        (tr("Straight-line move"), tr("Mean"), tr("95% within"), tr("Largest")),
    )
    chart = pictures.histogram(moves, tr("Vertices, by their move in layer units"))
    body = [_tag("h2", tr("Movement")), table, chart]
    if source.crs.isValid() and optional("pyproj") is None:
        missing = tr("Moves in metres on the ground need pyproj, which is missing or does not load. {}")
        body.insert(2, _tag("p", missing.format(how_to_install("pyproj"))))
    return body


def _on_the_ground(
    drawing: Drawing, crs: QgsCoordinateReferenceSystem, transforms: QgsCoordinateTransformContext
) -> Floats | None:
    """None without pyproj, or a CRS on the earth. pyproj's own transforms are not safe in a Qt thread."""
    pyproj = optional("pyproj")
    transform = QgsCoordinateTransform(crs, QgsCoordinateReferenceSystem("EPSG:4326"), transforms)
    if pyproj is None or not transform.isValid():
        return None

    def degrees(xy: Points) -> Floats:
        line = QgsLineString(xy.real.tolist(), xy.imag.tolist())
        line.transform(transform)
        return np.frombuffer(bytes(line.asWkb()), "<f8", offset=9).reshape(-1, 2).T.copy()

    try:
        ends = ((drawing.before[part], drawing.after[part]) for part in chunks(len(drawing.after)))
        metres = np.concatenate(
            [pyproj.Geod(ellps="WGS84").inv(*degrees(a).tolist(), *degrees(b).tolist())[2] for a, b in ends]
        )
    except QgsCsException:
        return None
    return metres if np.isfinite(metres).all() else None


def _worst_spots(source: Map, options: Options, drawing: Drawing) -> list[str]:
    body = []
    spots = pictures.worst_spots(drawing, options.cell, _SPOTS)
    features = drawing.network.features_at(np.array(spots, np.int64))
    for v in spots:
        caption = tr("A move of {:.4g} at ({:.10g}, {:.10g}), in feature {}").format(
            abs(drawing.after[v] - drawing.before[v]),
            drawing.before[v].real,
            drawing.before[v].imag,
            source.feature_name(min(features[v])),
        )
        body += [_tag("p", caption), pictures.before_and_after(drawing, options.cell, v)]
    return [_tag("h2", tr("The worst spots")), *body] if body else []
