"""Appending to a table with a key, in a GeoPackage, SQLite or PostGIS."""

from __future__ import annotations

from typing import Any

from .....tss_plugin.messages.text import tr
from ...stored import quoted
from ..pace import Pace
from ..table import Table, unused
from . import datasets
from .checking import ValueCheck, check_geometries, features_of, wkb_of
from .keys import are_keys
from .layers import add_features
from .rows import rows_of


def append_keyed(dataset: Any, layer: Any, sql_name: str, table: Table, pace: Pace) -> set[str]:
    """Append and check. Returns what was lost."""
    key, names, at = layer.GetFIDColumn(), table.fields.names(), datasets.positions(layer)
    lost, keys = set(), None
    if key in names and table.features:
        values = table.column(names.index(key))
        if _are_free(dataset, sql_name, key, values):
            table, keys = table.rows(sorted(range(len(values)), key=values.__getitem__)), sorted(values)
        else:
            lost.add(tr("{} (the new rows got keys of their own)").format(key))
    written = {column: name for column, name in enumerate(names) if name in at and name != key}
    with rows_of(table, pace) as rows:
        given = add_features(layer, rows, table, written, keys, pace, flush=True)
        # Without a key the new rows cannot be told from the old; the server has answered for each.
        if not key or not given:
            return lost
        # Whether GDAL shows a key as a field or as the id depends on the driver, so it is selected once more.
        alias, column_name = unused("key", [key, *at]), quoted(key)
        statement = (
            f"SELECT *, CAST({column_name} AS TEXT) AS {quoted(alias)} FROM {sql_name} "  # nosec
            f"WHERE {column_name} >= {min(given)} ORDER BY {column_name}"
        )
        with datasets.selected(dataset, statement) as result:
            ours, values_check = set(given), ValueCheck(rows, written, result)
            last = datasets.positions(result)[alias]
            new = (f for f in features_of(result) if f.GetFieldAsInteger64(last) in ours)
            lost |= check_geometries(table, map(wkb_of, values_check.passing(new)), pace)
    return lost | {names[column] for column in values_check.changed}


def _are_free(dataset: Any, sql_name: str, key: str, values: list[Any]) -> bool:
    if not are_keys(values):
        return False
    between = f"{quoted(key)} BETWEEN {min(values)} AND {max(values)}"
    taken = datasets.execute(dataset, f"SELECT CAST({quoted(key)} AS TEXT) FROM {sql_name} WHERE {between}")  # nosec
    return set(map(int, taken)).isdisjoint(values)
