"""A table's attributes as GDAL's features.

Where the input is a file whose values QGIS's features do not carry whole, they are read from that file.
All other values go by way of a scratch GeoPackage, so that no loop in Python runs over values.
"""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from uuid import uuid4

from osgeo import ogr

from ....compat import TEXT
from ..pace import Pace
from ..table import Table, distinct_names, unused
from . import datasets
from .datasets import must
from .formats import GEOJSON, GEOPACKAGE, LISTS
from .values import delicate_fields, write_values


def stored_features(layer: Any, table: Table) -> Iterator[Any]:
    """For each row its feature in the input's file, or None if it is not saved yet."""
    layer.ResetReading()
    in_order = True
    for wanted in table.ids:
        if wanted in table.origin.added:
            yield None
            continue
        feature = layer.GetNextFeature() if in_order else None
        if feature is None or feature.GetFID() != wanted:
            in_order, feature = False, must(layer.GetFeature(wanted))
        yield feature


def _is_simple_geojson(table: Table) -> bool:
    """Whether QGIS's features have all that the file has, so that it need not be parsed again."""
    return (
        table.origin.driver == GEOJSON
        and table.origin.rows is not None
        and all(field.isNumeric() or field.type() == TEXT for field in table.fields)
        and table.types() <= {table.wkb_type}
    )


@dataclass(frozen=True)
class SqliteRows:
    """A table of a GeoPackage that has all values of the rows, in whatever order."""

    path: Path
    table: str
    #: Its key, and the value of that for each row.
    key: str
    keys: Sequence[int]
    #: Its name for each column.
    names: dict[int, str]


class Rows:
    def __init__(self, table: Table, pace: Pace, resources: ExitStack, scratch: Path) -> None:
        self._table, origin = table, table.origin
        #: GDAL's field for each column.
        self.fields: dict[int, Any] = {}
        #: The input's own dataset and layer, if values are read from there.
        self.dataset: Any = None
        self.layer: Any = None
        #: Where SQLite finds the values, if one table has them all.
        self.in_sqlite: SqliteRows | None = None
        self._scratch: Any = None
        self._is_mixed = False
        self._stored: list[int] = []  # the column of each of that layer's fields, or -1
        self._key: int | None = None  # the column that is no field to GDAL, but the feature's id
        if origin.driver and not _is_simple_geojson(table):
            self.dataset = resources.enter_context(datasets.parsed(origin.location.path, pace.step))
            self.layer = datasets.layer_in(self.dataset, origin.location.table)
            columns = {name: column for column, name in origin.stored.items()}
            fields = datasets.fields_of(self.layer)
            self._stored = [columns.get(field.GetName(), -1) for field in fields]
            self.fields = {column: field for column, field in zip(self._stored, fields) if column >= 0}
            self._is_mixed = ogr.GT_Flatten(self.layer.GetGeomType()) == ogr.wkbUnknown
            if not self._is_mixed:
                self.layer.SetIgnoredFields(["OGR_GEOMETRY"])
            self._key = columns.get(self.layer.GetFIDColumn())
            if self._key in self.fields:
                self._key = None
            elif self._key is not None:
                self.fields[self._key] = ogr.FieldDefn(self.layer.GetFIDColumn(), ogr.OFTInteger64)
        if len(self.fields) < table.fields.count() or origin.added or origin.edited:
            self._convert(pace, resources, scratch)
        elif origin.driver == GEOPACKAGE and origin.location.path and not self._is_mixed:
            name, key = self.layer.GetName(), self.layer.GetFIDColumn()
            self.in_sqlite = (
                SqliteRows(origin.location.path, name, key, table.ids, origin.stored) if key else None
            )

    def _convert(self, pace: Pace, resources: ExitStack, scratch: Path) -> None:
        table, path = self._table, str(scratch)
        resources.callback(scratch.unlink, missing_ok=True)
        names, delicate = distinct_names(table.fields.names()), delicate_fields(table, pace)
        key = unused("fid", names)
        write_values(path, "rows", key, table, names, delicate, pace)
        if self.layer is None:
            keys = range(1, len(table.features) + 1)
            self.in_sqlite = SqliteRows(scratch, "rows", key, keys, dict(enumerate(names)))
        self._scratch = resources.enter_context(datasets.opened(path)).GetLayer(0)
        for column, (field, ours) in enumerate(zip(datasets.fields_of(self._scratch), table.fields)):
            # A Shapefile's widths are kept. Those of a temporary layer are mere defaults, which would round.
            if table.origin.provider == "ogr" and ours.isNumeric() and ours.length() > 0:
                field = ogr.FieldDefn(field.GetName(), field.GetType())
                field.SetWidth(ours.length() + (ours.precision() > 0))
                field.SetPrecision(max(ours.precision(), 0))
            self.fields.setdefault(column, delicate.get(column, field))

    def fill(self, target: Any, places: list[int]) -> Iterator[Any]:
        """Set `target` to each row in turn, and yield the row's stored feature if that was read.

        `places` has for each column its position among the fields of `target`, or -1.
        """
        table, scratch = self._table, self._scratch
        stored_places = [places[column] if column >= 0 else -1 for column in self._stored]
        key_place = -1 if self._key is None else places[self._key]
        # GDAL would spell a list as "(2:a,b,c)" in a text field.
        lists = [
            (i, place)
            for i, (column, place) in enumerate(zip(self._stored, stored_places))
            if place >= 0
            and self.fields[column].GetType() in LISTS
            and target.GetFieldType(place) == ogr.OFTString
        ]
        if scratch is not None:
            scratch.ResetReading()
        is_needed = self.layer is not None and (bool(stored_places) or self._is_mixed)
        stored = stored_features(self.layer, table) if is_needed else None
        for feature_id in table.ids:
            if scratch is not None and places:
                must(target.SetFromWithMap(must(scratch.GetNextFeature()), True, places))
            feature = None if stored is None else next(stored)
            if feature is not None and stored_places:
                wanted = stored_places
                if edited := table.origin.edited.get(feature_id):
                    wanted = [-1 if column in edited else p for column, p in zip(self._stored, wanted)]
                must(target.SetFromWithMap(feature, True, wanted))
                for i, place in lists:
                    if wanted[i] >= 0 and feature.IsFieldSetAndNotNull(i):
                        items = feature.GetField(i) or []  # GDAL gives None for an empty list
                        target.SetFieldString(place, json.dumps(items, ensure_ascii=False))
            if key_place >= 0 and scratch is None:
                target.SetFieldInteger64(key_place, feature_id)
            yield feature


@contextmanager
def rows_of(table: Table, pace: Pace, folder: Path) -> Iterator[Rows]:
    """`folder` is for the scratch GeoPackage."""
    with ExitStack() as resources:
        yield Rows(table, pace, resources, folder / f"{uuid4().hex}.gpkg")
