"""The options of a run. Enum values are the positions in the Processing dialog, and permanent."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from .errors import InputError
from .messages.labels import named
from .messages.text import tr
from .messages.wording import fill

# Each product adds up to half an ulp, and 0.1**15 is off by five. Fewer than one double in a million is
# that near such a decimal by chance.
_SHORT_DIGITS, _FEW_ULPS = 8, 8


class Objective(IntEnum):
    TOTAL_MANHATTAN = 0
    TOTAL_EUCLIDEAN = 1
    LARGEST_EUCLIDEAN = 2
    LARGEST_MANHATTAN = 3


class OnFailure(IntEnum):
    STOP = 0
    LEAVE_OFF_GRID = 1


class Crossings(IntEnum):
    KEEP = 0
    ADD_VERTEX = 1
    STOP = 2
    FREE = 3


class Arcs(IntEnum):
    SEGMENTS = 0
    KEEP = 1


class Method(IntEnum):
    CANDIDATES = 0
    PAPER_LAZY = 1
    PAPER_FULL = 2


class Solver(IntEnum):
    AUTOMATIC = 0
    HIGHS = 1
    CBC = 2
    GLPK = 3
    SCIP = 4
    GUROBI = 5
    CPLEX = 6


@dataclass(frozen=True)
class Options:
    """Distances are in the units of the coordinates. docs/reference.md describes each field."""

    spacing: float = 1.0
    vspacing: float | None = None
    objective: Objective = Objective.TOTAL_MANHATTAN
    thin: bool = False
    time_limit: float = 60.0
    max_move: float = 0.0
    on_failure: OnFailure = OnFailure.STOP
    crossings: Crossings = Crossings.KEEP
    tolerance: float = 0.0
    origin: tuple[float, float] = (0.0, 0.0)
    extent: tuple[float, float, float, float] | None = None
    degrees: bool = False
    zspacing: float = 0.0
    mspacing: float = 0.0
    method: Method = Method.CANDIDATES
    solver: Solver = Solver.AUTOMATIC
    tidy: bool = False
    gap: float = 0.0
    arcs: Arcs = Arcs.SEGMENTS
    simplify: float = 0.0
    tile_size: int = 0
    grid_crs: Any = None

    def __post_init__(self) -> None:
        self._normalise()
        spacings = () if self.keeps_xy else zip(("HSPACING", "VSPACING"), self.cell)
        for name, value in (*spacings, ("TIME_LIMIT", self.time_limit)):
            if not 0 < value < math.inf:
                raise InputError(tr("{} must be a finite number above 0, not {}.").format(named(name), value))
        for name in ("MAX_MOVE", "TOLERANCE", "ZSPACING", "MSPACING", "SIMPLIFY", "TILE_SIZE"):
            if not 0 <= (value := getattr(self, name.lower())) < math.inf:
                message = tr("{} must be 0 or a finite number above it, not {}.")
                raise InputError(message.format(named(name), value))
        if not 0 <= self.gap <= 1:
            raise InputError(fill(tr("{GAP} must be from 0 to 1, such as 0.001, not {}."), self.gap))
        for name, choices in (
            ("objective", Objective),
            ("on_failure", OnFailure),
            ("crossings", Crossings),
            ("method", Method),
            ("solver", Solver),
            ("arcs", Arcs),
        ):
            if getattr(self, name) not in list(choices):
                raise InputError(
                    tr("{} must be from 0 to {}, not {!r}.").format(
                        named(name.upper()), len(choices) - 1, getattr(self, name)
                    )
                )

    def _normalise(self) -> None:
        """Arrays become tuples, and a spacing that was computed becomes the decimal that was meant."""
        for name in ("spacing", "vspacing", "zspacing", "mspacing"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, _as_meant(getattr(self, name)))
        origin = _numbers(self.origin, 2, tr("{ORIGIN_X} and {ORIGIN_Y} must be finite, not {}."))
        object.__setattr__(self, "origin", tuple(map(_as_meant, origin)))
        if self.extent is not None:
            message = tr("{EXTENT} must be a finite (xmin, ymin, xmax, ymax), not {}.")
            left, bottom, right, top = extent = _numbers(self.extent, 4, message)
            if left > right or bottom > top:
                raise InputError(fill(message, extent))
            object.__setattr__(self, "extent", extent)

    @property
    def keeps_xy(self) -> bool:
        """Whether no vertex moves: only Z and M are rounded, or vertices dropped."""
        return self.cell == (0, 0) and bool(self.zspacing or self.mspacing or self.simplify)

    @property
    def cell(self) -> tuple[float, float]:
        """The width and the height of a grid cell."""
        return self.spacing, self.spacing if self.vspacing is None else self.vspacing


def _as_meant(value: Any) -> float:
    """The short decimal that is within a few ulps, if there is one.

    >>> _as_meant(0.1**5), _as_meant(1 / 3)
    (1e-05, 0.3333333333333333)
    """
    if getattr(value, "itemsize", 8) < 8:  # a short float spells its own decimal
        value = float(str(value))
    short = float(f"{value:.{_SHORT_DIGITS}g}")
    return short if abs(short - value) <= _FEW_ULPS * math.ulp(short) else float(value)


def _numbers(values: Any, count: int, message: str) -> tuple[float, ...]:
    with suppress(TypeError, ValueError):
        numbers = tuple(map(float, values))
        if len(numbers) == count and all(map(math.isfinite, numbers)):
            return numbers
    raise InputError(fill(message, values))
