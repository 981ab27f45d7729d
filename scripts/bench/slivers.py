"""The slivers of real layers before and after snapping, counted by GEOS."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import shapely
from osgeo import ogr

from tss_plugin import snap

from . import layers
from .engine import Rows

_LAYERS = ("farms", 1), ("cadastre", 0.01), ("german_districts", 0.001)


def slivers(data: Sequence[Path]) -> Rows:
    """Faces of the overlay that are thinner than a cell: their number, and their area in cells."""
    yield ("layer", "grid", "input", "`THIN` and `TIDY`", "with a `TOLERANCE` of a cell")
    for name, grid in _LAYERS:
        if path := layers.find(data, name):
            dataset = ogr.Open(str(path))
            tables = [layers.read(f"{path}|layername={table.GetName()}") for table in dataset]
            before = shapely.from_wkb([shape for shapes, _ in tables for shape in shapes])
            row = [
                name,
                layers.spelt(grid),
                _thin_faces(shapely.transform(before, lambda xy, g=grid: xy / g)),
            ]
            for tolerance in (0, grid):
                result = snap(
                    before, grid, thin=True, tidy=True, gap=0.01, tolerance=tolerance, degrees=tables[0][1]
                )
                # On whole numbers GEOS is exact, where decimals would blur a contact.
                row.append(
                    _thin_faces(shapely.transform(result.geometries, lambda xy, g=grid: np.rint(xy / g)))
                )
            yield row


def _thin_faces(polygons: Sequence[object]) -> str:
    faces = shapely.get_parts(shapely.polygonize([shapely.union_all(shapely.boundary(polygons))]))
    thin = faces[shapely.is_empty(shapely.buffer(faces, -0.5))]
    return f"{len(thin):,}; {shapely.area(thin).sum():,.0f}"
