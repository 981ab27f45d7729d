"""Reading a draft back. Moved vertices or lost features are an error; other losses are returned."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import chain, zip_longest
from pathlib import Path
from typing import Any

from osgeo import ogr
from qgis.core import QgsGeometry, QgsWkbTypes

from .....tss_plugin.messages.text import tr
from ....compat import from_wkb
from ...stored import batches
from ..errors import Unwritable
from ..pace import Pace
from ..table import Table
from . import datasets
from .rows import Rows

_ONE_PART = b"\1\0\0\0"  # in the WKB of a collection
_STEPS = 100  # to a cell, where a reader's arithmetic adds noise


def check_features(
    layer: Any,
    features: Iterable[Any],
    table: Table,
    rows: Rows,
    names: dict[int, str],
    pace: Pace,
    in_steps: bool = False,
) -> set[str]:
    """Those of a layer of GDAL, with the columns that have these names there."""
    values = _ValueCheck(rows, names, layer)
    written = map(_wkb_of, values.passing(features))
    lost = check_geometries(table, written, pace, in_steps)
    return lost | {table.fields[column].name() for column in values.changed}


def _wkb_of(feature: Any) -> bytes | None:
    geometry = feature.GetGeometryRef()
    return None if geometry is None else geometry.ExportToIsoWkb(ogr.wkbNDR)


def check_geopackage(path: Path, name: str, table: Table, pace: Pace) -> set[str]:
    """It holds any value that GDAL has, so only the geometries are compared."""
    with closing(sqlite3.connect(path)) as database:
        written = chain.from_iterable(geometries for _, geometries in batches(database, name))
        return check_geometries(table, written, pace)


def check_geometries(
    table: Table, written: Iterable[bytes | None], pace: Pace, in_steps: bool = False
) -> set[str]:
    """`in_steps` is for a format that stores whole steps, which its readers turn into doubles."""
    lost: set[str] = set()
    end: Any = object()
    for i, (ours, theirs) in enumerate(pace.each(zip_longest(table.geometries, written, fillvalue=end))):
        if ours == theirs:
            continue
        if ours is end or theirs is end:
            raise Unwritable(tr("Its format would lose or add features. A GeoPackage holds any layer."))
        if _is_copy(ours, theirs):
            continue
        before = from_wkb(ours or b"")
        if _is_copy(before.forceRHR().asWkb().data(), theirs):  # as ESRI's formats turn the rings
            continue
        after = from_wkb(bytes(theirs or b""))
        if before.isEmpty() and after.isEmpty():
            if before.isNull() != after.isNull():
                lost.add(tr("the difference between a missing and an empty geometry"))
        elif after.isEmpty() or not _same_vertices(table, before, after, in_steps):
            raise Unwritable(
                tr(
                    "Its format would round the coordinates again, or lose a geometry (first at "
                    "feature {}). A GeoPackage holds them exactly."
                ).format(table.ids[i])
            )
        else:
            for name, has in (("Z", QgsWkbTypes.hasZ), ("M", QgsWkbTypes.hasM)):
                if has(before.wkbType()) and not has(after.wkbType()):
                    lost.add(name)
                elif has(after.wkbType()) and not has(before.wkbType()):
                    lost.add(tr("features without {} (they get 0)").format(name))
    return lost


def _is_copy(ours: bytes | None, theirs: bytes | None) -> bool:
    """Whether they are equal, but for a collection round a single part."""
    if not ours or not theirs:
        return False
    short, long = sorted((ours, theirs), key=len)
    return short == long or (long[5:9] == _ONE_PART and long[9:] == short)


def _same_vertices(table: Table, ours: QgsGeometry, theirs: QgsGeometry, in_steps: bool) -> bool:
    """Formats may turn rings round, or single parts into multiple ones."""
    if table.grid is None:
        return True
    (width, height), (x, y) = table.grid.cell, table.grid.origin
    if table.is_sample:
        # It is not on the grid yet, so only a move that the grid cannot hide is a sure sign.
        a, b = ours.boundingBox(), theirs.boundingBox()
        return abs(a.xMinimum() - b.xMinimum()) <= width and abs(a.yMinimum() - b.yMinimum()) <= height
    first, second = ({(p.x(), p.y()) for p in g.vertices()} for g in (ours, theirs))
    if in_steps and width:
        first, second = (
            {(round((a - x) / width * _STEPS), round((b - y) / height * _STEPS)) for a, b in points}
            for points in (first, second)
        )
    return first == second


class _ValueCheck:
    """Compares the attributes of the features that pass through it with the rows."""

    def __init__(self, rows: Rows, names: dict[int, str], layer: Any) -> None:
        """`names` has the name in `layer` of each column that was written."""
        places, self._shape = datasets.positions(layer), ogr.FeatureDefn()
        #: The columns that have not come through whole.
        self.changed = {column for column, name in names.items() if name not in places}
        self._columns = [column for column in names if column not in self.changed]
        self._reals = {column for column in names if rows.fields[column].GetType() == ogr.OFTReal}
        self._back = [-1] * len(datasets.fields_of(layer))
        own = [-1] * len(rows.fields)
        for i, column in enumerate(self._columns):
            field = ogr.FieldDefn(str(i), rows.fields[column].GetType())
            field.SetSubType(rows.fields[column].GetSubType())
            self._shape.AddFieldDefn(field)
            own[column] = self._back[places[names[column]]] = i
        # Both sides are brought to the types of the input, so that "1" from a text file equals 1.
        self._ours, self._theirs = ogr.Feature(self._shape), ogr.Feature(self._shape)
        self._rows = rows.fill(self._ours, own)

    def passing(self, features: Iterable[Any]) -> Iterator[Any]:
        ours, theirs = self._ours, self._theirs
        for feature in features:
            if self._columns and next(self._rows, self) is not self:
                theirs.SetFromWithMap(feature, True, self._back)
                ours.SetGeometryDirectly(None)
                theirs.SetGeometryDirectly(None)
                if not ours.Equal(theirs):
                    self._compare()
            yield feature

    def _compare(self) -> None:
        ours, theirs = self._ours, self._theirs
        for i, column in enumerate(self._columns):
            if column in self.changed:
                continue
            # As text, a double has only 15 digits.
            a, b = (ours.GetFieldAsDouble(i), theirs.GetFieldAsDouble(i)) if column in self._reals else (0, 0)
            if a < b or a > b or ours.GetFieldAsString(i) != theirs.GetFieldAsString(i):
                self.changed.add(column)
