"""Writing one table into a draft file, and checking it. Each function returns what the format lost."""

from __future__ import annotations

import re
from contextlib import AbstractContextManager, suppress
from itertools import islice
from pathlib import Path
from typing import Any

from osgeo import gdal

from .....tss_plugin.messages.text import tr
from ...stored import quoted
from ..destinations import Destination
from ..errors import Unwritable
from ..gdal_io import datasets, formats, losses
from ..gdal_io.checking import ValueCheck, check_geometries, check_geopackage, features_of, wkb_of
from ..gdal_io.datasets import must
from ..gdal_io.formats import CONTAINERS, FILE_GEODATABASE, GEOJSON, GEOPACKAGE
from ..gdal_io.keyed_append import append_keyed
from ..gdal_io.keys import Key, with_key
from ..gdal_io.layers import add_features, column_options, create_layer
from ..gdal_io.rows import Rows, rows_of
from ..pace import Pace
from ..table import Table
from . import flatgeobuf, geojson, geopackage


def write_table(path: Path, target: Destination, table: Table, pace: Pace) -> set[str]:
    driver = target.driver
    if driver in ("XLSX", "ODS"):
        raise Unwritable(tr("Spreadsheets are not supported. Write a CSV file, which any of them opens."))
    if path.suffix.lower() == ".shp" and not table.is_spatial:
        raise Unwritable(tr("This table has no geometries, which a Shapefile needs. Write a CSV file."))
    if driver == table.origin.driver == GEOJSON:
        if table.is_sample:  # the file itself shows that the format can hold it
            return set()
        with suppress(geojson.NotACollection):
            geojson.rewrite(path, table, pace)
            return set() if table.crs == table.origin.crs else losses.lost_crs(table, driver)
        path.unlink(missing_ok=True)
    table, key = with_key(table, driver)
    options = {**formats.layer_options(driver, table, pace), **column_options(driver, table, key)}
    with rows_of(table, pace, path.parent.with_name("values.gpkg")) as rows:
        if driver == GEOPACKAGE:
            names, lost = _write_geopackage(path, target, table, rows, key, options, pace)
        else:
            names, lost = _write_other(path, target, table, rows, key, options, pace)
        lost |= losses.lost_ids(table, rows) | losses.lost_rules(table, rows, driver)
    return lost | losses.lost_names(table, key, names) | losses.lost_crs(table, driver)


def _write_geopackage(
    path: Path, target: Destination, table: Table, rows: Rows, key: Key, options: dict[str, str], pace: Pace
) -> tuple[dict[int, str], set[str]]:
    source = rows.in_sqlite if geopackage.is_plain(table) else None
    with _writable(path, target, table) as dataset:
        with datasets.transaction(dataset):
            layer, names = create_layer(dataset, target.table, rows, table, key, options)
            lost = losses.lost_types(layer, rows, names)
            if source is None:
                add_features(layer, rows, table, names, key.values, pace)
        if table.is_spatial:
            _add_index(dataset, layer, pace)
    if source is not None:
        keys = key.values or range(1, len(table.features) + 1)
        geopackage.fill(path, target.table, table, source, names, keys, pace)
    return names, lost | check_geopackage(path, target.table, table, pace)


def _write_other(
    path: Path, target: Destination, table: Table, rows: Rows, key: Key, options: dict[str, str], pace: Pace
) -> tuple[dict[int, str], set[str]]:
    written, blank = (
        flatgeobuf.with_stand_ins(table, pace) if target.driver == "FlatGeobuf" else (table, set())
    )
    with _writable(path, target, table) as dataset, datasets.transaction(dataset):
        layer, names = create_layer(dataset, target.table, rows, written, key, options)
        if target.driver in CONTAINERS and layer.GetName() != target.table:
            if target.location.table:
                raise Unwritable(
                    tr("Its format allows no table of that name. Call it {}.").format(layer.GetName())
                )
            target = target.in_table(layer.GetName(), target.whole)
        lost = losses.lost_types(layer, rows, names)
        add_features(layer, rows, written, names, key.values, pace)
    if blank:
        flatgeobuf.remove_stand_ins(path, blank)
    return names, lost | _check(path, target, table, rows, names, pace)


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


