"""From the snapped stand-in to the curved result: its geometries, figures and problems."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..basics.arrays import Bools, Floats, Ints, Points, arange, least_in_groups, mask, points, ranges
from ..constraints.goal import Goal
from ..geometry.curved_wkb import Rebuilder
from ..geometry.curves import Curves, Meeting
from ..geometry.grid import Grid
from ..geometry.paths import Paths
from ..options import Arcs
from ..result import FEASIBLE, HELD, OPTIMAL, PARTIAL, STUCK, TIDIED, Drawing, Problem, Result
from ..stages.assembly import round_z_and_m
from .chains import Chains
from .curved_map import look_up
from .fitting import NOT_SLID, ArcFit
from .stand_in import StandIn

# Kinds of problem.
SEGMENTED, SPLIT, STRAIGHTENED, UNIFIED = "arc", "arc split", "arc straightened", "arcs merged"


def with_types(
    stand_in: StandIn, straight: Sequence[bytes | None], drawing: Drawing, paths: Paths, middle: Bools
) -> list[bytes | None]:
    """The `straight` geometries of a drawing, with those of a curved type made anew from moved paths."""
    reading, network = stand_in.reading, drawing.network
    old, paths = reading.map.paths, round_z_and_m(paths.unfixed(), stand_in.options)
    old_path = (
        arange(len(paths.counts)) if drawing.old_paths is None else drawing.old_paths[: len(paths.counts)]
    )
    middle = middle[: len(paths.xy)]

    # A joint is known by its path, and by where its vertex has gone.
    joints = reading.joints if stand_in.options.arcs == Arcs.KEEP else reading.joints[:0]
    at = look_up(network.paths.xy, old.xy[joints])
    places, joints = drawing.after[network.vertex[at[at >= 0]]], joints[at >= 0]
    keys = points(look_up(places, places), old.path_of[joints])
    joint = look_up(keys, points(look_up(places, paths.xy), old_path[paths.path_of])) >= 0
    return Rebuilder(old, paths, old_path, middle, joint & ~middle).geometries(reading.geometries, straight)


@dataclass(frozen=True)
class Restoration:
    stand_in: StandIn
    straight: Result
    drawing: Drawing  # of `straight`
    chains: Chains
    fit: ArcFit

    def result(self, goal: Goal, grid: Grid) -> Result:
        slide, shift = self._moves()
        return replace(
            self._recounted(goal, grid), geometries=self._geometries(), arc_slide=slide, arc_shift=shift
        )

    def unsnapped(self) -> Result:
        """Where nothing has moved."""
        drawing = replace(self.drawing, places=[*self._changed_arcs(), *self._added_vertices()])
        return replace(self.straight, geometries=self._geometries(), drawing=drawing)

    def _geometries(self) -> list[bytes | None]:
        return with_types(self.stand_in, self.straight.geometries, self.drawing, *self._paths())

    def _moves(self) -> tuple[float, float]:
        """The farthest that a middle point has gone, and that a new arc lies from the old."""
        chains, source = self.chains, self.stand_in.map
        own = np.flatnonzero(self.fit.is_arc & ~self.fit.settled)
        if not len(own):
            return 0.0, 0.0
        slide = np.abs(self.fit.middle - chains.old_middles(source)[0])[own]
        new, old = self._arcs[own], source.arcs[chains.arc[own]]
        # The distance between two arcs is greatest at an end, or where they run parallel.
        gaps = [*np.nan_to_num(Meeting.of(new, old, 0).gap), old.distance(new.a), old.distance(new.b)]
        return float(slide.max()), float(np.max(gaps))

    @cached_property
    def gone(self) -> Bools:
        """The guides that an arc has replaced."""
        vertex, chain = self.chains.inner
        return mask(len(self.drawing.after), vertex[self.fit.drawn[chain]])

    @cached_property
    def _arcs(self) -> Curves:
        a, b = self.drawing.after[self.chains.ends]
        return Curves.through(a, np.where(self.fit.is_arc, self.fit.middle, (a + b) / 2), b)

    def _paths(self) -> tuple[Paths, Bools]:
        """The moved paths, and which of their coordinates are middle points."""
        network, chains = self.drawing.network, self.chains
        xy, zm = self.drawing.after[network.vertex], network.paths.zm.copy()
        visits = np.flatnonzero(self.fit.is_arc[chains.chain])
        at = chains.first[visits] + 1
        xy[at] = self.fit.middle[chains.chain[visits]]
        if zm.shape[1] and len(at):
            zm[at] = self._z_and_m(visits)
        middle = mask(len(xy), at)
        wanted = middle | ~self.gone[network.vertex]
        return replace(network.paths, xy=xy, zm=zm).keep(wanted), middle[wanted]

    def _z_and_m(self, visits: Ints) -> Floats:
        """Of the middle point of each visit: those of the old one, or of the place that it has slid to."""
        chains, network = self.chains, self.drawing.network
        first, last, chain = chains.first[visits], chains.last[visits], chains.chain[visits]
        old, new = chains.old_middles(self.stand_in.map)[0][chain], self.fit.middle[chain]
        arcs = self._arcs[chain]
        wanted = arcs.position(
            np.where(np.abs(new - old) <= NOT_SLID * max(self.stand_in.options.cell), old, new)
        )
        step, run = ranges(first, last - first)
        start, end = (arcs[run].position(network.paths.xy[step + i]) for i in (0, 1))
        forward = (network.vertex[first] == chains.ends[0, chain])[run]
        start = np.where(step == first[run], np.where(forward, 0, arcs.length[run]), start)
        end = np.where(step + 1 == last[run], np.where(forward, arcs.length[run], 0), end)
        share = (wanted[run] - start) / np.where(end == start, np.inf, end - start)
        order = least_in_groups(run, np.abs(share - 0.5))  # the step that the place lies in
        share, step = np.clip(share[order], 0, 1)[:, None], step[order]
        before, after = network.paths.zm[step], network.paths.zm[step + 1]
        return np.where(share == 0, before, np.where(share == 1, after, before + share * (after - before)))

    def _recounted(self, goal: Goal, grid: Grid) -> Result:
        """The figures without the guides that are gone. Middle points cost nothing."""
        straight, drawing, gone = self.straight, self.drawing, self.gone
        everyone, unit, stay = slice(None), min(self.stand_in.options.cell), ~self.gone
        remarks = {kind: v[stay[v]] for kind, v in drawing.remarks.items()}
        costs = goal.cost(everyone, grid.cells(drawing.after))
        cost = goal.value(costs[stay]) * unit
        placed = stay & ~mask(len(stay), remarks[STUCK])
        bound = goal.value(goal.cost(everyone, goal.nearest())[placed]) * unit
        if not len(drawing.remarks[STUCK]):
            gap = straight.cost - straight.lower_bound
            if not goal.largest or costs[gone].max(initial=0) <= costs[stay].max(initial=0):
                bound = max(bound, cost - gap)
        places = [*self._changed_arcs(), *self._held_middles(grid), *self._added_vertices()]
        off_grid = len(remarks[STUCK]) + len(remarks[HELD]) + sum(place.kind == HELD for place in places)
        moves = np.abs(drawing.after - drawing.before)[stay]

        status = OPTIMAL if bound >= cost else FEASIBLE
        status = PARTIAL if off_grid else TIDIED if straight.tidied else status
        after, rounded = self._shown()
        return replace(
            straight,
            status=status,
            cost=cost,
            lower_bound=min(bound, cost),
            max_movement=straight.max_movement if straight.tidied else float(moves.max(initial=0)),
            vertices=int(np.count_nonzero(drawing.network.own & stay)),
            off_grid=off_grid,
            drawing=replace(
                drawing, rounded=rounded, after=after, remarks=remarks, places=[*drawing.places, *places]
            ),
        )

    def _shown(self) -> tuple[Points, Points]:
        """The drawing and plain rounding, for pictures and moves: guides that are gone lie on their arcs."""
        drawing, (vertex, chain) = self.drawing, self.chains.inner
        vertex, chain = vertex[self.fit.drawn[chain]], chain[self.fit.drawn[chain]]
        arcs, before = self._arcs[chain], drawing.before[vertex]
        after, rounded = drawing.after.copy(), drawing.rounded.copy()
        on_arc = arcs.at(np.clip(arcs.position(before), 0, arcs.length))
        after[vertex] = rounded[vertex] = np.where(self.fit.settled[chain], before, on_arc)
        return after, rounded

    def _changed_arcs(self) -> list[Problem]:
        source, chains, fit, network = self.stand_in.map, self.chains, self.fit, self.drawing.network
        vertex, chain = chains.inner
        guide = np.flatnonzero(chains.guide_arc >= 0)
        arc, v, count = chains.guide_arc[guide], network.vertex[guide], len(source.arcs)
        kept = mask(count, arc[mask(len(self.gone), vertex[fit.is_arc[chain]])[v]])
        left = mask(count, arc[~self.gone[v] & ~mask(len(self.gone), chains.ends[:, fit.drawn])[v]])
        written = ~source.paths.fixed
        if self.drawing.old_paths is not None:
            written &= np.isin(arange(len(written)), self.drawing.old_paths)
        own = mask(count, source.arc[written[source.paths.path_of[source.middle]]])
        flat = mask(count, chains.arc[fit.drawn & ~fit.is_arc]) | ~kept

        unified = look_up(self.stand_in.unified, source.corners[1]) >= 0
        split = mask(count, arc[mask(len(self.gone), chains.stops)[v]]) & ~left
        found = []
        for kind, which in (
            (SEGMENTED, left),
            (SPLIT, split),
            (STRAIGHTENED, flat & ~left),
            (UNIFIED, unified),
        ):
            arcs = np.flatnonzero(which & own)
            found += _listed(kind, source.corners[1, arcs], source.features_of(arcs))
        return found

    def _held_middles(self, grid: Grid) -> list[Problem]:
        """The middle points that a fixed feature keeps off the grid."""
        source, chains, fit, network = self.stand_in.map, self.chains, self.fit, self.drawing.network
        vertex, chain = chains.inner
        held = np.flatnonzero(
            fit.is_arc & mask(len(chains), chain[network.own[vertex] & network.held[vertex]])
        )
        if not len(held):
            return []
        cells = grid.cells(fit.middle[held])
        held = held[cells != np.rint(cells)]
        return _listed(HELD, fit.middle[held], source.features_of(chains.arc[held]))

    def _added_vertices(self) -> list[Problem]:
        """Where arcs were cut, unless noding has listed that already."""
        network = self.drawing.network
        nodes = look_up(network.paths.xy, self.stand_in.nodes)
        nodes = np.setdiff1d(network.vertex[nodes[nodes >= 0]], self.drawing.remarks["vertex added"])
        nodes = nodes[network.own[nodes]]
        through = network.features_at(nodes)
        features = [tuple(sorted(through[v])) for v in nodes.tolist()]
        return _listed("vertex added", self.drawing.after[nodes], features)


def _listed(kind: str, xy: Points, features: list[tuple[int, ...]]) -> list[Problem]:
    return [Problem(kind, at.real, at.imag, own) for at, own in zip(xy.tolist(), features)]
