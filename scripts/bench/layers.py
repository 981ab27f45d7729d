"""Generated layers, as WKB for a unit grid, and reading and writing files."""

from __future__ import annotations

import struct
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import ogr, osr

from tss_plugin.basics.arrays import Points

ogr.UseExceptions()
EPSG = 25832
CORNER = 400_000 + 5_000_000j


def _line(xy: Points) -> bytes:
    return struct.pack("<BII", 1, 2, len(xy)) + (xy + CORNER).tobytes()


def _point(xy: complex) -> bytes:
    return struct.pack("<BIdd", 1, 1, (xy + CORNER).real, (xy + CORNER).imag)


def _polygon(*rings: Points) -> bytes:
    closed = (_line(np.append(ring, ring[0]))[5:] for ring in rings)
    return struct.pack("<BII", 1, 3, len(rings)) + b"".join(closed)


def _jitter(count: int, size: float, seed: int = 0) -> Points:
    return np.random.default_rng(seed).uniform(-size, size, (count, 2)).view(complex).ravel()


def _lattice(count: int, step: float) -> Points:
    row, column = np.divmod(np.arange(count), int(count**0.5) + 1)
    return step * (column + 1j * row)


def _circle(count: int, radius: float) -> Points:
    return radius * np.exp(2j * np.pi * np.arange(count) / count)


def buildings(count: int) -> list[bytes]:
    """Turned five-cornered houses. One in a hundred has a shed a fifth of a cell from its wall."""
    house = np.array([-5 - 4j, 5 - 4j, 5 + 4j, 6j, -5 + 4j])
    turn = np.exp(1j * _jitter(count, np.pi, 1).real)
    centres = _lattice(count, 40) + _jitter(count, 3)
    outlines = centres[:, None] + turn[:, None] * house
    sheds = np.arange(1, count, 100)
    outlines[sheds] = outlines[sheds - 1] + 10.2 * turn[sheds - 1, None]
    return list(map(_polygon, outlines))


