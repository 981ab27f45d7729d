"""The CRSs of a call from Python, and bringing its geometries to that of the grid."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from ..errors import InputError
from ..feedback import Feedback, feature_names, reporting_to
from ..geometry import wkb
from ..messages.text import tr
from ..messages.wording import fill
from ..options import Options
from ..pipeline import Geometries
from ..system.libraries import require
from ..tiles.dispatch import join_layer

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Systems:
    """Each is a `pyproj.CRS`, or None if it is not known."""

    own: Any
    fixed: Any
    grid: Any

    @classmethod
    def of(cls, geometries: object, fixed: object = (), grid_crs: Any = None) -> Systems:
        """Fixed geometries that have no CRS are taken to be in that of the others."""
        own, theirs = getattr(geometries, "crs", None), getattr(fixed, "crs", None)
        if grid_crs is None:
            if own is not None and theirs is not None and own != theirs:
                raise InputError(
                    tr("The fixed geometries are in another CRS. Convert them with to_crs first.")
                )
            return cls(own, own, own)
        if own is None:
            message = tr(
                "{GRID_CRS} needs a GeoSeries or a GeoDataFrame that has a CRS. Give it one with set_crs."
            )
            raise InputError(fill(message))
        pyproj = require("pyproj")
        try:
            grid = pyproj.CRS.from_user_input(grid_crs)
        except pyproj.exceptions.CRSError:
            message = tr("{GRID_CRS} is {!r}, which is not a known CRS. Give one like EPSG:25832.")
            raise InputError(fill(message, grid_crs)) from None
        return cls(own, own if theirs is None else theirs, grid)

    @property
    def new(self) -> Any:
        """The CRS of the result, if it is not that of the input."""
        return None if self.grid == self.own else self.grid

    def options(self, **options: Any) -> Options:
        return Options(**{"degrees": getattr(self.grid, "is_geographic", False), **options, "grid_crs": None})

    def converted(
        self, own: list[_Item], fixed: list[_Item], convert: Callable[[list[_Item], int, Any], list[_Item]]
    ) -> tuple[list[_Item], list[_Item]]:
        """`convert` gets the items of each CRS but the grid's, the place of the first, and that CRS."""
        items, count = [*own, *fixed], len(own)
        groups = [(0, len(items), self.own)]
        if self.fixed != self.own:
            groups = [(0, count, self.own), (count, len(items), self.fixed)]
        for start, end, crs in groups:
            if end > start and crs != self.grid:
                items[start:end] = convert(items[start:end], start, crs)
        return items[:count], items[count:]

    def reprojected(
        self, own: list[bytes | None], fixed: list[bytes | None], options: Options, feedback: Feedback | None
    ) -> tuple[list[bytes | None], list[bytes | None]]:
        """Reprojection bends edges, so what meets gets a vertex beforehand."""

        def convert(geometries: list[bytes | None], first: int, crs: Any) -> list[bytes | None]:
            quiet = Quiet(feedback or Feedback(), first)
            joined = join_layer(geometries, for_joining(options), quiet)
            with reporting_to(quiet):
                return transformed(joined, crs, self.grid)

        return self.converted(own, fixed, convert)


class Quiet(Feedback):
    """For a side job on the features from `first` on. It can be cancelled, but reports nothing."""

    def __init__(self, caller: Feedback, first: int) -> None:
        self._caller, self._first = caller, first

    def cancelled(self) -> bool:
        return self._caller.cancelled()

    def feature_name(self, index: int) -> str:
        return self._caller.feature_name(self._first + index)


def for_joining(options: Options) -> Options:
    """Without the distances, which are in the grid's unit."""
    return Options(tile_size=options.tile_size)


def transformed(geometries: Geometries, source: Any, target: Any) -> list[bytes | None]:
    """Z and M stay as they are."""
    paths, skeleton = wkb.read(geometries)
    if not len(paths.xy):
        return list(geometries)
    pyproj = require("pyproj")
    try:
        transformer = pyproj.Transformer.from_crs(source, target, always_xy=True)
    except pyproj.exceptions.ProjError:
        message = tr("There is no way to reproject from {} to {}. Choose another {GRID_CRS}.")
        raise InputError(fill(message, source.name, target.name)) from None
    xy = np.column_stack(transformer.transform(paths.xy.real, paths.xy.imag)).view(complex).ravel()
    if len(lost := np.flatnonzero(~np.isfinite(xy))):
        message = tr(
            "The geometry of {} cannot be reprojected to the grid's CRS. Check its own CRS, or choose a "
            "{GRID_CRS} that covers it."
        )
        raise InputError(fill(message, feature_names(np.unique(paths.feature[paths.path_at(lost)]))))
    return wkb.write(replace(paths, xy=xy), skeleton)
