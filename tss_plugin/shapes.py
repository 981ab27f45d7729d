"""The entry points for Shapely geometries and GeoPandas."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, TypeVar

from . import conflicts
from .choosing import GridChoice, choose_grid_wkb
from .crs.ground import describe_move
from .crs.systems import Systems
from .errors import InputError
from .feedback import Feedback
from .messages.text import tr
from .messages.wording import fill
from .options import Crossings
from .result import Problem, Result
from .system.libraries import require
from .tiles.dispatch import snap_layer

_Frame = TypeVar("_Frame")


def snap(
    geometries: Iterable[Any],
    spacing: float,
    *,
    fixed: Iterable[Any] = (),
    feedback: Feedback | None = None,
    **options: Any,
) -> Result:
    """Move every vertex to a grid, as little as possible, and keep the topology.

    `geometries` are Shapely geometries or None, and form one map; a GeoSeries or a GeoDataFrame
    works, and its CRS sets `degrees`. The `options` are the fields of `Options`. The result guarantees:

    1. Distinct vertices stay distinct. Shared vertices stay shared, across geometries.
    2. No vertex comes to touch an edge, and no edges come to cross or overlap. What met before
       still meets, and edges that crossed still cross, from the same side and in the same order.
    3. The cyclic order of the edges round each vertex is kept.
    4. No face collapses or flips. Each hole, island, loose line and point stays in its face,
       and on its side of every nearby line.
    5. The order of the geometries, their types, parts, rings, ring directions, start vertices, Z,
       M, None and empty ones are kept. A vertex is added only where an existing contact needs one,
       and dropped only on request (`thin`, `tolerance`).
    6. Each coordinate is the double nearest its decimal grid value. Snapping again changes nothing.
    7. The status is "optimal" only when that is proven. `lower_bound` is always a true bound.

    `fixed` geometries stay as they are, and 1 to 4 hold with them too. A vertex that meets one stays
    where it is. If that is off the grid, it is a problem of the kind "held", and the status is
    "partial". Problems number the fixed geometries after the others.

    With a `gap`, the search stops once the cost is proven to be within that share of the least. The
    status is then "feasible".

    With `tidy`, what is smaller than a cell may close up where the grid has no room for the topology.
    If that happens, the status is "tidied", cost and bound refer to the tidied map, and in the place
    of 1 to 5:

    a. Every vertex ends on the grid. No geometry vanishes or changes dimension, and valid ones stay
       valid. A part or a hole may go only if it is thinner than a cell throughout.
    b. What met still meets. Nothing comes to lie inside a polygon that it was outside of, or on the
       border of.
    c. Only in a tidied place may things come to meet, slivers close, crossings get a vertex and shape
       vertices go. Lines that did not meet are joined last of all.
    d. No vertex is more than 3 cells from its geometry's old outline, unless that keeps the geometry
       alive, which is a problem of the kind "far move". `max_move` is a hard limit.
    e. A place that can keep the full promise with small moves is not tidied. `problems()` lists each
       place that was.

    With a `grid_crs`, which is anything that pyproj takes, the grid, all distances and the result are in
    that CRS. What meets gets a vertex before it is reprojected, and the guarantees are for that map.

    With a `spacing` of 0, X and Y stay, and only `zspacing` and `mspacing` are applied.

    Raises a `SnapError` if there is no such result. Two points in one cell are kept apart:

    >>> from shapely.geometry import Point
    >>> [point.wkt for point in snap([Point(0.1, 0), Point(0.4, 0)], 1).geometries]
    ['POINT (0 0)', 'POINT (1 0)']
    """
    geometry, wkb = require("shapely.geometry"), require("shapely.wkb")
    crs = Systems.of(geometries, fixed, options.get("grid_crs"))

    def restored(shape: Any, data: bytes | None) -> Any:
        if data is None:
            return shape
        snapped = wkb.loads(data)
        # WKB has no type for a ring on its own.
        return geometry.LinearRing(snapped) if shape.geom_type == "LinearRing" else snapped

    shapes, settings = as_shapes(geometries), crs.options(spacing=spacing, **options)
    own, others = crs.reprojected(_wkb(shapes), _wkb(as_shapes(fixed)), settings, feedback)
    result = snap_layer(own, settings, feedback, others)
    _describe(result.max_movement, geometries, crs, feedback)
    return replace(result, geometries=list(map(restored, shapes, result.geometries)), crs=crs.new)


def find_conflicts(
    geometries: Iterable[Any], spacing: float, *, feedback: Feedback | None = None, **options: Any
) -> list[Problem]:
    """One problem for each thing that plain rounding would break. It needs no solver.

    The arguments are those of `snap`. Of the options, `vspacing`, `origin`, `tolerance`, `crossings`
    and `grid_crs` matter. On a hopeless grid each vertex that merges is a problem, up to 100,000 of them.

    >>> from shapely.geometry import Point
    >>> find_conflicts([Point(0.1, 0), Point(0.4, 0)], 1)
    [Problem(kind='vertices merge', x=0.0, y=0.0, features=(0, 1))]
    """
    crs = Systems.of(geometries, (), options.get("grid_crs"))
    settings = crs.options(spacing=spacing, **options)
    if settings.keeps_xy:
        return []
    own, _ = crs.reprojected(_wkb(as_shapes(geometries)), [], settings, feedback)
    return conflicts.find_conflicts(own, settings, feedback)


def choose_grid(
    geometries: Iterable[Any],
    max_move: float,
    *,
    thin: bool = False,
    tidy: bool = False,
    time_limit: float = 60.0,
    crossings: Crossings = Crossings.KEEP,
    simplify: float = 0.0,
    grid_crs: Any = None,
    feedback: Feedback | None = None,
) -> GridChoice:
    """The coarsest grid on which `snap` was seen to succeed with no vertex moving beyond `max_move`.

    The spacings are 1, 2 and 5 times a power of ten, up to `max_move` times the root of 2. The time
    limit is for all of them together; if none has succeeded by then, this raises `NotFound`.

    >>> from shapely.geometry import Point
    >>> choose_grid([Point(0.1, 0), Point(0.2, 0)], max_move=0.75)
    GridChoice(spacing=0.5, proven=True)
    """
    crs = Systems.of(geometries, (), grid_crs)
    settings = crs.options(
        max_move=max_move, thin=thin, tidy=tidy, time_limit=time_limit, crossings=crossings, simplify=simplify
    )
    own, _ = crs.reprojected(_wkb(as_shapes(geometries)), [], settings, feedback)
    choice = choose_grid_wkb(own, settings, feedback)
    move = next(trial.max_movement for trial in choice.trials if trial.found)
    _describe(move or 0.0, geometries, crs, feedback)
    return choice


def to_geopandas(result: Result, original: _Frame) -> _Frame:
    """A copy of the GeoSeries or GeoDataFrame that was snapped, with the result's geometries.

    Its index, its other columns and the name of its geometry column are kept; so is its CRS, unless
    there was a `grid_crs`.
    """
    geopandas = require("geopandas")
    if not isinstance(original, (geopandas.GeoSeries, geopandas.GeoDataFrame)):
        message = tr("Expected the GeoSeries or GeoDataFrame that was snapped, not a {}.")
        raise InputError(message.format(type(original).__name__))
    if len(original) != len(result.geometries):
        message = tr(
            "The result has {:# geometry|# geometries}, and the original {:,}. Pass the one that was snapped."
        )
        raise InputError(fill(message, len(result.geometries), len(original)))
    old = original.geometry
    crs = old.crs if result.crs is None else result.crs
    new = geopandas.GeoSeries(result.geometries, index=old.index, crs=crs, name=old.name)
    if isinstance(original, geopandas.GeoSeries):
        return new
    frame = original.copy()
    frame[old.name] = new.values  # by position, since an index may repeat itself
    return frame


def _describe(move: float, frame: Any, crs: Systems, feedback: Feedback | None) -> None:
    if move and feedback is not None and crs.own is not None:
        describe_move(move, frame.total_bounds, crs, feedback)


def as_shapes(geometries: Iterable[Any]) -> list[Any]:
    base = require("shapely.geometry").base.BaseGeometry
    if isinstance(geometries, base):
        raise InputError(tr("Expected a sequence of geometries. Put a single one in a list."))
    # To iterate over a GeoDataFrame would give the names of its columns.
    shapes = list(getattr(geometries, "geometry", geometries))
    for index, shape in enumerate(shapes):
        if not (shape is None or isinstance(shape, base)):
            raise InputError(
                tr("Item {} is a {}, not a Shapely geometry or None.").format(index, type(shape).__name__)
            )
    return shapes


def _wkb(shapes: list[Any]) -> list[bytes | None]:
    return [None if shape is None or shape.is_empty else shape.wkb for shape in shapes]
