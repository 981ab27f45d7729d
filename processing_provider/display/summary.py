"""The three sentences that end the log and begin the report: what moved, what was kept, what changed."""

from __future__ import annotations

from collections import Counter

import numpy as np

from ...tss_plugin import Options, Result
from ...tss_plugin.arcs.restoring import SEGMENTED, SPLIT, STRAIGHTENED, UNIFIED
from ...tss_plugin.messages.text import tr
from ...tss_plugin.messages.wording import about, all_of, fill, plain
from ...tss_plugin.options import Crossings
from ...tss_plugin.reporting.movement import Movement
from ..call import Call
from ..layers.map import Map
from .ground import on_the_ground
from .names import grid_name, with_unit


def summary(call: Call, source: Map, options: Options, result: Result, where: str) -> list[str]:
    """`where` says where the result is, as in "saved in roads.gpkg"."""
    if result.drawing is None:
        first = tr("X and Y are unchanged.") if options.keeps_xy else tr("There was no vertex to snap.")
        return [first, tr("The result is {}.").format(where), _changed(call, source, options, result)]
    return [
        _moved(call, source, options, result, Movement.of(result.drawing)),
        _kept(options, result, where, sum((result.drawing.conflicts or {}).values())),
        _changed(call, source, options, result),
    ]


def _moved(call: Call, source: Map, options: Options, result: Result, movement: Movement) -> str:
    crs, grid = source.crs, grid_name(options, source.crs)
    if not (result.max_movement and len(movement.vertices)):
        return tr("Snapped to a grid of {}: no vertex moved.").format(grid)
    typical, largest = (with_unit(about(v), crs) for v in (np.median(movement.lengths), result.max_movement))
    metres = on_the_ground(movement, crs, call.context.transformContext()) if crs.isGeographic() else None
    if metres is None:
        message = tr("Snapped to a grid of {}: the typical move is {}, and the largest {}.")
        return message.format(grid, typical, largest)
    return tr(
        "Snapped to a grid of {}: the typical move is {}, and the largest {}; on the ground, {} m and {} m."
    ).format(grid, typical, largest, about(np.median(metres)), about(metres.max()))


def _kept(options: Options, result: Result, where: str, conflicts: int) -> str:
    if options.crossings == Crossings.FREE and result.tidied:
        kept = tr("no feature is lost or has turned invalid")
    elif options.crossings == Crossings.FREE:
        kept = tr("distinct vertices are still distinct, shared ones shared and valid polygons valid")
    elif result.tidied:
        kept = tr("no feature is lost, what met still meets and nothing has come to overlap")
    else:
        kept = tr("the topology is kept")
    if not conflicts:
        return tr("The result is {}, and it is verified that {}.").format(where, kept)
    message = tr(
        "The result is {}, and it is verified that {}, where plain rounding would have caused "
        "{:# conflict|# conflicts}."
    )
    return fill(message, where, kept, conflicts)


def _changed(call: Call, source: Map, options: Options, result: Result) -> str:
    kinds: Counter[str] = Counter()
    if result.drawing:
        kinds.update(place.kind for place in result.drawing.places)
        kinds.update({kind: len(vertices) for kind, vertices in result.drawing.remarks.items()})
    counted = (
        (result.thinned, tr("{:# vertex|# vertices} dropped for lack of room")),
        (result.tidied, tr("{:# place|# places} tidied")),
        (kinds["vertex added"], tr("{:# vertex|# vertices} added where features meet")),
        (kinds["vertices merged"], tr("vertices merged in {:# place|# places}")),
        (kinds[SEGMENTED], tr("{:# arc|# arcs} turned into segments")),
        (len(source.segmented), tr("the curves of {:# feature|# features} turned into segments")),
        (kinds[SPLIT], tr("{:# arc|# arcs} split")),
        (kinds[STRAIGHTENED], tr("{:# arc|# arcs} straightened")),
        (kinds[UNIFIED], tr("the copies of {:# arc|# arcs} made one")),
    )
    changes = [fill(message, count) for count, message in counted if count]
    if any(layer.crs.isValid() and layer.crs != source.crs for layer in source.layers):
        changes.append(tr("the input reprojected"))
    for axis, step in (("Z", options.zspacing), ("M", options.mspacing)):
        changes += [tr("{} rounded to multiples of {}").format(axis, plain(step))] * bool(step)
    changes += call.changes
    sentence = tr("Other changes: {}").format(all_of(changes)) if changes else tr("Nothing else has changed")
    if result.off_grid:
        return fill(tr("{}; {:# vertex is|# vertices are} still off the grid."), sentence, result.off_grid)
    return sentence + "."
