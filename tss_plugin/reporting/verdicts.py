"""What the log says of a result."""

from __future__ import annotations

from ..basics.limits import FAR_MOVE
from ..feedback import feature_names, info, warn
from ..messages.text import tr
from ..messages.wording import fill, percent_at_most
from ..options import Options
from ..result import FAR, FEASIBLE, OPTIMAL, STUCK, Result


def verdict(result: Result) -> str:
    """The status in plain words."""
    gap = percent_at_most(result.gap)
    if result.status == OPTIMAL:
        return tr("It is proven that no valid result moves the vertices less.")
    if result.status == FEASIBLE:
        return tr("The movement is proven to be within {} of the least possible.").format(gap)
    sentences = []
    if result.tidied:
        message = tr("{:# place was|# places were} tidied, where the grid had no room.")
        sentences.append(fill(message, result.tidied))
    stuck = len(result.drawing.remarks[STUCK]) if result.drawing else 0
    if held := result.off_grid - stuck:
        sentences.append(
            fill(tr("{:# vertex is|# vertices are} held off the grid by a fixed feature."), held)
        )
    if stuck:
        sentences.append(fill(tr("{:# vertex|# vertices} found no place on the grid."), stuck))
    return " ".join([*sentences, fill(tr("{PROBLEMS} shows where."))])


def describe_result(result: Result, options: Options) -> None:
    if result.drawing is None:
        return
    has_lines = len(result.drawing.network.graph.edges) > 0
    (warn if result.off_grid else info)(verdict(result))
    if len(far := result.drawing.remarks[FAR]):
        features = set().union(*result.drawing.network.features_at(far).values())
        message = tr("{:# vertex|# vertices} of {} moved more than {} cells. {PROBLEMS} shows where.")
        if options.tidy:
            remedy = tr("A finer {HSPACING} would give more room.")
        else:
            remedy = tr("To keep moves short, turn on {TIDY}.")
        warn(fill(message, len(far), feature_names(features), FAR_MOVE) + " " + fill(remedy))
    if result.status == FEASIBLE and result.gap > options.gap and has_lines and not options.thin:
        info(
            fill(tr("A longer {TIME_LIMIT} may find shorter moves. {THIN} would make the grid less crowded."))
        )
