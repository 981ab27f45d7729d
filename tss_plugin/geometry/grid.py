"""The grid: from coordinates to cells, and from cells to the doubles nearest their decimal values."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ..basics.arrays import Floats, Points
from ..basics.threads import in_chunks
from .frame import bounds


def decimal(value: float) -> Fraction:
    """The number that was typed: 0.01 is one hundredth, not the double nearest to it."""
    return Fraction(repr(float(value)))


@dataclass(frozen=True)
class Axis:
    """The values origin + i * step, for whole numbers i."""

    origin: Fraction
    step: Fraction

    @classmethod
    def near(cls, value: float, origin: float, step: float) -> Axis:
        """This axis, counted from a grid line near `value`, so that cell numbers stay precise."""
        start, unit = decimal(origin), decimal(step)
        return cls(start + unit * math.floor((Fraction(value) - start) / unit), unit)

    def values(self, index: Floats) -> Floats:
        """The double nearest to each grid value: a division of whole numbers rounds just once."""
        denominator = self.origin.denominator * self.step.denominator
        denominator //= math.gcd(self.origin.denominator, self.step.denominator)
        start, unit = int(self.origin * denominator), int(self.step * denominator)
        largest = abs(start) + unit * (1 + int(np.abs(index).max(initial=0)))
        if max(largest, denominator) < 2**53:
            return (start + unit * index) / denominator + 0.0
        return ((start + unit * index.astype(np.int64).astype(object)) / denominator).astype(float)

    def cells(self, values: Floats) -> Floats:
        """Positions in cells; a value that is on the grid gives a whole number."""
        high = float(self.origin)
        position = (values - high - float(self.origin - Fraction(high))) / float(self.step)
        whole = np.rint(position)
        return np.where(self.values(whole) == values, whole, position)

    def between(self, low: float, high: float, slack: float) -> tuple[int, int]:
        """The first and the last grid line from `low` to `high`, give or take `slack`."""
        return (
            math.ceil((decimal(low) - Fraction(slack) - self.origin) / self.step),
            math.floor((decimal(high) + Fraction(slack) - self.origin) / self.step),
        )


@dataclass(frozen=True)
class Grid:
    x: Axis
    y: Axis

    @classmethod
    def under(cls, xy: Points, origin: tuple[float, float], cell: tuple[float, float]) -> Grid:
        corner = bounds(xy)[0]
        return cls(Axis.near(corner.real, origin[0], cell[0]), Axis.near(corner.imag, origin[1], cell[1]))

    def cells(self, xy: Points) -> Points:
        result = np.empty_like(xy)

        def fill(part: slice) -> None:
            result.real[part], result.imag[part] = self.x.cells(xy[part].real), self.y.cells(xy[part].imag)

        in_chunks(fill, len(xy))
        return result

    def coordinates(self, cells: Points) -> Points:
        result = np.empty_like(cells)

        def fill(part: slice) -> None:
            for axis, of in ((self.x, np.real), (self.y, np.imag)):
                whole = np.rint(of(cells[part]))
                of(result[part])[:] = axis.values(whole) + (of(cells[part]) - whole) * float(axis.step)

        in_chunks(fill, len(cells))
        return result


def round_to(values: Floats, step: float) -> Floats:
    """Plain rounding to multiples of `step`. NaN stays, as do values too large to be changed."""
    result = values.copy()
    small = np.abs(values) < step * 2**53
    index = np.copysign(np.floor(np.abs(values[small]) / step + 0.5), values[small])
    result[small] = Axis(Fraction(0), decimal(step)).values(index)
    return result
