"""The check that vertices which met across the antimeridian, the *twins*, still do."""

from __future__ import annotations

import numpy as np

from ..basics.arrays import Ints, Points, mask, ranges
from ..geometry.globe import longitudes
from ..geometry.predicates import magnitude, noise


def parted_twins(whole: Points, before: Points, after: Points) -> Ints:
    """Those of some vertices that had a twin among them, and end level with none of their twins.

    `whole` has all vertices of the input. One that is not among them has been added, and is no twin.
    """
    rounding = noise(magnitude(whole))

    def on(limit: float) -> Ints:
        v = np.flatnonzero(np.abs(before.real - limit) <= rounding)
        v = v[np.isin(before[v], whole[np.abs(whole.real - limit) <= rounding])]
        return v[np.argsort(before[v].imag, kind="stable")]

    west, east = map(on, longitudes(whole))
    first = np.searchsorted(before[east].imag, before[west].imag - rounding)
    j, i = ranges(first, np.searchsorted(before[east].imag, before[west].imag + rounding, "right") - first)
    pairs = np.stack([west[i], east[j]])
    level = np.abs(after[pairs[0]].imag - after[pairs[1]].imag) <= rounding
    return pairs[:, ~mask(len(before), pairs[:, level])[pairs].any(axis=0)].ravel()
