"""The first look at a tile: where will plain rounding not do?"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Bools, Ints, arange, distinct, group_sizes, mask
from ..constraints.goal import Goal
from ..constraints.placement import goal_for, rounding_clearance
from ..constraints.violations import Finder, vertices_in
from ..geometry.frame import corners
from ..geometry.measures import distance_to_segment
from ..geometry.nearness import Nearness
from ..geometry.predicates import cross
from ..graph.contacts import contact_index, find_contacts
from ..graph.graph import Graph, Network
from ..messages.reports import refusals
from ..options import Crossings
from .batches import Batch, steps_of
from .claims import Claims, turns_round
from .plan import Plan
from .pool import Output
from .strands import Strands, cut_into_strands, dotted, joined, rows, segments_of

# By trial. A tile past either of them is crowded, and goes into one job with no closer look.
_SPARSE = 2  # vertices that the cell of a vertex holds on average
_FEW_SEEDS = 0.25  # of its vertices
_LEAST_CROWD = 1000  # vertices; in a smaller tile the closer look costs nothing
_WORTH_LEAVING_OUT = 0.01  # of its vertices, if they share their cells; by trial
_CASCADE = 2.5  # cells: a vertex that leaves its nearest grid point can push what is this near
_ROUNDING = 1.5  # cells; it closes gaps of up to 1.42
FIRST_SPREAD = 2  # times that claims are passed on to what is that near


class Claimed(NamedTuple):
    is_crowded: bool
    entire: Ints  # the features that are needed whole, and of which other tiles have parts
    reached: set[int]  # the tiles that got claims


def distribute(batch: Batch, number: int, plan: Plan) -> Output:
    """The task that sends each tile its strands, and the claims of the arcs among them."""
    with plan.working():
        start, radius = np.append(batch.middle - 1, batch.middle), np.tile(batch.bulges(), 2)
        arcs = Claims.on(batch.paths.xy, start, start + 1, plan.reach() + 2 * radius, start < 0)
        sent = {}
        for tile, strands, _ in cut_into_strands(batch, number, plan, float(plan.reach())):
            own = plan.tiling.holds(tile, arcs.a)
            sent[tile] = strands, rows(arcs, own)
        return Output(sent=sent)


def survey(letters: list[tuple[Strands, Claims]], plan: Plan) -> Output:
    """The task that sends out a tile's claims. It tells `Claimed`."""
    if not letters:
        return Output(told=Claimed(False, np.empty(0, np.int64), set()))
    with plan.working():
        strands, arcs = (joined(column) for column in zip(*letters))
        network = strands.network(plan)
        seeds = _seeds(network, plan)
        is_crowded = int(np.count_nonzero(seeds)) > _FEW_SEEDS * len(seeds) and len(seeds) > _LEAST_CROWD
        marked = seeds[network.vertex] | is_crowded
        del network
        # Tidying makes room more widely, and takes long if it must be done again.
        spread = 0 if is_crowded or not plan.moves else FIRST_SPREAD * (1 + plan.options.tidy)
        return _claimed(strands, marked, arcs, spread, is_crowded, plan)


def extend(
    letters: list[tuple[Strands, Claims]], more: Claims, spread: int, is_crowded: bool, plan: Plan
) -> Output:
    """The same for the claims that jobs have asked for."""
    if not letters:
        return Output(told=Claimed(False, np.empty(0, np.int64), set()))
    with plan.working():
        strands = joined([each for each, _ in letters])
        return _claimed(strands, np.zeros(len(strands.xy), bool), more, spread, is_crowded, plan)


