"""From a family and a seed to a map, at some place on the globe, and to the options for it."""

import math
import random
from decimal import Decimal
from typing import NamedTuple

from curved import to_wkb
from shapely import wkb
from shapely.ops import transform

from tss_plugin import OnFailure, Options

from . import maps, plans
from helpers import paths

_STRAIGHT = {
    maker.__name__: maker
    for maker in (maps.pixels, maps.ties, maps.knots, maps.specks, maps.beside, maps.routes)
}
_CURVED = {"plans": plans.plan, "tangents": plans.tangents}
FAMILIES = [*_STRAIGHT, *_CURVED]

# A corner in cells, and the size of a unit.
_FRAMES = [((0, 0), "1"), ((5000, 54000), "1"), ((512340, 5403210), "0.01"), ((-35250, -16625), "0.00001")]
_FINE = 2**16  # coordinates are multiples of one part in so many of a unit


class Frame(NamedTuple):
    """Decimals blur a contact, so the checks go back to the maker's units, in which GEOS is exact."""

    corner: tuple
    unit: float
    cell: float  # in units
    is_exact: bool

    def placed(self, shape):
        return _mapped(shape, lambda value, axis: (self._fine(value) + self.corner[axis]) * self.unit)

    def plain(self, shape):
        return _mapped(
            shape, lambda value, axis: round((value / self.unit - self.corner[axis]) * _FINE) / _FINE
        )

    def _fine(self, value):
        return round(value * _FINE) / _FINE if self.is_exact else value


def _mapped(shape, function):
    return transform(lambda *axes: [[function(v, i) for v in axes[i]] for i in (0, 1)], shape)


class Case(NamedTuple):
    """The first three are the arguments of `snap_wkb`."""

    geometries: list
    options: Options
    fixed: list
    family: str
    frame: Frame = None  # of a straight map


def case(family, seed):
    rng = random.Random(f"{family} {seed}")
    tidy, frame = rng.random() < 0.6, None
    if family in _CURVED:
        texts, spacing = _CURVED[family](rng)
        geometries = list(map(to_wkb, texts))
    else:
        corner, unit = rng.choice(_FRAMES)
        ulp = math.ulp(max(*map(abs, corner), 32) * float(unit)) / float(unit)
        shapes, cell = _STRAIGHT[family](rng, tidy, ulp)
        frame = Frame(tuple(c * cell for c in corner), float(unit), cell, family != "specks")
        shapes, spacing = list(map(frame.placed, shapes)), float(cell * Decimal(unit))
        with_zm = family == "routes"
        geometries = [_with_z_and_m(rng, shape, spacing) if with_zm else wkb.dumps(shape) for shape in shapes]

    held = {i for i in range(len(geometries)) if rng.random() < 0.3} if rng.random() < 0.25 else set()
    held -= {rng.randrange(len(geometries))}
    options = Options(
        spacing,
        thin=rng.random() < 0.5,
        tidy=tidy,
        tolerance=spacing * rng.choice([0] * 9 + [0.05, 0.3, 1]),
        simplify=spacing * rng.choice([0] * 9 + [0.3, 1, 3]),
        arcs=int(rng.random() < 0.7),
        # Tidying alone is promised a result, however little time there is.
        on_failure=OnFailure.STOP if tidy and not held else OnFailure.LEAVE_OFF_GRID,
        gap=0.2,
        time_limit=0.2,
    )
    own, fixed = ([g for i, g in enumerate(geometries) if (i in held) == wanted] for wanted in (False, True))
    return Case(own, options, fixed, family, frame)


def _with_z_and_m(rng, shape, spacing):
    """Z slopes and has drops; M grows with the length and has jumps."""
    (points,), rows, z, m = paths(shape), [], 40.0, 0.0
    slope, rough = rng.choice([0, 0.02, 3]), rng.choice([0, 0.1, 0.3])
    for before, point in zip(points[:1] + points, points):
        step = math.dist(before, point)
        z += slope * step + (rng.random() < rough) * spacing * rng.choice([-400, 30, 0.5])
        m += step + (rng.random() < rough) * spacing * 500
        rows.append(" ".join(map(repr, (*point, z, m))))
    if shape.geom_type == "Polygon":
        return to_wkb(f"POLYGON ZM (({','.join(rows[:-1] + rows[:1])}))")
    return to_wkb(f"{shape.geom_type.upper()} ZM ({','.join(rows)})")
