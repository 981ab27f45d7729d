"""Layers that are too large to take whole, beside the built-in tool. Each command is run once."""

from __future__ import annotations

import sqlite3
import struct
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from tss_plugin.geometry import wkb

from ..profile import WORLD_MAP
from . import layers
from .commands import TIMES, Commands, Rows, times

_BLOCK = 100_000  # buildings of six coordinates
_COPIES = 75


def _written(geometries: Iterable[bytes | None], example: bytes, path: Path) -> str:
    """By SQLite, which is ten times as fast as GDAL's Python."""
    layers.write([example], path, is_indexed=False)
    head = b"GP\0\1" + struct.pack("<i", layers.EPSG)
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(f'DELETE FROM "{path.stem}"')
        rows = ((head + data,) for data in geometries if data)
        database.executemany(f'INSERT INTO "{path.stem}" (geom) VALUES (?)', rows)
        database.execute("UPDATE gpkg_contents SET min_x = NULL, min_y = NULL, max_x = NULL, max_y = NULL")
    return str(path)


def _buildings(coordinates: int) -> Iterator[bytes | None]:
    paths, skeleton = wkb.read(layers.buildings(_BLOCK))
    blocks = -(-coordinates // len(paths.xy))
    for number in range(blocks):
        row, column = divmod(number, int(blocks**0.5) + 1)
        yield from wkb.write(replace(paths, xy=paths.xy + 13_000.137 * complex(column, row)), skeleton)


def _copies(one: list[bytes | None]) -> list[bytes | None]:
    """Side by side at whole distances, so that each costs the same; and shuffled."""
    paths, skeleton = wkb.read(one)
    shifts = (complex(400 * (i % 9), 200 * (i // 9)) for i in range(_COPIES))
    all_of = [data for shift in shifts for data in wkb.write(replace(paths, xy=paths.xy + shift), skeleton)]
    return [all_of[i] for i in np.random.default_rng(0).permutation(len(all_of))]


def country(commands: Commands, folder: Path, coordinates: int) -> Rows:
    yield "layer", "grid", "tiles", "status", "cost, in cells", "lower bound", *TIMES
    states = layers.read(f"{WORLD_MAP}|layername=states_provinces")[0]
    for name, grid, make in (
        ("`states_provinces`, in metres", 0.001, lambda: states),
        (f"{_COPIES} copies of it, shuffled", 0.001, lambda: _copies(states)),
        (f"{coordinates:,} coordinates of buildings", 1, lambda: _buildings(coordinates)),
    ):
        example = (states if grid < 1 else layers.buildings(1))[0] or b""
        source = _written(make(), example, folder / "country.gpkg")
        runs = commands.compare(source, grid, {}, 1)
        found = runs[0].results
        costs = (f"{found[each] / grid:,.4f}" for each in ("COST", "LOWER_BOUND"))
        yield name, layers.spelt(grid), found["TILES"], found["STATUS"], *costs, *times(*runs)
        for path in (Path(source), *(each.output for each in runs)):
            path.unlink()
