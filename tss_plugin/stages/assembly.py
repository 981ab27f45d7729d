"""From the outcome of a search to a verified result, or to the error that says why there is none."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..basics.arrays import Ints, Points, distinct, mask
from ..basics.limits import FAR_MOVE
from ..constraints.goal import Goal
from ..constraints.placement import in_coordinates
from ..errors import VerificationError
from ..feedback import Stage, feature_names, stage
from ..geometry import wkb
from ..geometry.grid import Grid, round_to
from ..geometry.paths import Paths
from ..graph.embedding import Embedding
from ..graph.graph import Network
from ..graph.noding import Noding
from ..messages.reports import advice
from ..messages.text import tr
from ..options import OnFailure, Options
from ..result import FAR, FEASIBLE, HELD, OPTIMAL, PARTIAL, STUCK, Drawing, Result, input_vertices
from ..search.driver import Outcome
from ..verification.antimeridian import parted_twins
from ..verification.features import collapsed_features
from ..verification.topology import changed_fixed, first_fault


@dataclass(frozen=True)
class Assembly:
    noding: Noding
    thinned: Network  # what the search, or tidying, began with
    skeleton: wkb.Skeleton
    grid: Grid
    options: Options
    guides: Points | None = None
    keeps_twins: bool = True  # false once tidying has warned that they may part

    def exact(self, embedding: Embedding, goal: Goal, outcome: Outcome) -> Result:
        """A result with the full promise."""
        return self.with_geometries(self.verified(embedding, goal, outcome))

    def verified(self, embedding: Embedding, goal: Goal, outcome: Outcome) -> Result:
        """The same but for its geometries, so that the embedding's memory can be freed before they come."""
        result, drawing = self.measured(self.thinned, goal, outcome, may_prove=True)
        verify(self.thinned, embedding, drawing.after, outcome.xy, goal.cell)
        self.verify_twins(drawing)
        return result

    def verify_twins(self, drawing: Drawing) -> None:
        """What met across the antimeridian still must, unless it is listed as stuck."""
        if self.options.degrees and self.keeps_twins:
            network = drawing.network
            v = np.flatnonzero(~mask(len(drawing.after), drawing.remarks[STUCK]))
            parted = v[parted_twins(self.noding.network.graph.xy, network.graph.xy[v], drawing.after[v])]
            if len(parted):
                features = set().union(*network.features_at(parted).values())
                raise rejected(tr("vertices part at the antimeridian"), features)

    def with_geometries(self, result: Result) -> Result:
        stage(Stage.ASSEMBLING)
        if result.drawing is None:
            return result
        return replace(result, geometries=wkb.write(self.moved(result.drawing).unfixed(), self.skeleton))

    def measured(
        self, network: Network, goal: Goal, outcome: Outcome, may_prove: bool
    ) -> tuple[Result, Drawing]:
        """The result but for its geometries. If vertices are stuck and must not be, it goes with an error."""
        stage(Stage.VERIFYING)
        everyone, options, xy = slice(None), self.options, outcome.xy
        stuck = np.flatnonzero(~goal.placed(everyone, xy))
        proven = options.on_failure == OnFailure.STOP and bool(outcome.impossible.any())
        if proven:
            stuck, xy = np.flatnonzero(outcome.impossible), np.where(outcome.impossible, goal.home, xy)
        placed, cost, unit = ~mask(len(xy), stuck), goal.value(goal.costs(xy)), min(options.cell)
        if len(stuck):
            # The prover's bound is for drawings with every vertex on the grid, which this one is not.
            status, bound = PARTIAL, goal.value(goal.cost(everyone, goal.nearest())[placed])
        else:
            status, bound = (OPTIMAL, cost) if outcome.proven else (FEASIBLE, min(outcome.bound, cost))
        held = np.flatnonzero(goal.held & network.own)
        held = held[self.grid.coordinates(np.rint(xy[held])) != network.graph.xy[held]]
        remarks = {STUCK: stuck, HELD: held, FAR: np.flatnonzero(np.abs(xy - goal.home) > FAR_MOVE)}
        drawing = Drawing(
            network,
            in_coordinates(goal.rounded, network.graph, goal, self.grid),
            in_coordinates(xy, network.graph, goal, self.grid),
            {**remarks, **joined_at(self.noding, network)},
            noding=self.noding,
            guides=self.guides,
        )
        result = Result(
            [],
            PARTIAL if len(held) else status,
            cost * unit,
            bound * unit,
            max_movement=float(replace(goal, euclidean=True).costs(xy).max()) * unit,
            vertices=int(np.count_nonzero(network.own)),
            off_grid=len(stuck) + len(held),
            thinned=self.dropped(),
            drawing=drawing,
        )
        if len(stuck) and options.on_failure == OnFailure.STOP:
            # What is impossible for one tidied map may be possible for another.
            has_no_point = not goal.allows(stuck, goal.nearest()[stuck]).all()
            error = advice.failure(network, goal, options, stuck, proven and (may_prove or has_no_point))
            error.attempt = result
            raise error
        return result, drawing

    def dropped(self) -> int:
        """How many vertices of the input thinning has dropped."""
        before, after = (input_vertices(each, self.guides) for each in (self.noding.network, self.thinned))
        return int(np.count_nonzero(before) - np.count_nonzero(after))

    def moved(self, drawing: Drawing) -> Paths:
        network = drawing.network
        moved = round_z_and_m(replace(network.paths, xy=drawing.after[network.vertex]), self.options)
        changed = changed_fixed(self.noding.network.paths, moved)
        if len(changed):
            raise rejected(tr("a fixed feature would have to change"), changed)
        return moved


def joined_at(noding: Noding, network: Network) -> dict[str, Ints]:
    """Where noding changed the input, as vertices of the network that preparation has left."""
    before = noding.network
    remarks = {
        "vertex added": np.unique(before.vertex[noding.added]),
        "vertices merged": noding.merged,
        "kept apart": noding.spared,
    }
    if network is before or not any(map(len, remarks.values())):
        return remarks
    first, number = distinct(np.concatenate([network.graph.xy, before.graph.xy]))
    count = len(network.graph.xy)
    number = first[number[count:]]
    return {kind: number[v][number[v] < count] for kind, v in remarks.items()}


def round_z_and_m(paths: Paths, options: Options) -> Paths:
    zm = paths.zm.copy()
    for column, step in enumerate((options.zspacing, options.mspacing)):
        if step and zm.shape[1]:
            zm[:, column] = round_to(zm[:, column], step)
    return replace(paths, zm=zm)


def verify(
    network: Network, embedding: Embedding, xy: Points, cells: Points, cell: tuple[float, float] | None = None
) -> None:
    fault = first_fault(embedding, xy, cells, cell)
    if fault:
        name, vertices = fault
        raise rejected(name, set().union(*network.features_at(vertices).values()))


def verify_as_read(geometries: Sequence[bytes | None], result: Result) -> None:
    """The other checks begin with the graph, and cannot see what was lost on the way to it."""
    if result.drawing is not None:
        network = result.drawing.network
        lost = collapsed_features(geometries, replace(network.paths, xy=result.drawing.after[network.vertex]))
        if len(lost):
            raise rejected(tr("a line or a ring collapses"), lost)


def rejected(fault: str, features: Iterable[int]) -> VerificationError:
    return VerificationError(
        tr(
            "The result failed its final check, so nothing was written: {} in {}. Please report "
            "this with the input. Another spacing or origin may avoid it."
        ).format(fault, feature_names(features))
    )
