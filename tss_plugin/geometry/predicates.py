"""Exact predicates on doubles: a float filter first, then exact arithmetic where it is in doubt."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from ..basics.arrays import Bools, Floats, Ints, Points
from .frame import corners

NOISE_ULPS = 64  # a choice: well above the few ulps that a computed point is off, and 60 nm in UTM
_EPSILON = 2.0**-52
_UNDERFLOW = 1e-250

Exact = tuple[Fraction, Fraction]


def cross(a: Points, b: Points) -> Floats:
    return a.real * b.imag - a.imag * b.real


def dot(a: Points, b: Points) -> Floats:
    return a.real * b.real + a.imag * b.imag


def magnitude(xy: Points) -> float:
    """The largest absolute coordinate of these points, and of the map that they are part of."""
    values = np.ascontiguousarray(xy, complex).view(float)
    return float(max(values.max(initial=0), -values.min(initial=0), *np.abs(corners().view(float))))


def noise(largest_coordinate: float) -> float:
    """The distance within which two things differ by floating-point rounding alone."""
    return NOISE_ULPS * float(np.spacing(largest_coordinate))


def exact(point: complex) -> Exact:
    return Fraction(point.real), Fraction(point.imag)


def exact_side(a: Exact, b: Exact, p: Exact) -> Fraction:
    return (b[0] - a[0]) * (p[1] - a[1]) - (b[1] - a[1]) * (p[0] - a[0])


def orient(a: Points, b: Points, p: Points) -> Ints:
    """1 where p lies left of the line from a to b, -1 where it lies right, 0 on it (or if a = b)."""
    u, w = b - a, p - a
    left, right = u.real * w.imag, u.imag * w.real
    sign = np.sign(left - right).astype(np.int8)
    bound = 4 * _EPSILON * (np.abs(left) + np.abs(right)) + _UNDERFLOW
    doubt = np.flatnonzero(np.abs(left - right) <= bound)
    if len(doubt):
        sign[doubt] = _orient_in_doubt(a[doubt], b[doubt], p[doubt])
    return sign


def _orient_in_doubt(a: Points, b: Points, p: Points) -> Ints:
    u, w = b - a, p - a
    flat = ((u.real == 0) | (w.imag == 0)) & ((u.imag == 0) | (w.real == 0)) | (b == p)
    left, left_error = _product(u.real, w.imag)
    right, right_error = _product(u.imag, w.real)
    sign = np.sign(np.where(left == right, left_error - right_error, left - right))
    sign[flat] = 0
    sure = _subtracts_exactly(b, a) & _subtracts_exactly(p, a) & (np.abs(left) > _UNDERFLOW)
    for i in np.flatnonzero(~(flat | sure)):
        side = exact_side(exact(a[i]), exact(b[i]), exact(p[i]))
        sign[i] = (side > 0) - (side < 0)
    return sign


def _subtracts_exactly(a: Points, b: Points) -> Bools:
    """Knuth's two-sum: whether a - b is free of rounding."""
    difference = a - b
    virtual = a - difference
    return (a - (difference + virtual)) + (virtual - b) == 0


def _product(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """Dekker's product: a * b is exactly the sum of the two results."""
    a_high, b_high = (x * (2**27 + 1) - (x * (2**27 + 1) - x) for x in (a, b))
    a_low, b_low, product = a - a_high, b - b_high, a * b
    return product, a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low


def in_box(p: Points, a: Points, b: Points) -> Bools:
    """Whether p lies in the closed box with the corners a and b."""
    u, w = a - p, b - p
    return (np.sign(u.real) * w.real <= 0) & (np.sign(u.imag) * w.imag <= 0)


def on_segment(p: Points, a: Points, b: Points) -> Bools:
    """Whether p lies on the segment ab, its ends included."""
    result = in_box(p, a, b)
    result[result] = orient(a[result], b[result], p[result]) == 0
    return result


def crosses(a: Points, b: Points, c: Points, d: Points) -> Bools:
    """Whether the segments ab and cd cross at a point inside both."""
    result = orient(a, b, c) * orient(a, b, d) < 0
    a, b, c, d = a[result], b[result], c[result], d[result]
    result[result] = orient(c, d, a) * orient(c, d, b) < 0
    return result


def crossing_order_sign(a: Points, b: Points, c: Points, d: Points, e: Points, f: Points) -> Ints:
    """1 where ab, from a, meets cd before ef, -1 after, 0 at one point.

    Both must cross ab from its left to its right.
    """
    terms = [(d - c, a - c), (f - e, b - e), (d - c, b - c), (f - e, a - e)]
    side = [cross(u, w) for u, w in terms]
    size = [np.abs(u.real * w.imag) + np.abs(u.imag * w.real) for u, w in terms]
    value = side[2] * side[3] - side[0] * side[1]
    bound = 16 * _EPSILON * (size[0] * size[1] + size[2] * size[3]) + _UNDERFLOW
    sign = -np.sign(value)
    for i in np.flatnonzero(np.abs(value) <= bound):
        p, q, r, s, t, u = (exact(point[i]) for point in (a, b, c, d, e, f))
        lead = exact_side(r, s, p) * exact_side(t, u, q) - exact_side(r, s, q) * exact_side(t, u, p)
        sign[i] = (lead > 0) - (lead < 0)
    return sign