def _claimed(
    strands: Strands, marked: Bools, given: Claims, spread: int, is_crowded: bool, plan: Plan
) -> Output:
    """Claims on the steps at the `marked` coordinates, and on those that moves there may push."""
    paths, xy = strands.paths(plan), strands.xy
    start, end = steps_of(paths)
    as_dots = dotted(plan, paths, start)
    claimed = marked[start] | marked[end]

    def claims(which: Bools) -> Claims:
        return Claims.on(xy, start[which], end[which], plan.reach(), as_dots[which])

    front = joined([claims(claimed), given])
    if len(front.a) and not is_crowded:
        step, a, b = segments_of(start, end, as_dots)
        nearness = Nearness(xy, a, b)
        for level in range(max(spread, 1)):
            distance = (_CASCADE * plan.cell + plan.options.tolerance) * (level < spread)
            new = mask(len(start), step[nearness.around(front.a, front.b, distance)[2]]) & ~claimed
            claimed, front = claimed | new, claims(new)
            if not new.any():
                break
    sent = joined([claims(claimed), given]).by_tile(plan)
    if is_crowded:  # `close` takes all its steps as claimed
        sent = {to: rows(some, some.is_shared | (some.radius > plan.reach())) for to, some in sent.items()}
    strand = np.unique(paths.path_at(start[claimed]))
    entire = np.unique(strands.feature[strand[(strands.is_entire & strands.is_spread)[strand]]])
    return Output(sent=sent, told=Claimed(is_crowded, entire, set(sent)))


def _seeds(network: Network, plan: Plan) -> Bools:
    """The vertices that are to be joined, or that plain rounding puts in conflict, or past a limit.

    What is near a seed's edges comes into its job anyway, so each closer look leaves out those found so far.
    """
    options, graph, count = plan.options, network.graph, len(network.graph.xy)
    clearance, seeds, left = 0.0, np.zeros(count, bool), arange(count)
    if plan.moves:
        goal = goal_for(network, plan.grid, options)
        load = group_sizes(distinct(goal.rounded)[1])
        if load.sum() > _SPARSE * count and count > _LEAST_CROWD:
            if plan.refuses and refusals.is_hopeless(goal.rounded, mostly=False):
                xy = np.append(graph.xy, corners())
                refusals.refuse_before_noding(xy, np.rint(plan.grid.cells(xy)), options)
            return ~seeds
        clearance = 1.001 * rounding_clearance(graph.xy, options)
        seeds = (
            ~goal.allows(slice(None), goal.rounded) | goal.held & network.own | turns_round(graph.xy, plan)
        )
        if np.count_nonzero(merging := (load > 1) & ~goal.held) > _WORTH_LEAVING_OUT * count:
            seeds |= merging
            left, graph = graph.among(~merging)
    if not len(left):
        return seeds
    # Tidying with a tolerance also closes the slivers that rounding makes.
    widened = options.tolerance + clearance * bool(options.tidy and options.tolerance)
    reach = np.broadcast_to(max(widened, plan.noise), len(left))
    found = find_contacts(
        graph, reach, plan.noise, clearance, contact_index(graph, reach, plan.noise, clearance)
    )
    in_contact = mask(len(left), np.append(found.twins, found.touches[:, 0]))
    in_contact[graph.segments[found.touches[:, 1]]] = True
    if options.crossings in (Crossings.ADD_VERTEX, Crossings.STOP):
        in_contact[graph.edges[found.crossings]] = True
    seeds[left[in_contact]] = True
    if plan.moves:
        near, graph = replace(graph, crossings=found.crossings).at(found.suspects)
        apart, graph = graph.among(~in_contact[near])
        if len(left := left[near[apart]]):
            seeds[left[_in_conflict(graph, goal.of(left))]] = True
    return seeds


def _in_conflict(graph: Graph, goal: Goal) -> Ints:
    """A thin ring that flips shows no conflict in a tile that has only a part of it. So this includes each
    vertex that comes to the other side of a near edge's line, with that edge.
    """
    finder, home, xy = Finder.of(graph, goal), goal.home, goal.nearest()
    found = [vertices_in(finder.find(xy))]
    for e, f in finder.index.pairs():
        (a, b), (c, d) = graph.segments[e].T, graph.segments[f].T
        for v, p, q in ((a, c, d), (b, c, d), (c, a, b), (d, a, b)):
            turned = cross(home[q] - home[p], home[v] - home[p]) * cross(xy[q] - xy[p], xy[v] - xy[p]) < 0
            triples = np.stack([v, p, q])[:, turned]
            found.append(triples[:, distance_to_segment(*home[triples]) < _ROUNDING].ravel())
    return np.concatenate(found)
