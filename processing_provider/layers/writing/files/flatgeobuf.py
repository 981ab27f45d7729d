"""Features without geometry in FlatGeobuf. The format has them, but GDAL's writer drops them up to 3.6."""

from __future__ import annotations

import struct
from dataclasses import replace
from pathlib import Path

from osgeo import gdal

from ....compat import from_wkb
from ..pace import Pace
from ..table import Table

_MAGIC = 8  # bytes
_LONGEST_EMPTY = 37  # bytes of WKB: a point with Z and M
_POINT = struct.pack("<BIdd", 1, 1, 0, 0)


def with_stand_ins(table: Table, pace: Pace) -> tuple[Table, set[int]]:
    """A table where such features borrow a geometry, and their positions."""
    if int(gdal.VersionInfo()) >= 3_07_00_00:
        return table, set()
    short = (i for i, data in enumerate(table.geometries) if len(data or b"") <= _LONGEST_EMPTY)
    blank = {i for i in pace.each(short) if from_wkb(table.geometries[i] or b"").isEmpty()}
    borrowed = next((data for i, data in enumerate(table.geometries) if i not in blank), _POINT)
    return replace(
        table, geometries=[borrowed if i in blank else g for i, g in enumerate(table.geometries)]
    ), blank


def remove_stand_ins(path: Path, blank: set[int]) -> None:
    """The file has no index, so the header is followed by the features, each with its size in front."""

    def number(at: int) -> int:
        file.seek(at)
        return int(struct.unpack("<i", file.read(4))[0])

    with open(path, "r+b") as file:
        start = _MAGIC
        for i in range(max(blank) + 1):
            start += 4 + number(start)
            if i in blank:
                # A FlatBuffers table points to its list of offsets. The geometry's is first; 0 is none.
                table = start + 4 + number(start + 4)
                file.seek(table - number(table) + 4)
                file.write(bytes(2))
