"""Which field becomes the key of a new table."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..table import Table, unused
from .formats import COLUMNS, FILE_GEODATABASE, POSTGIS


@dataclass(frozen=True)
class Key:
    name: str = ""
    #: The column that is the key, and its values. With none, the format numbers the rows.
    column: int | None = None
    values: list[int] | None = None


def are_keys(values: list[Any]) -> bool:
    """To GDAL, -1 is no key."""
    return set(map(type, values)) <= {int} and len(set(values)) == len(values) and -1 not in values


def with_key(table: Table, driver: str, wanted: str = "") -> tuple[Table, Key]:
    """A table is read in the order of its key, so a field can be the key only if it rises.

    The input's own key, or one that the user asked for, is kept in any case, and the rows are sorted by it.
    """
    if driver not in COLUMNS:
        return table, Key()
    origin, names = table.origin, table.fields.names()
    same_kind = origin.driver == driver or (origin.provider, driver) == ("postgres", POSTGIS)
    name = wanted or (names[origin.key] if same_kind and origin.key is not None else COLUMNS[driver][0])
    column = next((i for i, other in enumerate(names) if other.lower() == name.lower()), None)
    if column is not None:
        values = table.column(column)
        if are_keys(values) and (driver != FILE_GEODATABASE or all(0 < value < 2**31 for value in values)):
            rising = sorted(values)
            if rising == values:
                return table, Key(names[column], column, values)
            if wanted or column == origin.key:
                order = sorted(range(len(values)), key=values.__getitem__)
                return table.rows(order), Key(names[column], column, rising)
    return table, Key(unused(name, names))
