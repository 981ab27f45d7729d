"""Circular arcs and straight segments, in one form.

A curve is held by its start, its direction there and its curvature. Its centre is never computed, so the
error of a result is a few ulps of the coordinates, however flat the arc. A *position* is a distance
along the curve.
"""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..basics.arrays import Bools, Floats, Ints, Points, arange, points, ranges
from .box_tree import boxes_of
from .predicates import cross, dot

_STRAIGHT = 1e-100  # a curvature that stands for none, where a formula divides by it
_WIDEST_PIECE = np.pi / 8  # by trial: of an arc in one box; narrower pieces give more boxes, and tighter ones
# A choice, in times the noise: so near a vertex, doubles cannot tell a tangent from a crossing beside it.
BLIND = 256


@dataclass(frozen=True)
class Curves:
    """The arrays have one shape, and the methods broadcast against it."""

    a: Points
    b: Points
    heading: Points  # at a, of length 1
    bend: Floats  # the curvature, positive to the left
    length: Floats

    @classmethod
    def straight(cls, a: Points, b: Points) -> Curves:
        return cls(a, b, _unit(b - a), np.zeros(a.shape), np.abs(b - a))

    @classmethod
    def through(cls, a: Points, middle: Points, b: Points) -> Curves:
        """With a = b it is the anticlockwise circle on that diameter. Points on a line give a segment."""
        a, middle, b = np.broadcast_arrays(a, middle, b)
        u, v, chord = middle - a, b - middle, b - a
        turn, circle = cross(u, chord), (a == b) & (a != middle)
        half = np.where(circle, np.pi, np.where(turn == 0, 0, np.arctan2(turn, dot(u, v))))
        sides = np.where(circle, np.abs(u), np.abs(u) * np.abs(v) * np.abs(chord))
        bend = 2 * np.where(circle, 1, turn) / np.where(half == 0, 1, sides)
        heading = np.where(circle, -1j * _unit(u), _unit(chord) * _turned(-half))
        return cls(a, b, heading, bend, np.where(half == 0, np.abs(chord), 2 * half / _nonzero(bend)))

    def __len__(self) -> int:
        return len(self.a)

    def __getitem__(self, index: Any) -> Curves:
        return Curves(*(getattr(self, field.name)[index] for field in fields(self)))

    def followed_by(self, other: Curves) -> Curves:
        return Curves(*(np.append(getattr(self, f.name), getattr(other, f.name)) for f in fields(self)))

    def reversed(self, where: Bools) -> Curves:
        return Curves(
            np.where(where, self.b, self.a),
            np.where(where, self.a, self.b),
            np.where(where, -self.direction(self.length), self.heading),
            np.where(where, -self.bend, self.bend),
            self.length,
        )

    @property
    def sweep(self) -> Floats:
        return np.abs(self.bend) * self.length

    def at(self, position: Floats) -> Points:
        half = self.bend * position / 2
        return self.a + self.heading * position * np.sinc(half / np.pi) * _turned(half)

    def direction(self, position: Floats) -> Points:
        return self.heading * _turned(self.bend * position)

    def sagitta(self, length: Floats) -> Floats:
        """How far a piece of this length bulges from its chord."""
        bend = _nonzero(np.abs(self.bend))
        return 2 * np.sin(bend * length / 4) ** 2 / bend

    def offset(self, p: Points) -> Floats:
        """How far p lies left of the whole circle or line."""
        z = self._local(p)
        return (2 * z.imag - self.bend * dot(z, z)) / (1 + np.abs(1 + 1j * self.bend * z))

    def position(self, p: Points) -> Floats:
        """Of the foot of p on the whole circle or line; within half a turn of the curve's halfway point."""
        z, bend = self._local(p), _nonzero(self.bend)
        position = np.arctan2(bend * z.real, 1 - bend * z.imag) / bend
        turn = 2 * np.pi / np.abs(bend)
        return np.where(position < (self.length - turn) / 2, position + turn, position)

    def distance(self, p: Points) -> Floats:
        position = self.position(p)
        to_end = np.minimum(np.abs(p - self.a), np.abs(p - self.b))
        return np.where((position > 0) & (position < self.length), np.abs(self.offset(p)), to_end)

    def extremes(self) -> Points:
        """(4, ...): the points at which each runs along an axis, or else its end."""
        axes = np.array([1, 1j, -1, -1j], complex).reshape(4, *[1] * self.a.ndim)
        bend = _nonzero(self.bend)
        position = np.angle(axes / self.heading) * np.sign(bend) % (2 * np.pi) / np.abs(bend)
        return self.at(np.minimum(position, self.length))

    def cover(self, pad: float) -> tuple[Floats, Ints]:
        """Boxes that hold all that lies within `pad` of the curves, and the curve of each."""
        longest = max(4 * float(self.length.mean()), 1e-300)
        counts = 1 + np.maximum(self.sweep / _WIDEST_PIECE, self.length / longest).astype(np.int64)
        whole = np.flatnonzero((counts == 1) & (self.bend == 0))
        counts[whole] = 0
        step, curve = ranges(np.zeros_like(counts), counts)
        own = self[curve]
        size = own.length / counts[curve]
        pieces = boxes_of(own.at(step * size), own.at((step + 1) * size), pad=own.sagitta(size) + pad)
        boxes = np.concatenate([pieces, boxes_of(self.a[whole], self.b[whole], pad=pad)])
        return boxes, np.append(curve, arange(len(self))[whole])

    def _local(self, p: Points) -> Points:
        return (p - self.a) * self.heading.conjugate()


