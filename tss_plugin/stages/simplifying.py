"""The stages of `SIMPLIFY`: dropping vertices before the search, and those that are in line after it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..basics.arrays import Bools, cumsum, mask
from ..constraints.placement import seam_corners
from ..feedback import Stage, info, stage
from ..geometry import wkb
from ..geometry.grid import Grid
from ..geometry.leeway import Leeway
from ..geometry.predicates import magnitude, noise
from ..graph.editing import rebuilt
from ..graph.graph import Network
from ..graph.noding import Noding
from ..messages.text import tr
from ..messages.wording import fill
from ..options import Arcs, Options
from ..preparation.borders import without
from ..preparation.obstacles import KeptArcs
from ..preparation.simplifying import simplify
from ..preparation.straightening import redundant, repeats
from ..result import FAR, Drawing, Result, input_vertices
from ..verification.dropping import dropping_fault
from .assembly import joined_at, rejected, round_z_and_m
from .reading import Prepared

_ARC_CLEARANCE = 2  # cells between a shortcut and a kept arc: snapping may move each by one


def simplified(prepared: Prepared, network: Network, options: Options) -> Bools:
    """Whether each vertex is kept."""
    if not options.simplify:
        return np.ones(len(network.graph.xy), bool)
    stage(Stage.THINNING)
    clearance, rounding = _ARC_CLEARANCE * max(options.cell), noise(magnitude(network.graph.xy))
    arcs = KeptArcs(prepared.arcs, clearance, rounding) if prepared.arcs else None
    kept = simplify(network, Leeway.of(options.simplify, options), _needed(prepared, network, options), arcs)
    counted = input_vertices(network, prepared.guides)
    message = tr("Simplifying kept {:,} of {:# vertex|# vertices}.")
    info(fill(message, np.count_nonzero(counted & kept), np.count_nonzero(counted)))
    return kept


def simplified_alone(prepared: Prepared, noding: Noding, options: Options) -> Result:
    """With no grid. The drawing has every vertex at home."""
    kept = simplified(prepared, noding.network, options)
    counted = input_vertices(noding.network, prepared.guides)
    network = _without_repeats(verified(noding.network, kept, Leeway.of(options.simplify, options)))
    xy = network.graph.xy
    stage(Stage.ASSEMBLING)
    return Result(
        unmoved(replace(network, paths=round_z_and_m(network.paths, options)), prepared.skeleton),
        vertices=int(np.count_nonzero(counted & kept)),
        thinned=int(np.count_nonzero(counted & ~kept)),
        drawing=Drawing(network, xy, xy, joined_at(noding, network), noding=noding, guides=prepared.guides),
    )


def unmoved(network: Network, skeleton: wkb.Skeleton) -> list[bytes | None]:
    return wkb.write(replace(network.paths, xy=network.graph.xy[network.vertex]).unfixed(), skeleton)


def straightened(result: Result, prepared: Prepared, grid: Grid, options: Options) -> Result:
    """Without the vertices that snapping has put in line with their neighbours."""
    drawing = result.drawing
    if drawing is None:
        return result
    old, after = drawing.network, drawing.after
    moved = Network(round_z_and_m(replace(old.paths, xy=after[old.vertex]), options), old.vertex, old.graph)
    stays = _needed(prepared, old, options) | mask(len(after), drawing.remarks[FAR])
    kept = ~redundant(moved, grid.cells(after), stays)
    wanted = kept[old.vertex] & ~repeats(moved.paths, old.vertex)
    if wanted.all():
        return result
    network = rebuilt(old.paths.keep(wanted), old.vertex[wanted], replace(old.graph, xy=after))[0]
    network = replace(network, graph=replace(network.graph, xy=old.graph.xy[kept]))
    number, count = cumsum(kept) - 1, int(np.count_nonzero(input_vertices(old, prepared.guides) & ~kept))
    remarks = {kind: number[v[kept[v]]] for kind, v in drawing.remarks.items()}
    return replace(
        result,
        geometries=wkb.write(moved.paths.keep(wanted).unfixed(), wkb.read(result.geometries)[1]),
        vertices=int(np.count_nonzero(network.own)),
        thinned=result.thinned + count,
        drawing=replace(
            drawing, network=network, rounded=drawing.rounded[kept], after=after[kept], remarks=remarks
        ),
    )


def _needed(prepared: Prepared, network: Network, options: Options) -> Bools:
    """The shape vertices that simplifying leaves: on the seam of the globe, or on an arc that is kept."""
    needed = on_seam(network, options)
    if prepared.guides is not None and options.arcs == Arcs.KEEP:
        steps = network.paths.steps_at(np.isin(network.paths.xy, prepared.guides))
        needed[network.vertex[np.append(steps, steps + 1)]] = True
    return needed


def on_seam(network: Network, options: Options) -> Bools:
    return seam_corners(network.graph) if options.degrees else np.zeros(len(network.graph.xy), bool)


def verified(network: Network, kept: Bools, leeway: Leeway) -> Network:
    """The network of the kept vertices, if it passes the check."""
    if fault := dropping_fault(network, kept, leeway):
        name, vertices = fault
        raise rejected(name, set().union(*network.features_at(vertices).values()))
    return without(network, kept)


def _without_repeats(network: Network) -> Network:
    wanted = ~repeats(network.paths, network.vertex)
    return Network(network.paths.keep(wanted), network.vertex[wanted], network.graph)