def _add_index(dataset: Any, layer: Any, pace: Pace) -> None:
    names = ", ".join(quoted(name, "'") for name in (layer.GetName(), layer.GetGeometryColumn()))
    try:
        with datasets.interrupted(dataset, pace.call.feedback.isCanceled):
            datasets.execute(dataset, f"SELECT CreateSpatialIndex({names})")
    finally:
        pace.step()


def _check(
    path: Path,
    target: Destination,
    table: Table,
    rows: Rows,
    names: dict[int, str],
    pace: Pace,
    skip: int = 0,
) -> set[str]:
    """`names` are those of the columns to compare, and `skip` is the number of features that were there."""
    _restore_name(path)
    if not table.features and target.driver not in CONTAINERS:
        return set()  # some formats cannot open a file without features
    if not gdal.GetDriverByName(target.driver).GetMetadataItem("DCAP_OPEN"):
        raise _unreadable()
    with datasets.parsed(path, pace.step) as dataset:
        layer = datasets.layer_in(dataset, target.table) if target.driver in CONTAINERS else _filled(dataset)
        features: Any = islice(pace.each(features_of(layer)), skip, None) if skip else features_of(layer)
        values = ValueCheck(rows, names, layer) if names else None
        geometries = map(wkb_of, values.passing(features) if values else features)
        lost = check_geometries(table, geometries, pace, in_steps=target.driver == FILE_GEODATABASE)
    return lost | {table.fields[column].name() for column in (values.changed if values else ())}


def _restore_name(path: Path) -> None:
    """Some drivers spell the extension in small letters, whatever they are asked."""
    if not path.exists() and (other := path.with_suffix(path.suffix.lower())).exists():
        other.rename(path)


def _unreadable() -> Unwritable:
    return Unwritable(tr("Its format cannot be read back, and so not checked. A GeoPackage can."))


def _filled(dataset: Any) -> Any:
    """GPX has five layers, whatever was written."""
    layers = datasets.layers_of(dataset)
    if not layers:
        raise _unreadable()
    return next((layer for layer in layers if len(layers) == 1 or layer.GetFeatureCount()), layers[0])


def append_table(path: Path, target: Destination, table: Table, pace: Pace) -> set[str]:
    """The draft is a copy of the file, and the table has been fitted to it."""
    if target.driver == GEOJSON:
        more = path.with_name(f"more {path.name}")
        lost = write_table(more, target, table, pace) - losses.lost_crs(table, GEOJSON)
        try:
            geojson.append(path, more, pace)
        except geojson.NotACollection:
            raise Unwritable(tr("It is no FeatureCollection in UTF-8. Write a new layer.")) from None
        more.unlink()
        return lost
    if target.driver in (GEOPACKAGE, "SQLite"):
        with datasets.opened(path, update=True) as dataset, datasets.transaction(dataset):
            layer = datasets.layer_in(dataset, target.table)
            return append_keyed(dataset, layer, quoted(layer.GetName()), table, pace)
    with rows_of(table, pace) as rows:
        with datasets.opened(path, update=True) as dataset:
            layer = datasets.layer_in(dataset, target.location.table)
            before, at = layer.GetFeatureCount(), datasets.positions(layer)
            # A CSV file shows its geometry as a field too.
            is_geometry = re.compile("WKT$|_WKT" if target.driver == "CSV" else "$^").match
            names = {
                i: name for i, name in enumerate(table.fields.names()) if name in at and not is_geometry(name)
            }
            add_features(layer, rows, table, names, None, pace)
        return _check(path, target, table, rows, names, pace, skip=before)
