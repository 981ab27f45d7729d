"""The sentences that end the log and begin the report: what moved, what was kept, what changed."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...tss_plugin import Options, Result
from ...tss_plugin.arcs.restoring import SEGMENTED, SPLIT, STRAIGHTENED, UNIFIED
from ...tss_plugin.messages.text import tr
from ...tss_plugin.messages.wording import about, all_of, fill, plain
from ...tss_plugin.options import Crossings
from ...tss_plugin.result import FAR
from ..call import Call
from ..layers.map import Map
from .ground import on_the_ground
from .movement import Movement
from .names import grid_name, sentence_on, with_unit


def summary(call: Call, source: Map, options: Options, result: Result, where: str) -> list[str]:
    """Three sentences. `where` says where the result is, as in "saved in roads.gpkg"."""
    changed = _changed(call, source, options, result)
    if options.keeps_xy and options.simplify and result.vertices:
        return [tr("No vertex moved."), _kept(options, result, where), changed]
    if options.keeps_xy or not result.vertices:
        first = tr("X and Y are unchanged.") if options.keeps_xy else tr("There was no vertex to snap.")
        return [first, tr("The result is {}.").format(where), changed]
    return [_moved(call, source, options, result), _kept(options, result, where), changed]


def far_moves(source: Map, options: Options, result: Result) -> tuple[str, str] | None:
    """If there are any: the warning, and the words for the layer's name."""
    if not result.count(FAR):
        return None
    largest = with_unit(about(result.max_movement), source.crs)
    remedy = tr("use a finer {HSPACING}") if options.tidy else tr("turn on {TIDY}")
    sentences = (
        fill(tr("{:# vertex|# vertices} moved far."), result.count(FAR)),
        sentence_on(tr("The largest move is {}."), largest, result.max_movement, source.crs),
        tr("To keep moves short, {}.").format(fill(remedy)),
    )
    return " ".join(sentences), tr("moved up to {}").format(largest)


def _moved(call: Call, source: Map, options: Options, result: Result) -> str:
    crs, grid, movement = source.crs, grid_name(options, source.crs), Movement.of(result)
    if not result.max_movement or (movement.is_whole and not len(movement.start)):
        return tr("Snapped to a grid of {}: no vertex moved.").format(grid)
    largest = with_unit(about(result.max_movement), crs)
    typical = with_unit(about(np.median(movement.sample) if len(movement.sample) else 0), crs)
    if not movement.is_whole:
        words = tr("{}: the typical move is {}, and the largest {}").format(grid, typical, largest)
        return sentence_on(tr("Snapped to a grid of {}."), words, result.max_movement, crs)
    metres = on_the_ground(movement, crs, call.context.transformContext()) if crs.isGeographic() else None
    if metres is None:
        message = tr("Snapped to a grid of {}: the typical move is {}, and the largest {}.")
        return message.format(grid, typical, largest)
    return tr(
        "Snapped to a grid of {}: the typical move is {}, and the largest {}; on the ground, {} m and {} m."
    ).format(grid, typical, largest, about(np.median(metres)), about(metres.max()))


def _kept(options: Options, result: Result, where: str) -> str:
    if options.crossings == Crossings.FREE and result.tidied:
        kept = tr("no feature is lost or has turned invalid")
    elif options.crossings == Crossings.FREE:
        kept = tr("distinct vertices are still distinct, shared ones shared and valid polygons valid")
    elif result.tidied:
        kept = tr("no feature is lost, what met still meets and nothing has come to overlap")
    else:
        kept = tr("the topology is kept")
    if not (conflicts := sum((result.conflicts or {}).values())):
        return tr("The result is {}, and it is verified that {}.").format(where, kept)
    message = tr(
        "The result is {}, and it is verified that {}, where plain rounding would have caused "
        "{:# conflict|# conflicts}."
    )
    return fill(message, where, kept, conflicts)


def _changed(call: Call, source: Map, options: Options, result: Result) -> str:
    unit = partial(with_unit, crs=source.crs)
    dropped = tr("{:# vertex|# vertices} dropped for lack of room")
    if options.simplify:
        dropped = tr("{:# vertex|# vertices} dropped in simplifying by up to {}")
    counted = (
        (result.thinned, dropped),
        (result.tidied, tr("{:# place|# places} tidied")),
        (result.count("vertex added"), tr("{:# vertex|# vertices} added where features meet")),
        (result.count("vertices merged"), tr("vertices merged in {:# place|# places}")),
        (result.count(SEGMENTED), tr("{:# arc|# arcs} turned into segments")),
        (len(source.segmented), tr("the curves of {:# feature|# features} turned into segments")),
        (result.count(SPLIT), tr("{:# arc|# arcs} split")),
        (result.count(STRAIGHTENED), tr("{:# arc|# arcs} straightened")),
        (result.count(UNIFIED), tr("the copies of {:# arc|# arcs} made one")),
    )
    changes = [fill(message, count, unit(plain(options.simplify))) for count, message in counted if count]
    if result.arc_slide or result.arc_shift:
        message = tr("the arcs moved by up to {}, while their middle points slid up to {} along them")
        changes.append(message.format(unit(about(result.arc_shift)), unit(about(result.arc_slide))))
    if any(layer.crs.isValid() and layer.crs != source.crs for layer in source.layers):
        changes.append(tr("the input reprojected"))
    for axis, step in (("Z", options.zspacing), ("M", options.mspacing)):
        changes += [tr("{} rounded to multiples of {}").format(axis, plain(step))] * bool(step)
    changes += call.changes
    sentence = tr("Other changes: {}").format(all_of(changes)) if changes else tr("Nothing else has changed")
    if result.off_grid:
        return fill(tr("{}; {:# vertex is|# vertices are} still off the grid."), sentence, result.off_grid)
    return sentence + "."
