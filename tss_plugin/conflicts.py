"""What plain rounding would break, found without a solver."""

from __future__ import annotations

from collections.abc import Sequence

from .arcs.segments import straightened
from .constraints.placement import goal_for, grid_under, suspects_of
from .feedback import Feedback, Stage, info, reporting_to, stage, warn
from .graph.noding import Noding
from .messages.text import tr
from .options import Options
from .reporting.refusals import too_coarse
from .reporting.rounding import MOST_LISTED, Conflicts, in_words
from .result import Problem
from .stages.reading import prepare


def find_conflicts(
    geometries: Sequence[bytes | None], options: Options, feedback: Feedback | None = None
) -> list[Problem]:
    return find_and_count(geometries, options, feedback)[0]


def find_and_count(
    geometries: Sequence[bytes | None], options: Options, feedback: Feedback | None = None
) -> tuple[list[Problem], dict[str, int]]:
    """The conflicts that `Conflicts` lists, and the number of each kind."""
    with reporting_to(feedback):
        noding = prepare(straightened(geometries, options), options).noding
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
        counts = conflicts.counts()
        info(in_words(counts))
        return conflicts.problems(grid_under(noding.network, options)), counts


def count_conflicts(noding: Noding | None, options: Options) -> dict[str, int]:
    """By kind, in a map that is read and noded."""
    return {} if noding is None else _conflicts(noding, options).counts()


def _conflicts(noding: Noding, options: Options) -> Conflicts:
    goal = goal_for(noding.network, grid_under(noding.network, options), options)
    stage(Stage.FINDING)
    return Conflicts.of(noding, goal, suspects_of(noding, goal, options))
