"""The stages that drop vertices: simplifying and thinning before the search, and straightening after it."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace

import numpy as np

from ..basics.arrays import Bools, Ints, cumsum, mask
from ..constraints.goal import Goal
from ..constraints.placement import goal_for, grid_under, suspects_of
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
from ..preparation.thinning import thin
from ..reporting import refusals
from ..reporting.rounding import Tally
from ..result import FAR, Drawing, Result, input_vertices
from ..verification.dropping import dropping_fault
from .assembly import Assembly, joined_at, rejected, round_z_and_m
from .reading import Prepared

_MOMENT = 5.0  # seconds that thinning may take however short the limit is
_THINNING_SHARE = 0.75  # of the time limit, at most; the search gets the rest
_ARC_CLEARANCE = 2  # cells between a shortcut and a kept arc: snapping may move each by one


@dataclass(frozen=True)
class Thinned:
    """What the search, or tidying, begins with."""

    assembly: Assembly
    goal: Goal
    suspects: Bools  # the vertices that plain rounding may put in conflict
    options: Options  # with the time that is left


def thinned_map(prepared: Prepared, noding: Noding, options: Options, tally: Tally) -> Thinned:
    """Simplified and thinned as far as is asked for. A grid that is hopeless after that is refused."""
    network, grid = noding.network, grid_under(noding.network, options)
    goal = goal_for(network, grid, options)
    suspects = suspects_of(noding, goal, options)
    if options.tidy:
        refusals.refuse_if_past_tidying(network, goal, options)

    def check_load(vertices: Ints | slice) -> None:
        if not options.tidy:
            refusals.refuse_if_hopeless(network, goal, options, suspects, vertices)

    if options.thin or options.tidy or options.simplify:
        tally.count_apart(goal, suspects)
    kept, leeway, left = (
        _simplified(prepared, network, options),
        Leeway.of(options.simplify, options),
        options,
    )
    # Simplifying by a cell or more leaves nothing that thinning could drop.
    if options.thin and options.simplify < max(options.cell):
        stage(Stage.THINNING)
        started, leeway = time.monotonic(), Leeway.of(max(options.cell), options)
        share, count = (
            _THINNING_SHARE * options.time_limit,
            np.count_nonzero(kept & _counted(prepared, network)),
        )
        # What is tidied must not depend on the clock.
        deadline = np.inf if options.tidy else started + max(share, _MOMENT)
        kept, suspects = thin(network, goal, leeway, kept, suspects, check_load, deadline)
        if dropped := count - np.count_nonzero(kept & _counted(prepared, network)):
            info(fill(tr("{:# vertex was|# vertices were} dropped for lack of room."), dropped))
        left = replace(options, time_limit=options.time_limit - min(time.monotonic() - started, share))
    else:
        check_load(np.flatnonzero(kept) if options.simplify else slice(None))
    if not kept.all():
        goal, suspects = goal.of(np.flatnonzero(kept)), suspects[kept]
    thinned = _verified(network, kept, leeway)
    return Thinned(
        Assembly(noding, thinned, prepared.skeleton, grid, options, prepared.guides), goal, suspects, left
    )


def simplified_alone(prepared: Prepared, noding: Noding, options: Options) -> Result:
    """With no grid. The drawing has every vertex at home."""
    kept, counted = _simplified(prepared, noding.network, options), _counted(prepared, noding.network)
    network = _without_repeats(_verified(noding.network, kept, Leeway.of(options.simplify, options)))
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
    stays = _on_kept_arcs(prepared, old, options) | mask(len(after), drawing.remarks[FAR])
    kept = ~redundant(moved, grid.cells(after), stays)
    wanted = kept[old.vertex] & ~repeats(moved.paths, old.vertex)
    if wanted.all():
        return result
    network = rebuilt(old.paths.keep(wanted), old.vertex[wanted], replace(old.graph, xy=after))[0]
    network = replace(network, graph=replace(network.graph, xy=old.graph.xy[kept]))
    number, count = cumsum(kept) - 1, int(np.count_nonzero(_counted(prepared, old) & ~kept))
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


def _simplified(prepared: Prepared, network: Network, options: Options) -> Bools:
    """Whether each vertex is kept."""
    if not options.simplify:
        return np.ones(len(network.graph.xy), bool)
    stage(Stage.THINNING)
    clearance, rounding = _ARC_CLEARANCE * max(options.cell), noise(magnitude(network.graph.xy))
    arcs = KeptArcs(prepared.arcs, clearance, rounding) if prepared.arcs else None
    kept = simplify(
        network, Leeway.of(options.simplify, options), _on_kept_arcs(prepared, network, options), arcs
    )
    counted = _counted(prepared, network)
    message = tr("Simplifying kept {:,} of {:# vertex|# vertices}.")
    info(fill(message, np.count_nonzero(counted & kept), np.count_nonzero(counted)))
    return kept


def _counted(prepared: Prepared, network: Network) -> Bools:
    return input_vertices(network, prepared.guides)


def _on_kept_arcs(prepared: Prepared, network: Network, options: Options) -> Bools:
    """The guides of arcs that are to stay arcs, and their ends."""
    if prepared.guides is None or options.arcs != Arcs.KEEP:
        return np.zeros(len(network.graph.xy), bool)
    steps = network.paths.steps_at(np.isin(network.paths.xy, prepared.guides))
    return mask(len(network.graph.xy), network.vertex[np.append(steps, steps + 1)])


def _verified(network: Network, kept: Bools, leeway: Leeway) -> Network:
    if fault := dropping_fault(network, kept, leeway):
        name, vertices = fault
        raise rejected(name, set().union(*network.features_at(vertices).values()))
    return without(network, kept)


def _without_repeats(network: Network) -> Network:
    wanted = ~repeats(network.paths, network.vertex)
    return Network(network.paths.keep(wanted), network.vertex[wanted], network.graph)
