"""Appending to a PostGIS table by SQL. GDAL would misread some names, and set the key's sequence back."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from math import isfinite
from typing import Any

from qgis.PyQt.QtCore import QByteArray

from ...stored import quoted
from ..appending import stored_values
from ..gdal_io import losses
from ..gdal_io.checking import check_geometries
from ..gdal_io.keys import key_in
from ..gdal_io.values import plain
from ..pace import Pace
from ..table import Table
from .connection import literal

#: Runs a statement, and gives the first column of its result. In brackets, GDAL runs a query just once.
Ask = Callable[[str], list[Any]]
_MOST_DRAWS = 5_000_000  # from a sequence; that takes a few seconds


def append(ask: Ask, name: str, geometry: str, table: Table, pace: Pace) -> set[str]:
    """`name` is the table's in SQL, and `geometry` that of its column. Returns what was lost."""
    own = f"FROM pg_attribute WHERE attrelid = {literal(name)}::regclass"
    types = json.loads(ask(f"(SELECT json_object_agg(attname, format_type(atttypid, -1))::text {own})")[0])
    is_key = "ARRAY[attnum] IN (SELECT conkey FROM pg_constraint WHERE conrelid = attrelid AND contype = 'p')"
    key, fields, lost = (
        "".join(ask(f"(SELECT attname::text {own} AND {is_key})")),
        table.fields.names(),
        set(),
    )
    columns = list(fields)
    is_numbered = key in fields and table.fields.field(key).isNumeric() and table.features
    if is_numbered and not _make_room(ask, name, key, table, pace):
        columns.remove(key)
        lost.add(losses.new_keys(key))
    sources = {quoted(column): f"g.{quoted(column)}" for column in columns}
    record = ", ".join(f"{quoted(column)} {types[column]}" for column in columns) + ", " * bool(columns)
    record = f"AS ({record}{quoted(geometry or ' ')} bytea)"
    if geometry:
        crs = "SELECT srid FROM geometry_columns WHERE (f_table_schema, f_table_name, f_geometry_column) = "
        crs += f"((parse_ident({literal(name)}))[1], (parse_ident({literal(name)}))[2], {literal(geometry)})"
        srid = max([0, *ask(f"({crs})")])
        sources[quoted(geometry)] = f"ST_GeomFromWKB(g.{quoted(geometry)}, {srid})"
    wkb = f"encode(ST_AsBinary({quoted(geometry)}, 'NDR'), 'hex')" if geometry else "NULL::text"
    answer = f"{quoted(key)}::text" if key else wkb

    def stored() -> Iterator[bytes | None]:
        """Each batch is inserted, and then read back as the table's triggers have left it."""
        for batch in pace.batches(zip(table.features, table.geometries)):
            rows = [
                dict(zip([*fields, geometry], map(_value, [*stored_values(table.fields, row), data])))
                for row, data in batch
            ]
            given = (
                f"ROWS FROM (json_to_recordset({literal(json.dumps(rows))}) {record}) WITH ORDINALITY AS g"
            )
            returned = ask(
                f"INSERT INTO {name} ({', '.join(sources)}) OVERRIDING SYSTEM VALUE "  # nosec
                f"SELECT {', '.join(sources.values())} FROM {given} RETURNING {answer}"
            )
            if key and returned:
                keys = f"unnest(ARRAY[{', '.join(map(literal, returned))}]::{types[key]}[]) WITH ORDINALITY"
                new = f"{name} AS t JOIN {keys} AS k(tss_key, tss_row) ON t.{quoted(key)} = tss_key"
                returned = ask(f"(SELECT {wkb} FROM {new} ORDER BY tss_row)")  # nosec
                same = "to_jsonb(t.{0}) IS NOT DISTINCT FROM to_jsonb(g.{0})"
                tests = ", ".join(f"bool_and({same.format(quoted(column))})" for column in columns)
                both = f"{new} JOIN {given} ON ordinality = tss_row"
                kept = ask(f"(SELECT unnest(ARRAY[{tests}]::bool[]) FROM {both})")  # nosec
                lost.update(column for column, is_kept in zip(columns, kept) if not is_kept)
            yield from (None if text is None else bytes.fromhex(text) for text in returned)

    return check_geometries(table, stored(), pace) | lost


def _value(value: Any) -> Any:
    if isinstance(value, (bytes, QByteArray)):
        return "\\x" + bytes(value).hex()
    return str(value) if isinstance(value, float) and not isfinite(value) else plain(value)


def _make_room(ask: Ask, name: str, column: str, table: Table, pace: Pace) -> bool:
    """Whether the rows can keep their keys: none is taken, and the column's sequence is now past them."""
    key = key_in(table, table.fields.names().index(column))
    if key is None or key.values is None:
        return False
    for batch in pace.batches(key.values, counted=False):
        if ask(f"(SELECT 1 FROM {name} WHERE {quoted(column)} = ANY(ARRAY{batch}) LIMIT 1)"):  # nosec
            return False
    used = f"""
        SELECT refobjid FROM pg_depend JOIN pg_attrdef d ON objid = d.oid AND classid = 'pg_attrdef'::regclass
        JOIN pg_attribute ON (attrelid, attnum) = (adrelid, adnum)
        WHERE adrelid = {literal(name)}::regclass AND attname = {literal(column)}
        UNION SELECT pg_get_serial_sequence({literal(name)}, {literal(column)})::regclass"""  # nosec
    rights = (f"has_sequence_privilege(seqrelid, '{right}')" for right in ("USAGE, UPDATE", "UPDATE"))
    facts = f"json_build_array(seqrelid::int8, seqincrement, {', '.join(rights)})::text"
    for text in ask(f"(SELECT {facts} FROM pg_sequence WHERE seqrelid IN ({used}))"):  # nosec
        sequence, step, may_draw, may_set = json.loads(text)
        if not may_draw:
            return False
        last = max(key.values) if step > 0 else min(key.values)
        draws = (last - int(ask(f"(SELECT nextval({sequence})::text)")[0])) // step
        # Drawing can never set it back, whatever others do meanwhile.
        if draws <= _MOST_DRAWS:
            ask(f"(SELECT count(nextval({sequence})) FROM generate_series(1, {draws}))")  # nosec
        elif may_set:
            ask(f"(SELECT setval({sequence}, {last}))")
        else:
            return False
    return True
