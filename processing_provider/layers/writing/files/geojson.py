"""GeoJSON edited as text, so that all but the geometries stays as it was, byte for byte.

GDAL would give each property one type, and spell numbers, dates and ids its own way.
"""

from __future__ import annotations

import json
import re
import struct
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from qgis.core import QgsFeature

from ....compat import from_wkb
from ..gdal_io import datasets
from ..gdal_io.checking import features_of
from ..gdal_io.values import plain
from ..pace import Pace
from ..table import Table

Span = tuple[int, int]
_TYPES = ("", "Point", "LineString", "Polygon", "MultiPoint", "MultiLineString", "MultiPolygon")
_value_at = json.JSONDecoder(strict=False).raw_decode
_BETWEEN = re.compile(r"[\s,:]*")


class NotACollection(ValueError):
    """The file is something that GDAL reads, but no FeatureCollection in strict JSON."""


class Collection:
    """Where the members and the features stand in the text of a file."""

    def __init__(self, path: Path, pace: Pace) -> None:
        self.features: list[Span] = []
        self.ids: list[int | None] = []
        self._pace = pace
        try:
            self.text = path.read_bytes().decode("utf-8-sig")
            self.members = self.members_at(self.text.index("{"), top=True)
        except (ValueError, IndexError, AttributeError):
            raise NotACollection from None
        if "features" not in self.members:
            raise NotACollection

    def _next(self, at: int) -> int:
        return _BETWEEN.match(self.text, at).end()  # type: ignore[union-attr]

    def members_at(self, start: int, top: bool = False) -> dict[str, Span]:
        """The values of the object that starts here."""
        members, at = {}, self._next(start + 1)
        while self.text[at] != "}":
            name, at = _value_at(self.text, at)
            start = self._next(at)
            end = self._scan_features(start) if top and name == "features" else _value_at(self.text, start)[1]
            members[name], at = (start, end), self._next(end)
        return members

    def _scan_features(self, start: int) -> int:
        at = self._next(start + 1)
        while self.text[at] != "]":
            if not len(self.features) % 256:
                self._pace.step()
            feature, end = _value_at(self.text, at)
            self.features.append((at, end))
            self.ids.append(_whole_id(feature))
            at = self._next(end)
        return at + 1

    def texts(self, members: dict[str, Span]) -> dict[str, str]:
        return {name: self.text[start:end] for name, (start, end) in members.items()}

    def write(self, path: Path, features: Iterable[str], changes: dict[str, str | None]) -> None:
        """With other features, and these members changed or, for None, left out."""
        members = {**self.texts({k: v for k, v in self.members.items() if k != "features"}), **changes}
        with open(path, "w", encoding="utf-8", errors="backslashreplace", newline="") as file:
            file.write("{\n")
            file.writelines(f"{_dump(name)}: {text},\n" for name, text in members.items() if text)
            file.write('"features": [')
            file.writelines(f"{',' * bool(i)}\n{text}" for i, text in enumerate(features))
            file.write("\n]\n}\n")


def _whole_id(feature: dict[str, Any]) -> int | None:
    """GDAL numbers the features, unless it finds an integer called id."""
    properties = feature.get("properties")
    candidates = (feature.get("id"), properties.get("id") if isinstance(properties, dict) else None)
    return next((value for value in candidates if type(value) is int), None)


def rewrite(path: Path, table: Table, pace: Pace) -> None:
    """Write the input's own file again, with the table's features and geometries."""
    origin = table.origin
    assert origin.location.path is not None  # nosec B101
    source = Collection(origin.location.path, pace)
    changes: dict[str, str | None] = {"xy_coordinate_resolution": None}
    if table.crs != origin.crs:
        name = "urn:ogc:def:crs:" + table.crs.authid().replace(":", "::").replace(
            "EPSG::4326", "OGC:1.3:CRS84"
        )
        changes["crs"] = _dump({"type": "name", "properties": {"name": name}}) if table.crs.authid() else None
    if "bbox" in source.members:
        old = source.text[slice(*source.members["bbox"])]
        changes["bbox"] = _box(old, pace.each(table.geometries))
    spans = _spans(source, table, pace)
    unstored = set(range(table.fields.count())) - origin.stored.keys()
    renamed = {column for column, name in origin.stored.items() if table.fields[column].name() != name}
    features = (
        _feature(source, span, table, row, data, unstored | renamed)
        for span, row, data in pace.each(zip(spans, table.features, table.geometries))
    )
    source.write(path, features, changes)


