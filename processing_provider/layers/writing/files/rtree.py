"""SQLite's R-tree, packed in one go. Inserting the boxes one by one takes longer than all other writing.

The packing is Sort-Tile-Recursive (Leutenegger, Lopez and Edgington, 1997). The layout of the three tables
behind an R-tree is part of SQLite's file format, and is described at the top of its rtree.c.
"""

from __future__ import annotations

import math
import sqlite3
from collections.abc import Iterable, Sequence

import numpy as np

from .....tss_plugin.basics.arrays import Floats, Ints, arange
from ...stored import quoted
from ..pace import Pace

#: Keys, and for each its least X, greatest X, least Y and greatest Y.
Part = tuple[Sequence[int], Sequence[float]]
_CELL = np.dtype([("id", ">i8"), ("box", ">f4", 4)])
_HEADER = 4  # bytes of a node: the depth of the tree, if it is the root, and its number of cells
_ROOT = 1


def fill(database: sqlite3.Connection, name: str, parts: Iterable[Part], pace: Pace) -> None:
    """Fill an empty tree. The leaves of each part are packed apart; only the last part may be small."""
    nodes, leaves, parents = (quoted(f"{name}_{part}") for part in ("node", "rowid", "parent"))
    levels = ((np.array(k, np.int64), _widened(np.array(sides, float).reshape(-1, 4))) for k, sides in parts)
    try:
        ((size,),) = database.execute(f"SELECT length(data) FROM {nodes}")  # nosec
        database.execute(f"DELETE FROM {nodes}")  # nosec
    except sqlite3.OperationalError:  # a "defensive" SQLite lets nobody else write those tables
        for batch in (b for ids, boxes in levels for b in pace.batches(zip(ids.tolist(), *boxes.T.tolist()))):
            database.executemany(f"INSERT INTO {quoted(name)} VALUES (?, ?, ?, ?, ?)", batch)  # nosec
        return
    last = _ROOT

    def pack(ids: Ints, boxes: Floats, depth: int, is_all: bool) -> tuple[Ints, Floats]:
        """Returns the new nodes, and their boxes."""
        nonlocal last
        order, starts = _tiles(boxes, (size - _HEADER) // _CELL.itemsize)
        is_root = is_all and len(starts) == 1
        numbers, last = arange(len(starts)) + (_ROOT if is_root else last + 1), last + len(starts)
        cells, owners = np.empty(len(ids), _CELL), np.empty_like(ids)
        cells["id"], cells["box"] = ids[order], boxes[order]
        for batch in pace.batches(zip(numbers.tolist(), np.split(cells, starts[1:])), counted=False):
            rows = ((number, _node(depth * is_root, own.tobytes(), size)) for number, own in batch)
            database.executemany(f"INSERT INTO {nodes} VALUES (?, ?)", rows)  # nosec
        owners[order] = np.repeat(numbers, np.diff(np.append(starts, len(ids))))
        for pairs in pace.batches(zip(ids.tolist(), owners.tolist()), counted=False):
            database.executemany(f"INSERT INTO {parents if depth else leaves} VALUES (?, ?)", pairs)  # nosec
        ends = zip((np.minimum, np.maximum) * 2, boxes[order].T)
        return numbers, boxes if is_root else np.column_stack([f.reduceat(side, starts) for f, side in ends])

    packed = [pack(*level, 0, not i) for i, level in enumerate(levels) if len(level[0]) or not i]
    (ids, boxes), depth = map(np.concatenate, zip(*packed)), 1
    while ids[0] != _ROOT:
        (ids, boxes), depth = pack(ids, boxes, depth, True), depth + 1


def _node(depth: int, cells: bytes, size: int) -> bytes:
    header = depth.to_bytes(2, "big") + (len(cells) // _CELL.itemsize).to_bytes(2, "big")
    return (header + cells).ljust(size, b"\0")


def _widened(boxes: Floats) -> Floats:
    """The least boxes of single precision that hold these."""
    outward = np.array([-np.inf, np.inf] * 2, np.float32)
    with np.errstate(over="ignore"):
        near = boxes.astype(np.float32)
        return np.where(np.where(outward < 0, near > boxes, near < boxes), np.nextafter(near, outward), near)


def _tiles(boxes: Floats, capacity: int) -> tuple[Ints, Ints]:
    """An order of the boxes, in upright strips, and where in it each node starts. All are equally full."""
    count = max(math.ceil(len(boxes) / capacity), 1)
    starts = arange(count) * len(boxes) // count
    by_x = np.argsort(boxes[:, 0], kind="stable")
    strips = np.searchsorted(starts[:: math.isqrt(count)], arange(len(boxes)), "right")
    return by_x[np.lexsort((boxes[by_x, 2], strips))], starts
