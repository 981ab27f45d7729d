"""Distances and positions in floating point. All of them broadcast."""

from __future__ import annotations

import numpy as np

from ..basics.arrays import Floats, Points
from .predicates import cross, dot


def foot(p: Points, a: Points, b: Points) -> Floats:
    """How far along ab, from 0 to 1, its point nearest to p lies; 0 if a = b."""
    step = b - a
    return np.clip(dot(p - a, step) / np.maximum(dot(step, step), 1e-300), 0, 1)


def distance_to_segment(p: Points, a: Points, b: Points) -> Floats:
    away = p - a - foot(p, a, b) * (b - a)
    return np.sqrt(dot(away, away))


def crossing_share(a: Points, b: Points, c: Points, d: Points) -> Floats:
    """How far along ab, from 0 to 1, it crosses the line cd; NaN where it does not."""
    start, end = cross(d - c, a - c), cross(d - c, b - c)
    apart = (start * end <= 0) & (start != end)
    return np.where(apart, start / np.where(apart, start - end, 1), np.nan)


def crossing_point(a: Points, b: Points, c: Points, d: Points) -> Points:
    return a + crossing_share(a, b, c, d) * (b - a)


def crossing_gap(a: Points, b: Points, c: Points, d: Points, e: Points, f: Points) -> Floats:
    """About how far a line must shift for cd and ef to cross ab at one point.

    Both cross ab from its left to its right. The gap is positive if, from a, cd comes first.
    """
    first, second = d - c, f - e
    first_a, first_b = cross(first, a - c), cross(first, b - c)
    second_a, second_b = cross(second, a - e), cross(second, b - e)
    scale = np.abs(first) * np.abs(second_a - second_b) + np.abs(second) * np.abs(first_a - first_b)
    return (first_a * second_b - first_b * second_a) / np.maximum(scale, 1e-300)


def twice_area(steps: Points) -> Floats:
    """Signed, of a closed walk given as (steps, 2, ...) in any order."""
    return cross(steps[:, 0] - steps[0, 0], steps[:, 1] - steps[0, 0]).sum(axis=0)


def winding_number(p: Points, steps: Points) -> Floats:
    """How often such a walk goes round a point that is not on it."""
    a, b = steps[:, 0] - p, steps[:, 1] - p
    return np.rint(np.arctan2(cross(a, b), dot(a, b)).sum(axis=0) / (2 * np.pi))
