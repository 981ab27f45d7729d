"""A run on Dask: take the frame apart, reproject it, run the rounds of the tiles, and put it together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Any

import dask_geopandas
import geopandas

from ..crs.ground import describe_move
from ..crs.systems import Quiet, Systems, for_joining, transformed
from ..errors import InputError, SolverError
from ..feedback import Feedback, Stage, reporting_to, stage
from ..messages.text import tr
from ..messages.wording import fill
from ..options import Method, Options
from ..pipeline import Geometries, snap_wkb
from ..result import Result
from ..shapes import as_shapes
from ..tiles.dispatch import batch_bytes
from ..tiles.plan import Aim, Notes
from ..tiles.pool import Output, Part
from ..tiles.rounds import NotTileable, naming, run
from .frames import Taken
from .pool import DaskPool
from .scheduling import Scheduler
from .sealing import Changed

_FRAMES = (dask_geopandas.GeoDataFrame, dask_geopandas.GeoSeries)
_MOST_STARTS = 5


def snap_frame(frame: Any, fixed: Any, feedback: Feedback, **given: Any) -> Result:
    if not isinstance(frame, _FRAMES):
        message = tr(
            "Expected a GeoDataFrame or a GeoSeries of dask-geopandas, not a {}. Use snap for others."
        )
        raise InputError(message.format(type(frame).__name__))
    crs = Systems.of(frame, fixed, given.get("grid_crs"))
    options, fixed = crs.options(**given), _as_frame(fixed)
    if options.method != Method.CANDIDATES:  # or the user would first be told to install its solver
        raise _refusal(fill(tr("the paper's {METHOD}")))
    for _ in range(_MOST_STARTS):
        try:
            return _Run(frame, fixed, crs, options, feedback).result()
        except Changed:
            feedback.info(
                tr("Lost work came out differently when Dask did it again, so the run starts anew.")
            )
    message = tr("The run was started {} times, and each time it lost a worker. Try a steadier cluster.")
    raise SolverError(message.format(_MOST_STARTS))


def _refusal(settings: str) -> InputError:
    message = tr("With {}, the map must be taken whole. Do without, or use snap on one machine.")
    return InputError(message.format(settings))


def _as_frame(fixed: Any) -> Any:
    """None if there are no features."""
    if isinstance(fixed, _FRAMES):
        return fixed.geometry
    if isinstance(fixed, (geopandas.GeoDataFrame, geopandas.GeoSeries)):
        series = fixed.geometry
    else:
        series = geopandas.GeoSeries(as_shapes(fixed))
    return dask_geopandas.from_geopandas(series, npartitions=1, sort=False) if len(series) else None


class _Run(Feedback):
    """As feedback it is the caller's, but names features by their index."""

    def __init__(self, frame: Any, fixed: Any, crs: Systems, options: Options, caller: Feedback) -> None:
        for name in ("progress", "stage", "info", "warn", "debug", "cancelled"):
            setattr(self, name, getattr(caller, name))
        self._crs, self._options, self._pool = crs, options, DaskPool(Scheduler())
        with reporting_to(self):
            stage(Stage.READING, up_to=0.1)
            self._own, self._fixed = (
                Taken.of(self._pool.scheduler, each, batch_bytes(options)) for each in (frame, fixed)
            )
        self._firsts = [0, *accumulate([*self._own.counts, *self._fixed.counts])]  # of each batch, its row

    def feature_name(self, index: int) -> str:
        count = self._firsts[len(self._own.batches)]
        if index < count:
            return self._own.label(index)
        return tr("{} (fixed)").format(self._fixed.label(index - count))

    def result(self) -> Result:
        own, fixed = self._crs.converted([*self._own.batches], [*self._fixed.batches], self._reprojected)

        def attempt(_: object, options: Options, __: object, reach: float) -> Result:
            try:
                return run(self._pool, own, fixed, Aim.SNAP, options, reach, self.feature_name).result
            except NotTileable as reason:
                raise _refusal(str(reason)) from None

        # Of the geometries, it asks only whether there are fixed ones.
        result = snap_wkb([], self._options, self, [None] * bool(fixed), attempt) if own else Result([])
        self._pool.confirm([*self._own.rests, *self._pool.held])
        describe_move(result.max_movement, self._own.box, self._crs, self)
        frame = self._own.with_geometries(result.geometries, self._crs.grid, result.listing)
        return replace(result, geometries=frame, crs=self._crs.new)

    def _reprojected(self, batches: Sequence[Part], start: int, crs: Any) -> list[Any]:
        """Reprojection bends edges, so what meets gets a vertex beforehand."""
        quiet, options = Quiet(self, self._firsts[start]), for_joining(self._options)
        with reporting_to(quiet):
            joined = run(self._pool, batches, [], Aim.JOIN, options, 0, quiet.feature_name).result.geometries
            calls = [(each, first, crs, self._crs.grid) for each, first in zip(joined, self._firsts[start:])]
            with naming(self.feature_name):
                return [each.kept for each in self._pool.run(reproject, calls)]


def reproject(geometries: Geometries, first: int, source: Any, target: Any) -> Output:
    """The task that keeps a batch in the grid's CRS. `first` is the position of its first feature."""
    with reporting_to(Notes(lambda feature: first + feature)):
        return Output(transformed(geometries, source, target))
