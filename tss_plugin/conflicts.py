"""What plain rounding would break, found without a solver."""

from __future__ import annotations

from .arcs.segments import straightened
from .feedback import Feedback, info, reporting_to
from .options import Options
from .pipeline import Geometries
from .result import Problem
from .stages.previewing import conflicts_in, count_conflicts
from .stages.rounding import in_words
from .tiles.dispatch import in_tiles, is_one_tile
from .tiles.plan import Aim

__all__ = ["count_conflicts", "find_and_count", "find_conflicts"]


def find_conflicts(
    geometries: Geometries, options: Options, feedback: Feedback | None = None
) -> list[Problem]:
    return find_and_count(geometries, options, feedback)[0]


def find_and_count(
    geometries: Geometries, options: Options, feedback: Feedback | None = None
) -> tuple[list[Problem], dict[str, int]]:
    """The conflicts, and the number of each kind."""
    with reporting_to(feedback := feedback or Feedback()):
        if is_one_tile(geometries, options):
            problems, counts = conflicts_in(straightened(geometries, options), options)
        else:
            result = in_tiles(Aim.FIND_CONFLICTS, geometries, options, feedback)
            problems, counts = list(result.problems()), result.conflicts or {}
        info(in_words(counts))
        return problems, counts
