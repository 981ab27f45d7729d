"""GeoJSON written as text, without padding. Of a GeoJSON input, all but the geometries keeps its spelling.

GDAL would give each property one type, and spell numbers, dates and ids its own way.
"""

from __future__ import annotations

import json
import struct
from collections.abc import Iterable
from itertools import repeat, zip_longest
from math import nan
from operator import eq
from pathlib import Path
from typing import Any

from osgeo import ogr

from ...geojson import TYPES, Document, Irregular, document, members_of, positions, unpadded
from ..gdal_io.values import plain
from ..pace import Pace
from ..table import Table

_NEW = '{"type":"Feature","properties":{},"geometry":null}'
_value_at = json.JSONDecoder().raw_decode
_dump = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"), check_circular=False).encode


def rewrite(path: Path, table: Table, pace: Pace) -> None:
    """Write the input's own file again, with the table's features and geometries."""
    origin, names = table.origin, table.fields.names()
    assert origin.location.path is not None  # nosec B101
    changes, same_crs = {"xy_coordinate_resolution": ""}, table.crs == origin.crs
    if not same_crs:
        urn = "urn:ogc:def:crs:" + table.crs.authid().replace(":", "::").replace(
            "EPSG::4326", "OGC:1.3:CRS84"
        )
        changes["crs"] = _dump({"type": "name", "properties": {"name": urn}}) * bool(table.crs.authid())
    unstored = {column for column, name in enumerate(names) if origin.stored.get(column) != name}
    rows = table.features if unstored or origin.added or origin.edited else repeat(None)
    with document(origin.location.path, pace.step) as source:
        is_same = len(source) == len(table.ids) and all(map(eq, source.ids, table.ids)) and not origin.added
        if not source.is_collection and len(table.ids) != 1:
            raise Irregular
        place = None if is_same else source.finder()
        box = _Box(source.members["bbox"], same_crs) if "bbox" in source.members else None

        def feature(i: int, feature_id: int, data: bytes | None, row: Any) -> str:
            is_new = feature_id in origin.added
            members = members_of(_NEW if is_new else source.feature(place(feature_id) if place else i))
            changed = {} if source.is_collection else dict(changes)
            columns = range(len(names)) if is_new else unstored | origin.edited.get(feature_id, set())
            if columns or origin.dropped:
                stored = json.loads(members.get("properties", ["null"])[0], strict=False) or {}
                kept = {name: value for name, value in stored.items() if name not in origin.dropped}
                changed["properties"] = _dump(kept | {names[c]: plain(row[c]) for c in sorted(columns)})
            return _feature(members, changed, data and _geometry(data, 0, True)[0], same_crs, box)

        each = pace.each(zip(range(len(table.ids)), table.ids, table.geometries, rows))
        _write(path, source, (feature(*item) for item in each), changes, box)


def unpad(path: Path, geometries: Iterable[bytes | None] | None, pace: Pace) -> None:
    """GDAL's file, a feature on each line. Given `geometries`, it is a collection; and else a sequence."""
    padded, shapes = path.replace(path.with_name("padded")), iter(geometries or ())
    as_it_is: dict[str, Any] = {"encoding": "utf-8", "errors": "surrogateescape", "newline": ""}
    with open(padded, **as_it_is) as old, open(path, "w", **as_it_is) as new:
        for line in pace.each(old):
            if geometries is None:
                start, mark, numbers = unpadded(line).rpartition('"')
                new.write("\x1e" * line.startswith("\x1e") + f"{start}{mark}{_short(numbers)}\n")
                continue
            start, mark, rest = unpadded(line).rpartition('"geometry":')
            if mark:
                data, (before, end) = next(shapes), _value_at(rest)
                geometry = _as_before(_geometry(data, 0, False)[0], before) if data else None
                rest = f"{_short(_dump(geometry))}{rest[end:]}\n"
            new.write(start + mark + rest)
    padded.unlink()


def append(path: Path, more: Path, pace: Pace) -> None:
    earlier = path.replace(path.with_name("earlier"))
    with document(earlier, pace.step) as old, document(more, pace.step) as new:
        if not old.is_collection:
            raise Irregular
        features = (unpadded(each.feature(i)) for each in (old, new) for i in pace.each(range(len(each))))
        _write(path, old, features, {"bbox": ""})
    earlier.unlink()


