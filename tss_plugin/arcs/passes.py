"""One pass: snap a stand-in, and put back each arc that can be shown to be safe."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..basics.arrays import Bools, Ints, Points, arange, mask
from ..constraints.goal import Goal
from ..constraints.placement import goal_for, grid_under
from ..geometry.curves import Curves
from ..graph.embedding import Embedding
from ..graph.graph import Network, edge_numbers, unordered_pairs
from ..graph.joining import join
from ..graph.noding import Noding
from ..messages.reports import advice
from ..messages.text import tr
from ..options import Arcs, OnFailure, Options
from ..result import STUCK, Drawing, Result
from ..search.driver import Outcome
from ..stages.assembly import Assembly, rejected
from ..stages.reading import Prepared
from ..verification.arcs import ArcCheck, Proposal
from .chains import Chains, find_chains
from .copies import graze_depth
from .curved_map import look_up
from .fitting import ArcFit, Fitter
from .guides import CLEARANCE, FINE
from .restoring import Restoration
from .stand_in import StandIn

_MOST_HALVINGS = 3  # docs/arcs.md promises eight pieces at most
_WORTH_HALVING = 7  # vertices of a chain of short chords; five make two arcs
_END_REACH = 2  # by trial: cells from an arc within which a vertex may take the place of its end

#: `pipeline.snap_prepared`
Stages = Callable[[Prepared, Options, bool], Result]


class Pass:
    def __init__(self, stand_in: StandIn, prepared: Prepared, noding: Noding) -> None:
        options = stand_in.options
        self.stand_in, self._prepared, self._noding, self._options = stand_in, prepared, noding, options
        self._grid = grid_under(noding.network, options)
        self._reach = _END_REACH * max(options.cell) + options.tolerance
        self._coarse = np.isinf(stand_in.surroundings.sagitta)  # whether each arc may have long chords
        self._chains = self._chains_in(noding.network, None)
        #: After a pass with no result: the arcs that need shorter chords, and the vertices that may
        #: have come in the way of a fixed one.
        self.unfit: Ints = arange(0)
        self.intruders: Points = np.empty(0, complex)

    def run(self, stages: Stages, options: Options) -> Result | None:
        if options.keeps_xy:
            return self._unsnapped(stages(self._prepared, options, False))
        return self._standing_still() or self._searched(stages, options)

    def misordered(self) -> Ints:
        """The arcs whose chords may be crossed in another order than they are."""
        return np.flatnonzero(self._misread) if len(self._noding.network.graph.crossings) else arange(0)

    def _standing_still(self) -> Result | None:
        """The result, if only guides are off the grid and no arc needs them."""
        network, options = self._noding.network, replace(self._options, on_failure=OnFailure.LEAVE_OFF_GRID)
        if options.arcs != Arcs.KEEP or options.simplify:
            return None
        cells = self._grid.cells(network.graph.xy)
        exempt = mask(len(cells), self._chains.inner[0]) | network.held
        if not (exempt | (cells == np.rint(cells))).all():
            return None
        goal = goal_for(network, self._grid, options)
        outcome = Outcome(goal.home, 0, False, np.zeros(len(cells), bool))
        assembly = Assembly(self._noding, network, self._prepared.skeleton, self._grid, options)
        result = self._restored(assembly.exact(Embedding(network.graph), goal, outcome))
        return result if result and result.drawing and not len(result.drawing.remarks[STUCK]) else None

    def _unsnapped(self, straight: Result) -> Result | None:
        """A map that was only simplified, with every arc as it was."""
        drawing = straight.drawing
        if drawing is None:
            return straight
        network, source = drawing.network, self.stand_in.map
        chains = self._chains_in(network, None)
        arcs = chains.arc[self._faults(network, chains, self._settled_segments(network, drawing.after))]
        if len(arcs := arcs[~self._misread[arcs]]):
            raise rejected(tr("an edge comes in the way of an arc"), sum(source.features_of(arcs), ()))
        every = np.ones(len(chains), bool)
        fit = ArcFit(every, chains.old_middles(source)[0], every, ~every, 0 * chains.arc)
        restoration = Restoration(self.stand_in, straight, drawing, chains, fit)
        self.unfit = self._with_long_chords(network, chains, restoration.gone)
        return None if len(self.unfit) else restoration.unsnapped()

    def _searched(self, stages: Stages, options: Options) -> Result | None:
        # A guide that has no grid point within reach is no reason to give up, as long as its arc stays.
        lenient = options.arcs == Arcs.KEEP and 0 < options.max_move < math.hypot(*options.cell) / 2
        limits = replace(options, on_failure=OnFailure.LEAVE_OFF_GRID) if lenient else options
        result = self._restored(stages(self._prepared, limits, False))
        if result is None or result.drawing is None or options.on_failure != OnFailure.STOP:
            return result
        network, stuck = result.drawing.network, result.drawing.remarks[STUCK]
        if len(stuck):
            goal = goal_for(network, self._grid, options)
            real = stuck[
                ~mask(len(goal.home), self._chains_in(network, result.drawing.old_paths).inner[0])[stuck]
            ]
            error = advice.failure(
                network, goal, options, stuck, not goal.allows(real, goal.nearest()[real]).all()
            )
            error.attempt = replace(result, geometries=[])
            raise error
        return result

    def _restored(self, straight: Result) -> Result | None:
        drawing = straight.drawing
        if drawing is None:
            return straight
        goal = goal_for(drawing.network, self._grid, self._options)
        chains, fit = self._fitted(drawing, goal)
        restoration = Restoration(self.stand_in, straight, drawing, chains, fit)
        self.unfit = np.union1d(
            self._with_long_chords(drawing.network, chains, restoration.gone), chains.arc[fit.unsafe]
        )
        if fit.unsafe.any():
            self.intruders = drawing.after[drawing.after != drawing.before]
        return None if len(self.unfit) else restoration.result(goal, self._grid)

    def _fitted(self, drawing: Drawing, goal: Goal) -> tuple[Chains, ArcFit]:
        """An arc that no middle point makes safe is tried again in halves."""
        network, options, stops = drawing.network, self._options, arange(0)
        chains = (
            self._chains if network is self._noding.network else self._chains_in(network, drawing.old_paths)
        )
        tries = np.zeros(len(drawing.after), np.int64)
        for halvings in range(_MOST_HALVINGS + 1):
            fitter = Fitter(
                self.stand_in.map, chains, drawing.before, drawing.after, goal, self._grid, options
            )
            if options.arcs != Arcs.KEEP and not fitter.held.any():
                return chains, fitter.none()
            coarse, barred = self._coarse[chains.arc], self._misread[chains.arc]
            if network.held.any():  # fixed features count only near the chords
                fitter.limit[coarse] = np.minimum(fitter.limit[coarse], CLEARANCE / 2)
            check = _check(network, drawing.after, chains, self._settled_segments(network, drawing.after))
            fit = fitter.fit(check, barred, tries[chains.central])
            halved = ~fit.drawn & ~barred & (chains.counts >= np.where(coarse, 5, _WORTH_HALVING))
            if options.arcs != Arcs.KEEP or halvings == _MOST_HALVINGS or not halved.any():
                break
            tries[chains.central] = np.where(halved, 0, fit.tries)
            stops = np.append(stops, chains.central[halved])
            chains = self._chains_in(network, drawing.old_paths, stops)
        return chains, fit

    def _with_long_chords(self, network: Network, chains: Chains, gone: Bools) -> Ints:
        """The arcs of which a chord is left that is too long to be written."""
        at = np.flatnonzero((chains.guide_arc >= 0) & ~network.paths.ends())
        at, beside = np.tile(at, 2), np.append(at - 1, at + 1)
        arc, xy = chains.guide_arc[at], network.paths.xy
        left = self._coarse[arc] & ~gone[network.vertex[at]] & ~gone[network.vertex[beside]]
        left &= ~network.paths.fixed[network.paths.path_of[at]]
        arc, a, b = arc[left], xy[at[left]], xy[beside[left]]
        own = self.stand_in.map.arcs[arc]
        sagitta = np.abs(own.offset((a + b) / 2))
        return arc[(own.distance(b) <= self._reach) & (sagitta > 1.01 * FINE * min(self._options.cell))]

    def _chains_in(self, network: Network, old_paths: Ints | None, stops: Ints | None = None) -> Chains:
        stand_in, paths = self.stand_in, network.paths
        curved = paths.fixed.copy()  # of which only those near the input are there
        own = np.count_nonzero(~curved)
        curved[:own] = stand_in.curved_path[arange(own) if old_paths is None else old_paths[:own]]
        stops = arange(0) if stops is None else stops
        return find_chains(network, curved, stand_in.map, stand_in.guides, self._reach, stops)

    @cached_property
    def _misread(self) -> Bools:
        """The arcs of the input whose stand-in cannot be shown to have their topology."""
        network, chains = self._noding.network, self._chains
        if len(self._noding.spared):  # what was kept apart within the noise meets, and is on no side
            paths = replace(network.paths, xy=network.graph.xy[network.vertex])
            network = join(paths, self.stand_in.map.noise, self.stand_in.map.free)
            chains = self._chains_in(network, None)
        faults = self._faults(network, chains, np.zeros(len(network.graph.segments), bool))
        return mask(len(self.stand_in.map.arcs), chains.arc[faults])

    def _faults(self, network: Network, chains: Chains, settled: Bools) -> Ints:
        """The chains that their old arcs cannot be shown to stand in for."""
        source, xy, everyone = self.stand_in.map, network.graph.xy, np.ones(len(chains), bool)
        a, b = xy[chains.ends]
        middle = chains.old_middles(source)[0]
        proposal = Proposal(
            Curves.through(a, middle, b),
            middle,
            everyone,
            ~everyone,
            graze_depth(source, self._options)[chains.arc],
        )
        return _check(network, xy, chains, settled).faults(proposal, everyone)[:, 0]

    def _settled_segments(self, network: Network, after: Points) -> Bools:
        """The segments that the input has too, in the same place, and that stand for no arc."""
        old = self._noding.network.graph
        vertex = arange(len(after)) if network.graph is old else look_up(old.xy, network.graph.xy)
        same = (after == network.graph.xy) & (vertex >= 0) & ~mask(len(old.xy), self._chains.inner[0])[vertex]
        settled = same[network.graph.segments].all(axis=1)
        if network.graph is not old and settled.any():
            a, b = vertex[network.graph.segments[settled]].T
            settled[settled] = (a == b) | (edge_numbers(unordered_pairs(*old.edges.T), a, b) >= 0)
        return settled


def _check(network: Network, xy: Points, chains: Chains, settled: Bools) -> ArcCheck:
    return ArcCheck(network.graph, xy, chains.vertex, chains.counts, chains.sheets, settled)