@dataclass(frozen=True)
class Meeting:
    """How pairs of curves lie to each other. Arrays of shape (2, pairs) hold NaN where there are fewer."""

    joined: Bools  # whether they have an end in common
    crossing: Floats  # positions on the first curve at which the second crosses it
    parallel: Floats  # positions on it at which they run side by side: the distance is least or greatest
    gap: Floats  # the distance there

    @classmethod
    def of(cls, one: Curves, other: Curves, blind: float) -> Meeting:
        """A crossing within `blind` of an end of either curve is left out."""
        # Measured from a common end, one of the two intersections is known exactly.
        backward = (one.a != other.a) & (one.a != other.b) & ((one.b == other.a) | (one.b == other.b))
        one = one.reversed(backward)
        other = other.reversed((other.a != one.a) & (other.b == one.a))
        joined = one.a == other.a
        twice = joined & (one.b == other.b) & (one.a != one.b)

        # With t = 2 tan(k s / 2) / k for the position s, the other's equation is a t² + b t + c = 0.
        k, z = _nonzero(one.bend), (one.a - other.a) * other.heading.conjugate()
        slope = (1j - other.bend * z) * other.heading * one.heading.conjugate()
        b, c, e = slope.real, z.imag - other.bend * dot(z, z) / 2, slope.imag * k - other.bend
        a = c * k * k / 4 + e / 2
        square = b * b - 4 * a * c
        q = -(b + np.copysign(np.sqrt(np.where((square > 0) & ~twice, square, np.nan)), b)) / 2
        crossing = 2 * np.stack([_arctan(k * q, 2 * a), _arctan(k * c, 2 * q)]) / k
        parallel = _arctan(-b * k, e) / k + np.array([[0], [np.pi]], float) / np.abs(k)

        def on_both(position: Floats, blind: float) -> Floats:
            position = np.where(position < 0, position + 2 * np.pi / np.abs(k), position)
            there = other.position(one.at(position))
            inside = (blind < position) & (position < one.length - blind)
            return np.where(inside & (blind < there) & (there < other.length - blind), position, np.nan)

        crossing = on_both(crossing, blind)
        parallel = on_both(parallel, blind / 4)  # a lens is thickest halfway
        gap = np.abs(other.offset(one.at(parallel)))
        crossing, parallel = (np.where(backward, one.length - s, s) for s in (crossing, parallel))
        return cls(joined, crossing, parallel, gap)

    def grazes(self, depth: float | Floats) -> Bools:
        """Whether they leave a common end at a tangent, but for a lens no thicker than `depth`."""
        return self.joined & ~np.isnan(self.crossing).all(axis=0) & (self.gap <= depth).any(axis=0)


def _unit(step: Points) -> Points:
    return np.where(step == 0, 1, step / np.where(step == 0, 1, np.abs(step)))


def _turned(angle: Floats) -> Points:
    """exp(i angle). Wine 8, on which the Windows build is tested, has no complex exponential."""
    return points(np.cos(angle), np.sin(angle))


def _nonzero(bend: Floats) -> Floats:
    return np.where(bend == 0, _STRAIGHT, bend)


def _arctan(above: Floats, below: Floats) -> Floats:
    return np.arctan2(np.where(below < 0, -above, above), np.abs(below))