def _write(
    path: Path, source: Document, features: Iterable[str], changes: dict[str, str], box: _Box | None = None
) -> None:
    """With these members changed or, where the change is empty, left out."""
    with open(path, "w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        if not source.is_collection:
            file.writelines(f"{text}\n" for text in features)
            return
        members = source.members | changes | {"bbox": "", "features": "["}
        file.write("{" + ",".join(f'"{name}":{unpadded(text)}' for name, text in members.items() if text))
        file.writelines(f"{',' * bool(i)}\n{text}" for i, text in enumerate(features))
        file.write(f'\n],"bbox":{box}}}\n' if box else "\n]}\n")


def _feature(
    members: dict[str, tuple[str, Any]],
    changes: dict[str, str],
    geometry: Any,
    same_crs: bool,
    whole: _Box | None,
) -> str:
    """With these members changed, and this geometry, which is added to the box of the whole."""
    old_text, old = members.get("geometry", ("null", None))
    texts = {name: text if name == "geometry" else unpadded(text) for name, (text, _) in members.items()}
    if not geometry:  # GDAL reads some empty geometries as missing ones
        texts["geometry"] = unpadded(old_text) if old and old.get("coordinates") == [] else "null"
    else:
        geometry = _as_before(geometry, old)
        texts["geometry"] = _short(_dump(geometry))
        if own := [name for name in old or () if name not in ("type", "coordinates", "geometries", "crs")]:
            more = {name: unpadded(text) for name, (text, _) in members_of(old_text).items() if name in own}
            texts["geometry"] = texts["geometry"][:-1] + "," + _object(more, geometry, same_crs)[1:]
        if whole:
            whole.add(geometry)
    return _object(texts | changes, geometry, same_crs)


def _as_before(geometry: dict[str, Any], old: dict[str, Any] | None) -> dict[str, Any]:
    """QGIS reads a single part as a multiple one if the layer's first feature is one."""
    if old and geometry["type"] == f"Multi{old.get('type')}" and len(geometry["coordinates"]) == 1:
        return {"type": old["type"], "coordinates": geometry["coordinates"][0]}
    return geometry


def _object(texts: dict[str, str], geometry: Any, same_crs: bool) -> str:
    if "bbox" in texts:
        texts["bbox"] = str(_Box(texts["bbox"], same_crs).add(geometry))
    return "{" + ",".join([f'"{name}":{text}' for name, text in texts.items() if text]) + "}"


def _short(numbers: str) -> str:
    """JSON with no free text in it, with each number as short as it can be, and a missing M left out."""
    return numbers.replace(",NaN]", "]").replace(".0,", ",").replace(".0]", "]")


def _geometry(data: bytes, at: int, with_m: bool) -> tuple[dict[str, Any], int]:
    """The geometry whose WKB starts here, and where it ends. M can only follow Z."""
    (code,) = struct.unpack_from("<I", data, at + 1)
    axes, kind = (1, code & 0xFF) if code >> 31 else divmod(code, 1000)
    point = struct.Struct(("<2d", "<3d", "<2d8x", "<4d" if with_m else "<3d8x")[axes])
    at += 5

    def items(depth: int) -> list[Any]:
        nonlocal at
        (count,) = struct.unpack_from("<I", data, at)
        at += 4
        if depth:
            return [items(depth - 1) for _ in range(count)]
        at += count * point.size
        return list(point.iter_unpack(data[at - count * point.size : at]))

    if kind == 1:
        xy = point.unpack_from(data, at)
        return {"type": "Point", "coordinates": xy if xy[0] == xy[0] else []}, at + point.size
    if kind <= 3:
        coordinates = items(kind - 2)
        return {"type": TYPES[kind], "coordinates": coordinates}, at
    if kind > 7:  # a curve or a surface
        curved = ogr.CreateGeometryFromWkb(data[at - 5 :])
        straight = (
            curved.GetLinearGeometry() if kind <= ogr.wkbMultiSurface else ogr.ForceToMultiPolygon(curved)
        )
        return _geometry(straight.ExportToIsoWkb(ogr.wkbNDR), 0, with_m)[0], at - 5 + curved.WkbSize()
    parts, (count,), at = [], struct.unpack_from("<I", data, at), at + 4
    for _ in range(count):
        part, at = _geometry(data, at, with_m)
        parts.append(part)
    if kind == 7:
        return {"type": "GeometryCollection", "geometries": parts}, at
    return {"type": TYPES[kind], "coordinates": [part["coordinates"] for part in parts]}, at


class _Box:
    """A bbox member, brought up to date on each axis that it has."""

    def __init__(self, old: str, same_crs: bool) -> None:
        self._old, self._corners = json.loads(old, strict=False), list[list[float]]()
        is_box = isinstance(self._old, list) and all(isinstance(v, (int, float)) for v in self._old)
        self._axes = len(self._old) // 2 if is_box and len(self._old) in (4, 6, 8) else 0
        # A box over the antimeridian starts east of its end, and holds nothing between the two.
        west, east = self._old[: self._axes + 1 : self._axes] if self._axes and same_crs else (0, 0)
        self._eastward = (lambda x: (x < (west + east) / 2, x)) if west > east else None

    def add(self, geometry: Any) -> _Box:
        columns = zip_longest(*self._corners, *positions(geometry), fillvalue=nan)
        axes = list(zip(([v for v in column if v == v] for column in columns), [self._eastward, *[None] * 3]))
        self._corners = [[end(values, key=key, default=nan) for values, key in axes] for end in (min, max)]
        return self

    def __str__(self) -> str:
        for side, corner in enumerate(self._corners):
            for axis, value in enumerate(corner[: self._axes]):
                if value == value:
                    self._old[side * self._axes + axis] = value
        return _short(_dump(self._old)) if self._axes else _dump(self._old)
