"""What a tool has broken, counted by GEOS; and what GEOS's own precision reducer gives."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

Geometries = Sequence["bytes | None"]


def reduced(before: Geometries, spacing: float) -> Geometries:
    shapes = _mended(shapely.from_wkb(list(before)))
    return list(shapely.to_wkb(shapely.set_precision(shapes, spacing)))


def _mended(shapes: Any) -> Any:
    bad, shapes = ~shapely.is_valid(shapes), shapes.copy()
    shapes[bad] = shapely.make_valid(shapes[bad])
    return shapes


def _related(
    shapes: Any, wanted: Any, with_overlaps: bool
) -> tuple[set[tuple[int, int]], set[tuple[int, int]]]:
    """The pairs that meet, and those whose interiors do."""
    i, j = shapely.STRtree(shapes).query(shapes)
    keep = (i < j) & wanted[i] & wanted[j]
    i, j = i[keep], j[keep]
    shapely.prepare(shapes)
    sizes = shapely.get_num_coordinates(shapes)
    larger = np.where(sizes[i] > sizes[j], i, j)  # GEOS uses the index of the first, and walks the second
    meet = shapely.intersects(shapes[larger], shapes[i + j - larger])
    i, j = i[meet], j[meet]
    overlap = shapely.relate_pattern(shapes[i], shapes[j], "T********") if with_overlaps else i < 0
    return set(zip(i.tolist(), j.tolist())), set(zip(i[overlap].tolist(), j[overlap].tolist()))


class Damage:
    """Of results against one input. Only its valid features count; with `apart`, each by itself."""

    def __init__(self, before: Geometries, spacing: float, apart: bool) -> None:
        self._spacing, self._apart, self._old = spacing, apart, shapely.from_wkb(list(before))
        self._valid = shapely.is_valid(self._old) & ~shapely.is_empty(self._old)
        self._areas = bool((shapely.get_dimensions(self._old) == 2).any())
        self._met, self._overlapped = _related(self._old, self._valid & (not apart), self._areas)

    def of(self, after: Geometries) -> str:
        """Features lost / made invalid / pairs that no longer meet / new overlaps."""
        # On whole numbers GEOS is exact, where decimals would blur a contact.
        new = shapely.transform(shapely.from_wkb(list(after)), lambda xy: np.rint(xy / self._spacing))
        size = np.where(shapely.get_dimensions(self._old) == 2, shapely.area(new), shapely.length(new))
        lost = self._valid & ~(size > 0) & (shapely.get_dimensions(self._old) > 0)
        counts = [lost.sum(), (self._valid & ~lost & ~shapely.is_valid(new)).sum()]
        if not self._apart:
            meet, overlap = _related(_mended(new), self._valid, self._areas)
            parted = [pair for pair in self._met - meet if not lost[list(pair)].any()]
            counts += [len(parted), len(overlap - self._overlapped)]
        return " / ".join(f"{count:,}" for count in counts)