def append(path: Path, more: Path, pace: Pace) -> None:
    old, new = Collection(path, pace), Collection(more, pace)
    features = (each.text[start:end] for each in (old, new) for start, end in pace.each(each.features))
    old.write(path, features, {"bbox": None})


def _spans(source: Collection, table: Table, pace: Pace) -> Iterator[Span | None]:
    """Where each row stands in the file."""
    numbered = [i if own is None else own for i, own in enumerate(source.ids)]
    if list(table.ids) == numbered and not table.origin.added:
        return iter(source.features)
    # Part of the layer, or ids that GDAL has changed: it must say which it gives.
    with datasets.parsed(table.origin.location.path, pace.step) as dataset:
        ids = [feature.GetFID() for feature in pace.each(features_of(dataset.GetLayer(0)))]
    if len(ids) != len(source.features):
        raise NotACollection
    spans: dict[int, list[Span]] = {}
    for i, span in zip(reversed(ids), reversed(source.features)):
        spans.setdefault(i, []).append(span)  # ids may repeat
    return (None if i in table.origin.added else spans[i].pop() for i in table.ids)


def _feature(
    source: Collection, span: Span | None, table: Table, row: QgsFeature, data: bytes | None, new: set[int]
) -> str:
    """`new` are the columns that the file does not have under their present names."""
    if span is None:
        members = {"type": '"Feature"', "properties": "{}", "geometry": "null"}
        new = set(range(table.fields.count()))
    else:
        members = source.texts(source.members_at(span[0]))
        new = new | table.origin.edited.get(row.id(), set())
    if new or table.origin.dropped:
        stored = json.loads(members.get("properties", "null"), strict=False) or {}
        properties = {name: value for name, value in stored.items() if name not in table.origin.dropped}
        properties.update({table.fields[column].name(): plain(row[column]) for column in sorted(new)})
        members["properties"] = _dump(properties)
    members["geometry"] = _geometry_text(data, members.get("geometry", "null"))
    if "bbox" in members:
        members["bbox"] = _box(members["bbox"], [data])
    return "{" + ",".join(f"{_dump(name)}:{text}" for name, text in members.items()) + "}"


def _geometry_text(data: bytes | None, old: str) -> str:
    before = json.loads(old, strict=False) or {}
    if data is None:
        # GDAL reads some empty geometries as missing ones.
        return old if before.get("coordinates") == [] else "null"
    geometry = _geometry(data, 0)[0]
    if geometry["type"] == f"Multi{before.get('type')}" and len(geometry["coordinates"]) == 1:
        # QGIS reads a single part as a multiple one if the layer's first feature is one.
        geometry = {"type": before["type"], "coordinates": geometry["coordinates"][0]}
    others = {
        name: value for name, value in before.items() if name not in ("coordinates", "geometries", "crs")
    }
    if "bbox" in others:
        others["bbox"] = json.loads(_box(_dump(others["bbox"]), [data]))
    return _dump({**others, **geometry})


def _geometry(data: bytes, at: int) -> tuple[dict[str, Any], int]:
    """The geometry whose WKB starts here, and where it ends."""
    (code,) = struct.unpack_from("<I", data, at + 1)
    axes, kind = (1, code & 0xFF) if code >> 31 else divmod(code, 1000)
    point = struct.Struct("<" + "dd" + "d" * (axes & 1) + "8x" * (axes >> 1))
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
        return {"type": _TYPES[kind], "coordinates": coordinates}, at
    if kind > 7:  # an unsaved curve
        raise NotACollection
    parts, (count,), at = [], struct.unpack_from("<I", data, at), at + 4
    for _ in range(count):
        part, at = _geometry(data, at)
        parts.append(part)
    if kind == 7:
        return {"type": "GeometryCollection", "geometries": parts}, at
    return {"type": _TYPES[kind], "coordinates": [part["coordinates"] for part in parts]}, at


def _box(old: str, geometries: Iterable[bytes | None]) -> str:
    """A bbox member brought up to date in X and Y."""
    boxes = (g.boundingBox() for g in (from_wkb(data or b"") for data in geometries) if not g.isEmpty())
    sides = [(box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()) for box in boxes]
    values = json.loads(old)
    if not sides or not isinstance(values, list) or len(values) not in (4, 6):
        return old
    left, bottom, right, top = zip(*sides)
    half = len(values) // 2
    values[:2], values[half : half + 2] = (min(left), min(bottom)), (max(right), max(top))
    return _dump(values)


_dump = json.JSONEncoder(ensure_ascii=False, separators=(",", ":")).encode
