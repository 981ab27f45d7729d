"""Bringing drafted tables into an SQLite file, by SQL alone, within the transaction of a connection.

The connection is GDAL's, which has the functions that spatial triggers call. Its layers are never used: they
put off some of their writing, and would do it even after SQLite had given up the transaction.
"""

from __future__ import annotations

from collections.abc import Collection
from functools import partial
from itertools import filterfalse
from pathlib import Path
from typing import Any

from .....tss_plugin.messages.text import tr
from ...schema import is_own_trigger
from ...stored import quoted
from ..errors import Unwritable
from ..gdal_io import datasets, losses
from .skeleton import TAKEN, is_register, subject

_NOW = "last_change = strftime('%Y-%m-%dT%H:%M:%fZ', 'now')"
_EXTENT = ("min_x", "min_y", "max_x", "max_y")
_text = partial(quoted, mark="'")


def _is(column: str, name: str) -> str:
    """SQLite tells no letter cases apart in names."""
    return f"lower({column}) = lower({_text(name)})"


def _pairs(table: str) -> str:
    return f"main.{table} AS m JOIN draft.{table} AS d ON m._rowid_ = d._rowid_"


class Transfer:
    """From the schema `draft` to `main`. Each way to bring a table checks it, and returns what was lost."""

    def __init__(self, dataset: Any, draft: Path) -> None:
        self._ask = partial(datasets.execute, dataset)
        self._ask(f"ATTACH {_text(str(draft))} AS draft")
        self._existing: list[str] = []

    def has(self, name: str) -> bool:
        return bool(self._columns("main", name))

    def create(self, name: str) -> set[str]:
        """In the place of any table or view of that name."""
        if self._is_listed(name, "data_type NOT IN ('features', 'attributes', 'aspatial')"):
            raise Unwritable(tr("It has a raster of that name. Choose another name."))
        parts = f"{_is('tbl_name', name)} AND type IN ('index', 'trigger') AND sql NOT NULL"
        gone = set(filterfalse(is_own_trigger, self._objects("main", parts)))
        for old in filter(None, (self._index("main", name), name)):
            is_it = f"{_is('name', old)} AND type IN ('table', 'view')"
            for kind in self._objects("main", is_it, "type"):
                self._ask(f"DROP {kind} IF EXISTS main.{quoted(old)}")
        for register in filter(is_register, self._objects("main", "type = 'table'")):
            about = subject(self._columns("main", register))
            self._ask(f"DELETE FROM main.{register} WHERE {_is(about, name)}")  # nosec
        index = self._index("draft", name)
        self._run(self._objects("draft", f"name IN ({_text(name)}, {_text(index)})", "sql"))
        self._ask(f"INSERT INTO main.{quoted(name)} SELECT * FROM draft.{quoted(name)}")  # nosec
        self._copy_index(index)
        self._run(self._objects("draft", parts, "sql"))
        self._check_rows(name)
        gone -= set(self._objects("main", parts))
        return {tr("the old table's trigger or index {}").format(each) for each in gone}

    def set_geometries(self, name: str) -> set[str]:
        """The draft has only the keys and the geometries. No trigger fires."""
        self._existing.append(name)
        triggers = self._objects("main", "type = 'trigger'", "sql")
        self._run([f"DROP TRIGGER main.{quoted(each)}" for each in self._objects("main", "type = 'trigger'")])
        table, column = quoted(name), quoted(self._geometry("draft", name))
        new = f"SELECT {column} FROM draft.{table} AS d WHERE d._rowid_ = old._rowid_"  # nosec
        self._ask(f"UPDATE OR ABORT main.{table} AS old SET {column} = ({new})")  # nosec
        if self._objects("main", f"name = {_text(index := self._index('draft', name))}"):
            self._copy_index(index)
        own, extent = f"WHERE {_is('table_name', name)}", ", ".join(_EXTENT)
        new = f"SELECT {extent} FROM draft.gpkg_contents {own}"  # nosec
        self._ask(f"UPDATE main.gpkg_contents SET {_NOW}, ({extent}) = ({new}) {own}")  # nosec
        # A view's extent is unknown now, and all that is snapped together has one CRS.
        views = "lower(table_name) IN (SELECT lower(name) FROM main.sqlite_master WHERE type = 'view')"
        self._ask(f"UPDATE main.gpkg_contents SET {' = NULL, '.join(_EXTENT)} = NULL WHERE {views}")  # nosec
        (old,), (crs,) = (
            self._ask(f"SELECT srs_id + 0 FROM {schema}.gpkg_geometry_columns {own}")  # nosec
            for schema in ("main", "draft")
        )
        for register in ("gpkg_contents", "gpkg_geometry_columns"):
            self._ask(f"UPDATE main.{register} SET srs_id = {crs} {own} OR {views} AND srs_id = {old}")  # nosec
        self._run(triggers)
        self._check_rows(name)
        return set()

    def append(self, name: str, mapped: Collection[str]) -> set[str]:
        """With these columns and the geometry. The file's triggers fire, and its constraints hold."""
        self._existing.append(name)
        table, lost, before = quoted(name), set(), self._count(f"main.{quoted(name)}")
        geometry, key = self._geometry("draft", name), "".join(self._columns("draft", name, "pk"))
        names = [c for c in self._columns("draft", name) if c != key and c in (*mapped, geometry)]
        columns, number = list(map(quoted, names)), "_rowid_"
        if key not in mapped or self._count(_pairs(table)):
            lost = {losses.new_keys(key)} if key in mapped else set()
            used = f"SELECT max(_rowid_) AS n FROM main.{table} UNION SELECT 0"  # nosec
            if self.has("sqlite_sequence"):
                used += f" UNION SELECT seq FROM main.sqlite_sequence WHERE {_is('name', name)}"  # nosec
            number = self._ask(f"SELECT max(n) || ' + row_number() OVER ()' FROM ({used})")[0]  # nosec
        rows = f"SELECT {', '.join([f'{number} AS tss_key', *columns])} FROM draft.{table}"  # nosec
        self._ask(f"INSERT INTO main.{table} ({', '.join(['_rowid_', *columns])}) {rows}")  # nosec

        both = f"({rows}) AS d LEFT JOIN main.{table} AS m ON m._rowid_ = tss_key WHERE m._rowid_ IS NULL"
        tests = {c: f" OR m.{quoted(c)} IS NOT d.{quoted(c)}" for c in names}
        is_whole = not self._count(both + "".join(tests.values()))
        changed = {c for c in names if not is_whole and self._count(both + tests[c])}
        if geometry in changed or self._count(f"main.{table}") != before + self._count(f"draft.{table}"):
            raise Unwritable(tr("Its triggers or constraints would change a geometry, or drop a row."))
        if self._is_listed(name, "1"):
            own = f"WHERE {_is('table_name', name)}"
            new = {side: f"(SELECT d.{side} FROM draft.gpkg_contents AS d {own})" for side in _EXTENT}  # nosec
            sides = (f"{side} = {side[:3]}({side}, coalesce({new[side]}, {side}))" for side in _EXTENT)
            self._ask(f"UPDATE main.gpkg_contents SET {_NOW}, {', '.join(sides)} {own}")  # nosec
        return lost | changed

    def register(self) -> None:
        """Add the rows that the draft's registers have gained. Tables that existed gain only curve types."""
        for name in filter(is_register, self._objects("draft", "type = 'table'")):
            columns = self._columns("draft", name)
            tables = ", ".join(f"lower({_text(table)})" for table in self._existing)
            is_wanted = f"coalesce(lower({subject(columns)}) NOT IN ({tables}), 1)"
            is_wanted += " OR extension_name GLOB 'gpkg_geom_*'" * (name == "gpkg_extensions")
            taken = f"SELECT row FROM draft.{TAKEN} WHERE register = '{name}'"  # nosec
            if not self._count(rows := f"draft.{name} WHERE ({is_wanted}) AND rowid NOT IN ({taken})"):
                continue
            if not self.has(name):
                self._run(self._objects("draft", f"name = '{name}'", "sql"))
            for column in columns[len(self._columns("main", name)) :]:  # for a CRS in WKT 2, or its epoch
                kind = "DOUBLE" if column == "epoch" else "TEXT NOT NULL DEFAULT 'undefined'"
                self._ask(f"ALTER TABLE main.{name} ADD COLUMN {column} {kind}")
                value = f"SELECT d.{column} FROM draft.{name} AS d WHERE d.rowid = old.rowid"  # nosec
                self._ask(f"UPDATE main.{name} AS old SET {column} = coalesce(({value}), {column})")  # nosec
            self._ask(f"INSERT INTO main.{name} SELECT * FROM {rows} EXCEPT SELECT * FROM main.{name}")  # nosec

    def _run(self, statements: list[str]) -> None:
        for statement in statements:
            self._ask(statement)

    def _objects(self, schema: str, condition: str, what: str = "name") -> list[str]:
        return self._ask(f"SELECT {what} FROM {schema}.sqlite_master WHERE {condition}")  # nosec

    def _columns(self, schema: str, table: str, condition: str = "1") -> list[str]:
        return self._ask(f"SELECT name FROM pragma_table_info({_text(table)}, '{schema}') WHERE {condition}")  # nosec

    def _count(self, rows: str) -> int:
        return int(self._ask(f"SELECT count(*) FROM {rows}")[0])  # nosec

    def _is_listed(self, name: str, condition: str) -> bool:
        rows = f"main.gpkg_contents WHERE {_is('table_name', name)} AND {condition}"
        return self.has("gpkg_contents") and self._count(rows) > 0

    def _geometry(self, schema: str, table: str) -> str:
        """The name of a table's geometry column, if it has one."""
        register = "gpkg_" * self.has("gpkg_contents") + "geometry_columns"
        if not (columns := self._columns(schema, register)):
            return ""
        known = f"SELECT lower({columns[1]}) FROM {schema}.{register} WHERE {_is(columns[0], table)}"  # nosec
        return "".join(self._columns(schema, table, f"lower(name) IN ({known})")[:1])

    def _index(self, schema: str, table: str) -> str:
        """The name of a table's spatial index, if it has one."""
        end = f"_{table}_{self._geometry(schema, table)}"
        is_it = f"({_is('name', 'rtree' + end)} OR {_is('name', 'idx' + end)}) AND type = 'table'"
        return "".join(self._objects(schema, is_it + " AND rootpage = 0"))

    def _copy_index(self, index: str) -> None:
        """Node by node, unless a "defensive" SQLite lets nobody write the tables behind it."""
        for ends in (("_node", "_rowid", "_parent"), ("",)) if index else ():
            try:
                for part in (quoted(index + end) for end in ends):
                    self._ask(f"DELETE FROM main.{part}")  # nosec
                    self._ask(f"INSERT INTO main.{part} SELECT * FROM draft.{part}")  # nosec
                return
            except Unwritable as error:
                if "may not be modified" not in str(error):
                    raise

    def _check_rows(self, name: str) -> None:
        table, column = quoted(name), quoted(self._geometry("draft", name) or "_rowid_")
        same = f"{_pairs(table)} AND m.{column} IS d.{column}"
        if len({self._count(rows) for rows in (f"main.{table}", f"draft.{table}", same)}) > 1:
            raise Unwritable(tr("Its table {} would not hold the very features of the result.").format(name))
