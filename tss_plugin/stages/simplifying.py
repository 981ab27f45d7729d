"""The stages of `SIMPLIFY`: dropping vertices before the search, and those that are in line after it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..basics.arrays import Bools, cumsum, mask
from ..constraints.placement import seam_corners
from ..feedback import info
from ..geometry import wkb
from ..geometry.leeway import Leeway
from ..geometry.predicates import magnitude, noise
from ..graph.editing import rebuilt
from ..graph.graph import Network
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
from .run import Run

_ARC_CLEARANCE = 2  # cells between a shortcut and a kept arc: snapping may move each by one


def mark_needless(run: Run) -> None:
    prepared, network, options = run.prepared, run.noding.network, run.options
    clearance, rounding = _ARC_CLEARANCE * max(options.cell), noise(magnitude(network.graph.xy))
    arcs = KeptArcs(prepared.arcs, clearance, rounding) if prepared.arcs else None
    run.kept = simplify(network, run.leeway, _needed(prepared, network, options), arcs)
    counted = input_vertices(network, prepared.guides)
    message = tr("Simplifying kept {:,} of {:# vertex|# vertices}.")
    info(fill(message, np.count_nonzero(counted & run.kept), np.count_nonzero(counted)))


def write_unmoved(run: Run) -> None:
    """With no grid. The drawing has every vertex at home."""
    prepared, noding, options, kept = run.prepared, run.noding, run.options, run.kept
    counted = input_vertices(noding.network, prepared.guides)
    network = _without_repeats(verified(noding.network, kept, run.leeway))
    xy = network.graph.xy
    run.result = Result(
        unmoved(replace(network, paths=round_z_and_m(network.paths, options)), prepared.skeleton),
        vertices=int(np.count_nonzero(counted & kept)),
        thinned=int(np.count_nonzero(counted & ~kept)),
        drawing=Drawing(network, xy, xy, joined_at(noding, network), noding=noding, guides=prepared.guides),
    )


def unmoved(network: Network, skeleton: wkb.Skeleton) -> list[bytes | None]:
    return wkb.write(replace(network.paths, xy=network.graph.xy[network.vertex]).unfixed(), skeleton)


def straighten(run: Run) -> None:
    """Drop the vertices that snapping has put in line with their neighbours."""
    prepared, options, result, drawing = run.prepared, run.options, run.result, run.result.drawing
    if drawing is None:
        return
    old, after = drawing.network, drawing.after
    moved = Network(round_z_and_m(replace(old.paths, xy=after[old.vertex]), options), old.vertex, old.graph)
    stays = _needed(prepared, old, options) | mask(len(after), drawing.remarks[FAR])
    kept = ~redundant(moved, run.assembly.grid.cells(after), stays)
    wanted = kept[old.vertex] & ~repeats(moved.paths, old.vertex)
    if wanted.all():
        return
    network = rebuilt(old.paths.keep(wanted), old.vertex[wanted], replace(old.graph, xy=after))[0]
    network = replace(network, graph=replace(network.graph, xy=old.graph.xy[kept]))
    number, count = cumsum(kept) - 1, int(np.count_nonzero(input_vertices(old, prepared.guides) & ~kept))
    remarks = {kind: number[v[kept[v]]] for kind, v in drawing.remarks.items()}
    run.result = replace(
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
