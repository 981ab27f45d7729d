"""The box of the whole map, while an excerpt of it is worked on.

The noise, the corner from which cells are counted and the limits in degrees follow from that box. An
excerpt must have the same, or it would round a tie, or join two vertices, unlike its neighbour.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from ..basics.arrays import Points

Box = tuple[complex, complex]  # the lower left and the upper right corner

_whole: ContextVar[Box | None] = ContextVar("whole", default=None)


@contextmanager
def part_of(box: Box) -> Iterator[None]:
    token = _whole.set(box)
    try:
        yield
    finally:
        _whole.reset(token)


def corners() -> Points:
    """Of the whole map; none if this is no excerpt."""
    return np.array(_whole.get() or (), complex)


def bounds(xy: Points) -> Box:
    """The box round these points, and round the map that they are part of."""
    x, y = (np.append(axis(corners()), [axis(xy).min(), axis(xy).max()]) for axis in (np.real, np.imag))
    return complex(x.min(), y.min()), complex(x.max(), y.max())
