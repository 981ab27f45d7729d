"""Reading and changing an SQLite file without GDAL."""

import sqlite3
from contextlib import closing


def sql(path, script):
    """The rows of one statement; or several statements, run in turn."""
    with closing(sqlite3.connect(path)) as database, database:
        return database.executescript(script) if ";" in script else database.execute(script).fetchall()
