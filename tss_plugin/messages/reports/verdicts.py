"""What the log says of a result."""

from __future__ import annotations

from ...basics.limits import FAR_MOVE
from ...feedback import feature_names, info, warn
from ...options import Options
from ...result import FAR, FEASIBLE, OPTIMAL, STUCK, Result
from ..text import tr
from ..wording import about, fill, percent_at_most
from .advice import thinning_may_help


def verdict(result: Result) -> str:
    """The status in plain words."""
    gap = percent_at_most(result.gap)
    if result.status == OPTIMAL:
        return tr("It is proven that no valid result moves the vertices less.")
    if result.status == FEASIBLE:
        return tr("It is proven that at most {} of the movement could be saved.").format(gap)
    sentences = []
    if result.tidied:
        message = tr("{:# place was|# places were} tidied, where the grid had no room.")
        sentences.append(fill(message, result.tidied))
    stuck = result.count(STUCK)
    if held := result.off_grid - stuck:
        sentences.append(
            fill(tr("{:# vertex is|# vertices are} held off the grid by a fixed feature."), held)
        )
    if stuck:
        sentences.append(fill(tr("{:# vertex|# vertices} found no place on the grid."), stuck))
    return " ".join([*sentences, fill(tr("{PROBLEMS} shows where."))])


def describe_result(result: Result, options: Options) -> None:
    if not result.vertices or options.keeps_xy:
        return
    (warn if result.off_grid else info)(verdict(result))
    if far := result.count(FAR):
        features = {feature for each in result.problems(FAR) for feature in each.features}
        message = tr(
            "{:# vertex|# vertices} of {} moved more than {} cells; the largest move is {} cells. "
            "{PROBLEMS} shows where."
        )
        cells = about(result.max_movement / min(options.cell))
        if options.tidy:
            remedy = tr("A finer {HSPACING} would give more room.")
        else:
            remedy = tr("To keep moves short, turn on {TIDY}.")
        warn(fill(message, far, feature_names(features), FAR_MOVE, cells) + " " + fill(remedy))
    has_lines = result.drawing is None or len(result.drawing.network.graph.edges) > 0
    if result.status == FEASIBLE and result.gap > options.gap and has_lines and thinning_may_help(options):
        info(
            fill(tr("A longer {TIME_LIMIT} may find shorter moves. {THIN} would make the grid less crowded."))
        )
