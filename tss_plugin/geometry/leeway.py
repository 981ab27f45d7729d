"""How far a dropped coordinate may lie from the edge that replaces it: in the plane, in Z and in M."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Floats, Ints
from ..options import Options
from .measures import foot
from .paths import Paths
from .predicates import NOISE_ULPS

_METRES_IN_A_DEGREE = 111_000


@dataclass(frozen=True)
class Leeway:
    """M has no known unit, so it may also be off by as much as it changes over `distance` along the edge."""

    distance: float
    z: float = 0.0
    m: float = 0.0

    @classmethod
    def of(cls, distance: float, options: Options) -> Leeway:
        """Z is taken to be in the unit of X and Y, or in metres where those are degrees."""
        height = distance * (_METRES_IN_A_DEGREE if options.degrees else 1)
        return cls(distance, options.zspacing or height, options.mspacing)

    def strain(self, paths: Paths, at: Ints, first: Ints, last: Ints) -> Floats:
        """How far the Z or M of each coordinate is from that of the nearest point between two others.

        It is a share of what is allowed: above 1, the coordinate must stay. NaN agrees only with NaN.
        """
        if not paths.zm.shape[1]:
            return np.zeros(len(at))
        (p, a, b), (own, start, end) = ([each[i] for i in (at, first, last)] for each in (paths.xy, paths.zm))
        with np.errstate(all="ignore"):
            error = np.abs(own - start - foot(p, a, b)[:, None] * (end - start))
            allowed = NOISE_ULPS * np.spacing(np.maximum(np.abs(start), np.abs(end)))
            allowed[:, 0] += self.z
            rise = np.abs(end - start)[:, 1] * np.fmin(self.distance / np.abs(b - a), 1)
            allowed[:, 1] += np.maximum(self.m, rise)
            strain = np.nan_to_num(error / allowed, nan=np.finfo(float).max)
        alike = (own == start) & (own == end) | np.isnan(own) & np.isnan(start) & np.isnan(end)
        return np.where(alike, 0, strain).max(axis=1)
