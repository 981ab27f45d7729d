"""How large geometries are as text."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..basics.arrays import Floats, chunks
from . import wkb
from .paths import Shape

_COLLECTION = len('{"type":"FeatureCollection","features":[]}')
_FEATURE = len('{"type":"Feature","properties":{},"geometry":{"type":"","coordinates":}},')
_NAMES = {1: "Point", 2: "LineString", 3: "Polygon", 4: "MultiPoint", 5: "MultiLineString", 6: "MultiPolygon"}


def geojson_size(geometries: Sequence[bytes | None]) -> int:
    """About how many bytes they take as GeoJSON: X and Y in their shortest form, no spaces, no properties."""
    paths = wkb.read(geometries)[0]
    kinds = [int.from_bytes(data[1:3], "little") % 1000 for data in geometries if data]
    names = sum(len(_NAMES.get(kind, "GeometryCollection")) for kind in kinds)
    polygons = (paths.shape == Shape.RING) & ~paths.hole
    lists = np.count_nonzero(paths.shape != Shape.POINT) + polygons.sum() + sum(kind > 3 for kind in kinds)
    numbers = _digits(paths.xy.real) + _digits(paths.xy.imag)
    punctuation = len("[,],") * len(paths.xy) + len("[]") * int(lists) - len(kinds)
    return _COLLECTION + _FEATURE * len(geometries) + names + numbers + punctuation


def _digits(values: Floats) -> int:
    whole = len(".0") * int(np.count_nonzero(values == np.rint(values)))
    return sum(sum(map(len, map(repr, values[part].tolist()))) for part in chunks(len(values))) - whole
