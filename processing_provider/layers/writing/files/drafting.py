"""Writing one table into a draft file, and checking it. Each function returns what the format lost."""

from __future__ import annotations

import re
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from osgeo import gdal, ogr

from .....tss_plugin.messages.text import tr
from ...geojson import Irregular
from ...stored import quoted
from ..destinations import Destination
from ..errors import Unwritable
from ..gdal_io import datasets, formats, losses
from ..gdal_io.checking import check_features, check_geopackage
from ..gdal_io.datasets import features_of, must
from ..gdal_io.formats import CONTAINERS, DATABASES, FILE_GEODATABASE, GEOJSON, GEOPACKAGE
from ..gdal_io.keys import Key, key_for, key_in
from ..gdal_io.layers import add_features, column_options, create_layer
from ..gdal_io.rows import Rows, rows_of
from ..pace import Pace
from ..table import Mapped, Table
from . import flatgeobuf, geojson, geopackage


def write_table(
    path: Path, target: Destination, table: Table, pace: Pace, geometry_key: Key | None = None
) -> set[str]:
    """`geometry_key` is for a table that only carries geometries to the rows with these keys."""
    driver = target.driver
    if driver in ("XLSX", "ODS"):
        raise Unwritable(tr("Spreadsheets are not supported. Write a CSV file, which any of them opens."))
    if path.suffix.lower() == ".shp" and not table.is_spatial:
        raise Unwritable(tr("This table has no geometries, which a Shapefile needs. Write a CSV file."))
    if driver == table.origin.driver == GEOJSON:
        if table.is_sample:  # the file itself shows that the format can hold it
            return set()
        with suppress(Irregular):
            geojson.rewrite(path, table, pace)
            return set() if table.crs == table.origin.crs else losses.lost_crs(table, driver)
        path.unlink(missing_ok=True)
    key = geometry_key or key_for(table, driver)
    options = {**formats.layer_options(driver, table, pace), **column_options(driver, table, key)}
    written, blank = flatgeobuf.with_stand_ins(table, driver, pace)
    if driver == GEOJSON and table.layer_type() == table.wkb_type:
        written = replace(table, geometries=Mapped(lambda _: None, table.ids))
    with rows_of(table, pace, _scratch(path)) as rows:
        source = rows.in_sqlite if driver == GEOPACKAGE and geopackage.is_plain(table) else None
        with _writable(path, target, table) as dataset:
            with datasets.transaction(dataset):
                layer, names = create_layer(dataset, target.table, rows, written, key, options)
                if driver in CONTAINERS and (name := layer.GetName()) != target.table:
                    if target.location.table:
                        raise Unwritable(
                            tr("Its format allows no table of that name. Call it {}.").format(name)
                        )
                    target = target.in_table(name, target.whole)
                lost = losses.lost_types(layer, rows, names)
                if source is None:
                    add_features(layer, rows, written, names, key, pace)
            if driver == GEOPACKAGE and table.is_spatial:
                column = ", ".join(quoted(name, "'") for name in (target.table, layer.GetGeometryColumn()))
                with datasets.interrupted(dataset, pace):
                    datasets.execute(dataset, f"SELECT CreateSpatialIndex({column})")
        if source is not None:
            geopackage.fill(path, target.table, table, source, names, key, pace)
        elif blank:
            flatgeobuf.remove_stand_ins(path, blank)
        elif driver == GEOJSON:
            geojson.unpad(path, table.geometries, pace)
        lost |= _check(path, target, table, rows, names, key, pace) | losses.lost_ids(table, rows)
        lost |= set() if geometry_key else losses.lost_rules(table, rows, driver)
    return lost | losses.lost_names(table, key, names) | losses.lost_crs(table, driver)


