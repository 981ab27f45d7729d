"""What the log says of the input, before the search."""

from __future__ import annotations

import math

import numpy as np

from ...basics.arrays import chunks
from ...constraints.goal import Goal
from ...constraints.rules import Rule, Violations, vertices_and_edges
from ...feedback import feature_names, info, warn
from ...geometry.frame import corners
from ...geometry.measures import distance_to_segment
from ...graph.graph import Network
from ...graph.noding import Noding
from ...options import Options
from ..text import tr
from ..wording import fill, plain
from .advice import thinning_may_help

_MANY = 10  # near misses, or vertices that share a cell with their neighbour
_NEAR_MISS = 0.01  # cells
# By trial: the benchmark's clean layers have at most 8 such vertices, and those with slivers over 40.
_SLIVER, _MANY_SLIVERS = 0.1, 25  # cells; vertices


def describe_noding(noding: Noding, vertices: int, options: Options) -> None:
    network = noding.network
    info(fill(tr("The input has {:# distinct vertex|# distinct vertices}."), vertices))
    if crossings := len(network.graph.crossings):
        message = tr("{:# crossing stays a crossing|# crossings stay crossings}, with no vertex added.")
        info(fill(message, crossings))
    if len(noding.spared):
        features = set().union(*network.features_at(noding.spared).values())
        if options.tolerance:
            message = tr(
                "{0:# vertex|# vertices} of {1} {0:was|were} kept apart in spite of {TOLERANCE}, since "
                "joining would make a feature vanish or turn invalid, or cross an edge. {PROBLEMS} shows "
                "where."
            )
        else:
            message = tr(
                "{0:# vertex|# vertices} of {1} {0:was|were} kept apart from what {0:it all but touches|they "
                "all but touch}, since joining would make a feature vanish or turn invalid. {PROBLEMS} shows "
                "where."
            )
        warn(fill(message, len(noding.spared), feature_names(features)))


def suggest_thinning(merged: int, count: int, options: Options) -> bool:
    """If that is the remedy, where plain rounding merges so many of `count` neighbours. Whether it is."""
    if merged < max(_MANY, count / 100) or not thinning_may_help(options):
        return False
    if not len(corners()):  # an excerpt holds just the crowded places, so only the whole map can tell
        message = tr(
            "The grid is crowded: plain rounding would merge vertices in {:,} places, and keeping them all "
            "inflates the shapes. To prevent that, turn on {THIN}."
        )
        warn(fill(message, merged))
    return True


def suggest_remedies(violations: Violations, network: Network, goal: Goal, options: Options) -> None:
    """Suggest a tolerance, thinning or tidying, where plain rounding's conflicts call for one."""
    home, edges = goal.home, network.graph.edges
    pairs = violations.get(Rule.COINCIDE, np.empty((0, 2), np.int64))
    rows = np.concatenate([vertices_and_edges(violations), pairs[:, [0, 1, 1]]])
    gaps = distance_to_segment(*home[rows.T])
    near = len(np.unique(rows[gaps < _NEAR_MISS, 0]))
    if near >= _MANY and near >= len(np.unique(rows[:, 0])) / 5:
        tolerance = 10.0 ** math.ceil(
            math.log10(max(gaps[gaps < _NEAR_MISS].max(), goal.margin) * max(options.cell))
        )
        tolerance = float(f"{min(tolerance, _NEAR_MISS * max(options.cell)):g}")
        if tolerance > options.tolerance:
            message = tr(
                "{:,} vertices lie within a hundredth of a cell of another vertex or edge, and will be "
                "moved apart. If they are meant to meet, set {TOLERANCE} to {}."
            )
            warn(fill(message, near, plain(tolerance)))
    collapsed = sum(np.count_nonzero(np.diff(goal.rounded[edges[part]]) == 0) for part in chunks(len(edges)))
    if suggest_thinning(int(collapsed), len(edges), options):
        return
    if (tight := len(np.unique(rows[gaps < _SLIVER, 0]))) >= _MANY_SLIVERS:
        message = tr(
            "This may be slow and move some vertices far. For a quick result with short moves, cancel and "
            "turn on {TIDY}. The cause: {:,} vertices have less than a tenth of a cell of room, as where "
            "borders were digitised twice."
        )
        warn(fill(message, tight))
