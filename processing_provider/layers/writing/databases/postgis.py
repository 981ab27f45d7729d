"""A PostGIS database as a destination. The draft is an open transaction."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from time import monotonic
from typing import Any
from uuid import uuid4

from qgis.core import QgsDataSourceUri, QgsProcessingUtils

from ...stored import quoted
from ..appending import fitted
from ..destinations import POSTGRES, Destination
from ..errors import Unwritable
from ..gdal_io import datasets, formats
from ..gdal_io.checking import check_features
from ..gdal_io.datasets import execute, must
from ..gdal_io.formats import POSTGIS
from ..gdal_io.keys import key_for
from ..gdal_io.layers import add_features, column_options, create_layer
from ..gdal_io.rows import rows_of
from ..pace import Pace
from ..store import Store
from ..table import Table
from .connection import connected, literal, sql_name
from .postgis_append import append

_TRIES = 40  # of half a second each, to get a lock
# QGIS names the types of an input's columns; these are kept where GDAL would choose another.
_KEPT_TYPES = ("uuid", "jsonb", "timestamp", "timestamptz", "numeric", "text", "int2", "float4")


class PostgisStore(Store):
    can_undo = False

    def __init__(self, targets: Sequence[Destination]) -> None:
        self._uri, self._resources = targets[0].uri, ExitStack()
        self._renames: list[tuple[str, str, str]] = []
        self._rehearsal = False
        self._dataset: Any = None

    def open(self, pace: Pace, rehearsal: bool) -> None:
        self._rehearsal, self._dataset = rehearsal, self._resources.enter_context(connected(self._uri))
        with datasets.raising():
            must(self._dataset.StartTransaction())

    def write(self, target: Destination, table: Table, pace: Pace) -> tuple[str, set[str]]:
        uri = QgsDataSourceUri(target.uri)
        schema = uri.schema() or execute(self._dataset, "SELECT current_schema()::text")[0]
        with datasets.raising():
            if target.remapping is None:
                lost = self._create(uri, schema, table, pace)
            else:
                name, table = sql_name(schema, uri.table()), fitted(table, target.uri, target, pace)
                self._patiently(f"LOCK TABLE {name} IN ROW EXCLUSIVE MODE", pace)
                ask = partial(execute, self._dataset)
                # A rehearsal would set off triggers, and use up keys.
                lost = set() if self._rehearsal else append(ask, name, uri.geometryColumn(), table, pace)
        return QgsProcessingUtils.encodeProviderKeyAndUri(POSTGRES, uri.uri(False)), lost

    def _create(self, uri: QgsDataSourceUri, schema: str, table: Table, pace: Pace) -> set[str]:
        """Under another name, so that the old table can be read meanwhile. Completes the URI."""
        draft = re.sub(r"[^a-z0-9]", "_", uri.table().lower())[:24] + "_" + uuid4().hex[:6]
        key = key_for(table, POSTGIS, uri.keyColumn().strip('"'))
        options = formats.layer_options(POSTGIS, table, pace)
        options.update(column_options(POSTGIS, table, key, uri.geometryColumn()), SCHEMA=schema)
        kept = (f for f in table.fields if f.typeName() in _KEPT_TYPES and re.fullmatch(r"\w+", f.name()))
        if table.origin.provider == POSTGRES:
            options["COLUMN_TYPES"] = ",".join(f"{field.name()}={field.typeName()}" for field in kept)
        with rows_of(table, pace, Path(QgsProcessingUtils.tempFolder())) as rows:
            layer, names = create_layer(self._dataset, draft, rows, table, key, options)
            add_features(layer, rows, table, names, key, pace)
            must(layer.SyncToDisk())
            order = f"ORDER BY {quoted(key.name)}"
            if not key.rises:
                keys = f"unnest('{{{','.join(map(str, key.values or ()))}}}'::int8[]) WITH ORDINALITY"
                order = (
                    f"JOIN {keys} AS k(tss_key, tss_row) ON t.{quoted(key.name)} = tss_key ORDER BY tss_row"
                )
            statement = f"SELECT t.* FROM {sql_name(schema, draft)} AS t {order}"  # nosec
            with datasets.selected(self._dataset, statement) as result:
                lost = check_features(result, datasets.features_of(result), table, rows, names, pace)
        if not key.rises:
            execute(self._dataset, f"CLUSTER {sql_name(schema, draft)} USING {quoted(draft + '_pkey')}")
        self._renames.append((schema, draft, uri.table()))
        if key.values:
            serial = f"pg_get_serial_sequence({literal(sql_name(schema, draft))}, {literal(key.name)})"
            execute(self._dataset, f"SELECT setval({serial}, {max(max(key.values), 1)})")
        uri.setDataSource(schema, uri.table(), options["GEOMETRY_NAME"] * table.is_spatial, "", key.name)
        return lost

    def _patiently(self, statement: str, pace: Pace) -> None:
        """Run a statement that may have to wait for other users, in short tries, so that Cancel works."""
        execute(self._dataset, "SET LOCAL lock_timeout = 500")
        for tries_left in reversed(range(_TRIES)):
            pace.step()
            execute(self._dataset, "SAVEPOINT patience")
            began = monotonic()
            try:
                execute(self._dataset, statement)
                break
            except Unwritable:
                if not tries_left or monotonic() - began < 0.5:
                    raise
                execute(self._dataset, "ROLLBACK TO SAVEPOINT patience")
        execute(self._dataset, "SET LOCAL lock_timeout TO DEFAULT")

    def prepare(self, pace: Pace) -> None:
        """Without CASCADE: a table that a view depends on is not replaced."""
        for schema, draft, name in self._renames:
            self._patiently(f"DROP TABLE IF EXISTS {sql_name(schema, name)}", pace)
            execute(self._dataset, f"ALTER TABLE {sql_name(schema, draft)} RENAME TO {quoted(name)}")
        execute(self._dataset, "SET CONSTRAINTS ALL IMMEDIATE")

    def commit(self) -> None:
        with datasets.raising():
            must(self._dataset.CommitTransaction())

    def close(self) -> None:
        if self._dataset is not None:
            with suppress(Unwritable), datasets.raising():
                self._dataset.RollbackTransaction()
        with suppress(Unwritable):
            self._resources.close()