def append_table(path: Path, target: Destination, table: Table, pace: Pace) -> set[str]:
    """The table has been fitted to the draft, which is a copy of the file or the skeleton of a database."""
    if target.driver == GEOJSON:
        more = path.with_name(f"more {path.name}")
        lost = write_table(more, target, table, pace) - losses.lost_crs(table, GEOJSON)
        try:
            geojson.append(path, more, pace)
        except Irregular:
            raise Unwritable(tr("It is no FeatureCollection in UTF-8. Write a new layer.")) from None
        more.unlink()
        return lost
    with datasets.opened(path) as dataset:
        layer, is_database = datasets.layer_in(dataset, target.location.table), target.driver in DATABASES
        before, at, own_key = (
            layer.GetFeatureCount() * (not is_database),
            datasets.positions(layer),
            layer.GetFIDColumn(),
        )
        is_indexed = target.driver == "FlatGeobuf" and layer.TestCapability(ogr.OLCFastSpatialFilter)
    if is_indexed and flatgeobuf.copy(path, other := _scratch(path) / path.name, with_index=False):
        lost = append_table(other, target, table, pace)
        path.unlink()
        if flatgeobuf.copy(other, path, with_index=True):
            return lost
        other.replace(path)
        return lost | {tr("its spatial index")}
    fields, key, lost = table.fields.names(), Key(), set()
    if is_database and own_key in fields:
        key = key_in(table, fields.index(own_key)) or key
        lost = set() if key.name else {losses.new_keys(own_key)}
    # A CSV file shows its geometry as a field too.
    is_geometry = re.compile("WKT$|_WKT" if target.driver == "CSV" else "$^").match
    names = {
        i: name for i, name in enumerate(fields) if name in at and name != own_key and not is_geometry(name)
    }
    with rows_of(table, pace, _scratch(path)) as rows:
        if target.driver == GEOPACKAGE and rows.in_sqlite and geopackage.is_plain(table):
            geopackage.fill(path, target.table, table, rows.in_sqlite, names, key, pace)
        else:
            written, blank = flatgeobuf.with_stand_ins(table, target.driver, pace)
            with datasets.opened(path, update=True) as dataset, datasets.transaction(dataset):
                add_features(
                    datasets.layer_in(dataset, target.location.table), rows, written, names, key, pace
                )
            if blank:
                flatgeobuf.remove_stand_ins(path, bytes(before) + blank)
        return lost | _check(path, target, table, rows, names, key, pace, skip=before)


def _scratch(path: Path) -> Path:
    """Beside the folder of a draft, whose files are all put in place."""
    return path.parents[1]


def _writable(path: Path, target: Destination, table: Table) -> AbstractContextManager[Any]:
    """The draft, without any table of the target's name."""
    if not path.exists():
        return datasets.created(
            path, target.driver, formats.dataset_options(target.driver, target.spatialite, table)
        )
    with datasets.opened(path, update=True) as dataset:
        names = [layer.GetName().lower() for layer in datasets.layers_of(dataset)]
        if target.table.lower() in names:
            must(dataset.DeleteLayer(names.index(target.table.lower())))
    return datasets.opened(path, update=True)


def _check(
    path: Path,
    target: Destination,
    table: Table,
    rows: Rows,
    names: dict[int, str],
    key: Key,
    pace: Pace,
    skip: int = 0,
) -> set[str]:
    """`names` are those of the columns to compare, and `skip` is the number of features that were there."""
    if target.driver == GEOPACKAGE and key.rises:
        return check_geopackage(path, target.table, table, pace)
    # Some drivers spell the extension in small letters, whatever they are asked.
    if not path.exists() and (other := path.with_suffix(path.suffix.lower())).exists():
        other.rename(path)
    if target.driver == "GeoJSONSeq":
        geojson.unpad(path, None, pace)
    if not table.features and target.driver not in CONTAINERS:
        return set()  # some formats cannot open a file without features
    if not gdal.GetDriverByName(target.driver).GetMetadataItem("DCAP_OPEN"):
        raise _unreadable()
    with datasets.parsed(path, pace.step) as dataset:
        layer = datasets.layer_in(dataset, target.table) if target.driver in CONTAINERS else _filled(dataset)
        features = features_of(layer) if key.rises else (must(layer.GetFeature(i)) for i in key.values or ())
        features = islice(pace.each(features), skip, None) if skip else features
        return check_features(layer, features, table, rows, names, pace, target.driver == FILE_GEODATABASE)


def _unreadable() -> Unwritable:
    return Unwritable(tr("Its format cannot be read back, and so not checked. A GeoPackage can."))


def _filled(dataset: Any) -> Any:
    """GPX has five layers, whatever was written."""
    layers = datasets.layers_of(dataset)
    if not layers:
        raise _unreadable()
    return next((layer for layer in layers if len(layers) == 1 or layer.GetFeatureCount()), layers[0])
