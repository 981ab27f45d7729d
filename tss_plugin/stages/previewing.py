"""The stage that stands in for the search in a preview: it lists what plain rounding would break."""

from __future__ import annotations

from collections.abc import Sequence

from ..constraints.placement import goal_for, grid_under, suspects_of
from ..feedback import Stage, stage, warn
from ..graph.noding import Noding
from ..messages.reports.refusals import too_coarse
from ..messages.text import tr
from ..options import Options
from ..result import Problem
from .reading import prepare
from .rounding import MOST_LISTED, Conflicts


def conflicts_in(
    geometries: Sequence[bytes | None], options: Options
) -> tuple[list[Problem], dict[str, int]]:
    """The conflicts that `Conflicts` lists in a straight map, and the number of each kind."""
    noding = prepare(geometries, options).noding
    if noding is None:
        return [], {}
    conflicts = _conflicts(noding, options)
    if conflicts.is_hopeless:
        sentences = [
            too_coarse(noding.network.graph.xy, conflicts.goal.rounded, options),
            tr("Each vertex that would merge counts as a conflict, and no other kind is looked for."),
        ]
        if len(conflicts.merging) > MOST_LISTED:
            sentences.append(tr("Only a sample of them is listed."))
        warn(" ".join(sentences))
    return conflicts.problems(grid_under(noding.network, options)), conflicts.counts()


def count_conflicts(noding: Noding | None, options: Options) -> dict[str, int]:
    """By kind, in a map that is read and noded."""
    return {} if noding is None else _conflicts(noding, options).counts()


def _conflicts(noding: Noding, options: Options) -> Conflicts:
    goal = goal_for(noding.network, grid_under(noding.network, options), options)
    stage(Stage.FINDING)
    return Conflicts.of(noding, goal, suspects_of(noding, goal, options))
