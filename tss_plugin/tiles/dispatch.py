"""The jobs on WKB, on this machine: a small map is one tile, which the pipeline takes as it is.

A list gives lists. A `Spool` gives results on disk, which last as long as the caller's `scratch_folder`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from ..basics.limits import MAX_COORDINATES
from ..errors import InputError
from ..feedback import Feedback, info, reporting_to
from ..graph.fixed import Fixed
from ..messages.text import tr
from ..options import Options
from ..pipeline import Geometries, snap_map, snap_wkb
from ..result import Result
from ..system import spool
from ..system.scratch import Scratch, scratch_folder
from ..system.spool import Spool, in_lists, size_of
from .jobs import joined_wkb
from .local import local_pool
from .plan import Aim
from .pool import Part
from .rounds import NotTileable, run

_COORDINATE = 16  # bytes of WKB, at least
_WORTH_PROCESSES = 3_000_000  # bytes; by trial, a smaller map is done before they have started
_WHOLE = 20_000_000  # bytes; by trial, tiles are quicker from here on, even on two cores
_TILES_IN_A_BATCH = 4


def snap_layer(
    geometries: Geometries, options: Options, feedback: Feedback | None = None, fixed: Fixed = ()
) -> Result:
    """`pipeline.snap_wkb` for a map of any size."""
    feedback = feedback or Feedback()
    return snap_wkb(geometries, options, feedback, fixed, partial(_attempt, feedback))


def join_layer(geometries: Geometries, options: Options, feedback: Feedback) -> Geometries:
    """Give everything that meets a shared vertex. Arcs become segments for the grid of the options."""
    with reporting_to(feedback):
        if is_one_tile(geometries, options):
            return joined_wkb(geometries, options, feedback)
        return in_tiles(Aim.JOIN, geometries, options, feedback).geometries


def _attempt(
    feedback: Feedback, geometries: Geometries, options: Options, fixed: Fixed, reach: float
) -> Result:
    if not is_one_tile(geometries, options):
        try:
            return in_tiles(
                Aim.SNAP, geometries, options, feedback, fixed(reach) if callable(fixed) else fixed, reach
            )
        except NotTileable as reason:
            if _bytes(geometries) > 2 * _COORDINATE * MAX_COORDINATES:
                message = tr("With {}, the map is taken whole, and may have at most {:,} coordinates.")
                raise InputError(message.format(reason, MAX_COORDINATES)) from None
            info(tr("With {}, the map is taken whole instead.").format(reason))
    return snap_map(list(geometries), options, fixed, reach)


def in_tiles(
    aim: Aim,
    geometries: Geometries,
    options: Options,
    feedback: Feedback,
    fixed: Geometries = (),
    reach: float = 0,
) -> Result:
    is_large = _bytes(geometries) > _WORTH_PROCESSES
    with scratch_folder() as scratch, local_pool(scratch, is_large) as pool:
        own, others = (_parts(each, options, scratch) for each in (geometries, fixed))
        done = run(pool, own, others, aim, options, reach, feedback.feature_name)
        result = replace(done.result, geometries=Spool(done.result.geometries, done.counts))
        if isinstance(geometries, Spool):
            return result
        listing = replace(
            result.listing, all_problems=list(result.problems()), all_moves=list(result.moves())
        )
        return replace(
            result, geometries=list(result.geometries) if aim != Aim.FIND_CONFLICTS else [], listing=listing
        )


def _parts(geometries: Geometries, options: Options, scratch: Scratch) -> Sequence[Part]:
    if isinstance(geometries, Spool) and geometries.is_whole:
        return geometries.batches
    return list(map(scratch.store, in_lists(geometries, batch_bytes(options))))


def batch_bytes(options: Options) -> int:
    wanted = _TILES_IN_A_BATCH * _COORDINATE * int(options.tile_size)
    return min(wanted or spool.BATCH_BYTES, spool.BATCH_BYTES)


def is_one_tile(geometries: Geometries, options: Options) -> bool:
    if options.tile_size:
        return _bytes(geometries) <= _COORDINATE * options.tile_size
    # Simplifying leaves little for the later stages, and a few more vertices at seams.
    most = spool.MEMORY_BYTES if options.simplify else _WHOLE
    return not isinstance(geometries, Spool) and _bytes(geometries) <= most


def _bytes(geometries: Geometries) -> int:
    """For a spool, roughly."""
    return (
        len(geometries.batches) * spool.BATCH_BYTES if isinstance(geometries, Spool) else size_of(geometries)
    )
