"""FlatGeobuf: its index, which reorders the features, and those without geometry, which GDAL 3.6 drops."""

from __future__ import annotations

import struct
from contextlib import suppress
from dataclasses import replace
from itertools import filterfalse
from pathlib import Path

from osgeo import gdal

from ....compat import from_wkb
from ..errors import Unwritable
from ..gdal_io import datasets
from ..pace import Pace
from ..table import Mapped, Table

_MAGIC = 8  # bytes
_LONGEST_EMPTY = 37  # bytes of WKB: a point with Z and M
_POINT = struct.pack("<BIdd", 1, 1, 0, 0)


def copy(path: Path, to: Path, with_index: bool) -> bool:
    """Whether all features have come through."""
    options = ["SPATIAL_INDEX=" + ("YES" if with_index else "NO")]
    with suppress(Unwritable), datasets.opened(path) as old:
        with datasets.created(to, "FlatGeobuf", []) as new:
            datasets.must(new.CopyLayer(old.GetLayer(0), old.GetLayer(0).GetName(), options))
        with datasets.opened(to) as new:
            return bool(new.GetLayer(0).GetFeatureCount() == old.GetLayer(0).GetFeatureCount())
    return False


def with_stand_ins(table: Table, driver: str, pace: Pace) -> tuple[Table, bytes]:
    """A table where such features borrow a geometry, and a flag for each row up to the last that does."""
    if driver != "FlatGeobuf" or int(gdal.VersionInfo()) >= 3_07_00_00:
        return table, b""
    blank = bytes(map(_is_blank, pace.each(table.geometries))).rstrip(b"\0")
    borrowed = next(filterfalse(_is_blank, table.geometries), _POINT)
    geometries = Mapped(lambda data: borrowed if _is_blank(data) else data, table.geometries)
    return replace(table, geometries=geometries) if blank else table, blank


def _is_blank(data: bytes | None) -> bool:
    return not data or (len(data) <= _LONGEST_EMPTY and from_wkb(data).isEmpty())


def remove_stand_ins(path: Path, blank: bytes) -> None:
    """The file has no index, so the header is followed by the features, each with its size in front."""

    def number(at: int) -> int:
        file.seek(at)
        return int(struct.unpack("<i", file.read(4))[0])

    with open(path, "r+b") as file:
        start = _MAGIC
        for is_blank in blank:
            start += 4 + number(start)
            if is_blank:
                # A FlatBuffers table points to its list of offsets. The geometry's is first; 0 is none.
                table = start + 4 + number(start + 4)
                file.seek(table - number(table) + 4)
                file.write(bytes(2))
