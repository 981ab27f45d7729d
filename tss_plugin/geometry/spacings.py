"""The spacings worth trying for a given accuracy."""

from __future__ import annotations

import math
from collections.abc import Iterator
from decimal import Decimal
from itertools import count

from ..errors import InputError
from ..messages.text import tr
from ..messages.wording import fill


def spacings_for(max_move: float) -> Iterator[float]:
    """1, 2 and 5 times a power of ten, downwards from the coarsest that rounds every point within reach."""
    largest = max_move * math.sqrt(2)
    if not 0 < largest < math.inf:
        raise InputError(fill(tr("{MAX_MOVE} must be a finite number above 0, not {}."), max_move))
    powers = count(math.floor(math.log10(largest)) + 1, -1)
    spacings = (float(f"{digit}e{power}") for power in powers for digit in (5, 2, 1))
    return (spacing for spacing in spacings if spacing <= largest)


def decimals(spacing: float) -> int:
    """How many the multiples of a spacing need."""
    return max(-int(Decimal(repr(spacing)).normalize().as_tuple().exponent), 0)
