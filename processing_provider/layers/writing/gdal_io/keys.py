"""Which field becomes the key of a new table."""

from __future__ import annotations

from array import array
from collections.abc import Sequence
from dataclasses import dataclass

from ..table import Table, unused
from .formats import COLUMNS, FILE_GEODATABASE, POSTGIS


@dataclass(frozen=True)
class Key:
    name: str = ""
    #: The column that is the key, and its values. With none, the format numbers the rows.
    column: int | None = None
    values: Sequence[int] | None = None
    #: A table is read in the order of its key, which is that of the rows only if it rises.
    rises: bool = True


def key_in(table: Table, column: int, least: int = -(2**63), greatest: int = 2**63 - 1) -> Key | None:
    """The column as a key, if its values are distinct integers. To GDAL, -1 is no key."""
    import numpy as np

    try:
        values = array("q", table.column(column))
    except (TypeError, OverflowError):
        return None
    keys = np.frombuffer(values, np.int64)
    rises = bool((keys[1:] > keys[:-1]).all())
    fits = ((keys >= least) & (keys <= greatest) & (keys != -1)).all() and table.fields[column].isNumeric()
    is_key = fits and (rises or len(np.unique(keys)) == len(keys))
    return Key(table.fields[column].name(), column, values, rises) if is_key else None


def key_for(table: Table, driver: str, wanted: str = "") -> Key:
    """A field that does not rise is the key only if it is the input's own, or the user has asked for it."""
    if driver not in COLUMNS:
        return Key()
    origin, names = table.origin, table.fields.names()
    same_kind = origin.driver == driver or (origin.provider, driver) == ("postgres", POSTGIS)
    name = wanted or (names[origin.key] if same_kind and origin.key is not None else COLUMNS[driver][0])
    column = next((i for i, other in enumerate(names) if other.lower() == name.lower()), None)
    key = None if column is None else key_in(table, column, *(1, 2**31 - 1) * (driver == FILE_GEODATABASE))
    return key if key and (key.rises or wanted or column == origin.key) else Key(unused(name, names))
