"""The Z and M values that tidying has dropped, and that cannot be told from those that are left."""

from __future__ import annotations

import numpy as np

from ...basics.arrays import Ints, arange, distinct, mask, points
from ...geometry.leeway import Leeway
from ...geometry.paths import Paths


def lost_values(old: Paths, new: Paths, old_path: Ints, leeway: Leeway) -> Ints:
    """Coordinates of `old`. Those of `new` have not moved yet; `old_path` is the old number of each path."""
    if not old.zm.shape[1]:
        return arange(0)
    count, zm = len(old.xy), np.nan_to_num(np.concatenate([old.zm, new.zm]))
    same = np.append(old.path_of, old_path[new.path_of])
    for column in (np.append(old.xy, new.xy), points(*zm.T)):
        same = distinct(points(same, distinct(column)[1]))[1]
    stays = mask(len(same), same[count:])[same[:count]]
    at = np.flatnonzero(~stays & old.spread(mask(len(old.counts), old_path)))

    # The coordinates that stay on either side; at an end of the path, twice the one that there is.
    kept, path = np.concatenate([[-1], np.flatnonzero(stays), [count]]), old.path_of[at]
    first, last = (kept[np.searchsorted(kept, at) + side] for side in (-1, 0))
    has_first, has_last = first >= old.starts[path], last < old.starts[path + 1]
    first, last = np.where(has_first, first, last), np.where(has_last, last, first)
    at, first, last = (column[has_first | has_last] for column in (at, first, last))
    return at[leeway.strain(old, at, first, last) > 1]