def long_edges(count: int, clearance: float = 2) -> list[bytes]:
    """Short lines, and eight that cross the map and pass no vertex within the clearance."""
    short = _lattice(count // 10, 50)[:, None] + 4 * np.arange(11)
    short += _jitter(short.size, 1).reshape(short.shape)
    side = short[-1, 0].imag
    long = [(-9.3 + 1j * side * i / 40, side * (1 + 0.7j + 1j * i / 40)) for i in range(8)]
    for a, b in long:
        short = short[(np.abs(((short - a) / (b - a)).imag) * abs(b - a) >= clearance).all(axis=1)]
    return [*map(_line, short), *(_line(np.array(ends)) for ends in long)]


def one_ring(count: int) -> list[bytes]:
    return [_polygon(_circle(count, count) + _jitter(count, 1))]


def fine_ring(count: int) -> list[bytes]:
    """Three vertices to a cell."""
    return [_polygon(_circle(count, count / 20))]


def _in_one_face(count: int) -> tuple[Points, Points]:
    """A long ring, and places all over its inside, some of them close to its edge."""
    radius = 12 * count**0.5
    places = _lattice(int(1.3 * count), 21.0) + _jitter(int(1.3 * count), 6) - radius * (1 + 1j)
    return _circle(count // 20, radius), places[np.abs(places) < radius - 0.02][:count]


def islands(count: int) -> list[bytes]:
    ring, places = _in_one_face(count)
    return [_polygon(ring, *(places * (1 - 3 / np.abs(ring[0])))[:, None] + _circle(3, 2.9)[::-1])]


def points_in_a_face(count: int) -> list[bytes]:
    ring, places = _in_one_face(count)
    return [_polygon(ring), *map(_point, places.tolist())]


def star(count: int) -> list[bytes]:
    return [_line(np.array([0.3 + 0.2j, end])) for end in _circle(count, count)]


def towns(count: int) -> list[bytes]:
    starts = (_jitter(20, 2e6, 2)[:, None] + _lattice(count // 200, 50)).ravel()
    streets = starts[:, None] + 4 * np.arange(10)
    return list(map(_line, streets + _jitter(streets.size, 1).reshape(streets.shape)))


def duplicates(count: int) -> list[bytes]:
    return [_point(0.3 + 0.3j)] * count + [_point(0.4 + 0.4j)]


def parcels(count: int) -> list[bytes]:
    """Squares. One in twenty has its own copy of its borders, a tenth of a cell off, and a fine round bay."""
    corners = _lattice(count, 30)[:, None] + 30 * np.array([0, 1, 1 + 1j, 1j]) + 0.3 + 0.4j
    corners[::20] += _jitter(corners[::20].size, 0.1).reshape(-1, 4)
    bay = 15 + 3 * _circle(80, 1)[40::-1]
    return [_polygon(ring if i % 20 else np.insert(ring, 1, ring[0] + bay)) for i, ring in enumerate(corners)]


def round_plots(count: int) -> list[bytes]:
    """Each is bounded by two arcs."""
    outlines = (_lattice(count, 40) + _jitter(count, 3))[:, None] + np.array([-9, -6j, 9, 7j, -9])
    head = struct.pack("<BIIBI", 1, 10, 1, 1, 8)
    return [head + _line(outline)[5:] for outline in outlines]


#: How to make each shape, how many, and the options. With "fixed", every other feature is.
SHAPES: dict[str, tuple[Callable[[int], list[bytes]], int, dict[str, Any]]] = {
    "buildings": (buildings, 420_000, {}),
    "short edges, with 8 map-long ones": (long_edges, 1_000_000, {}),
    "vertices in one ring": (one_ring, 1_000_000, {}),
    "islands in one face": (islands, 100_000, {}),
    "points in one face": (points_in_a_face, 100_000, {}),
    "edges at one vertex": (star, 1000, {}),
    "vertices in 20 far-apart towns": (towns, 1_000_000, {}),
    "duplicates of one point": (duplicates, 100_000, {}),
    "dirty parcels, with `TIDY`": (parcels, 20_000, {"tidy": True, "gap": 0.01}),
    "vertices in a fine ring, with `THIN`": (fine_ring, 1_000_000, {"thin": True}),
    "buildings, every other one `FIXED`": (buildings, 200_000, {"fixed": True}),
    "plots of two arcs, with `ARCS` 1": (round_plots, 50_000, {"arcs": 1}),
}


def spelt(spacing: float) -> str:
    return np.format_float_positional(spacing, trim="-")


def find(folders: Sequence[Path], name: str) -> Path | None:
    paths = (folder / f"{name}.{ending}" for folder in folders for ending in ("gpkg", "shp", "gpkg.xz"))
    return next(filter(Path.exists, paths), None)


def read(source: str) -> tuple[list[bytes | None], bool]:
    """The geometries of 'FILE' or 'FILE|layername=NAME', and whether they are in degrees."""
    path, _, name = source.partition("|layername=")
    data = ogr.Open(path)
    layer = data.GetLayerByName(name) if name else data.GetLayer(0)
    shapes = (
        feature.GetGeometryRef() and feature.GetGeometryRef().ExportToIsoWkb(ogr.wkbNDR) for feature in layer
    )
    crs = layer.GetSpatialRef()
    return [shape and bytes(shape) for shape in shapes], bool(crs and crs.IsGeographic())


def write(geometries: Sequence[bytes], path: Path, is_indexed: bool = True) -> str:
    crs = osr.SpatialReference()
    crs.ImportFromEPSG(EPSG)
    data = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    kind = ogr.CreateGeometryFromWkb(geometries[0]).GetGeometryType()
    layer = data.CreateLayer(path.stem, crs, kind, [f"SPATIAL_INDEX={is_indexed}"])
    layer.StartTransaction()
    for geometry in geometries:
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetGeometryDirectly(ogr.CreateGeometryFromWkb(geometry))
        layer.CreateFeature(feature)
    layer.CommitTransaction()
    return str(path)
