"""Random mixes of points, lines and polygons that cross, overlap and touch."""

import math
import random

import pytest
from shapely import affinity
from shapely.geometry import LineString, MultiPoint, Point, Polygon
from shapely.ops import transform

from tss_plugin import snap

from drawings import circle, seeds
from helpers import check_promises, is_on_grid, paths

# Offsets and units are binary fractions, so that contacts on the lattice are exact.
MAGNITUDES = [((512340, 5403210), 2.0**-10, 0.01), ((-70.5, -33.25), 2.0**-20, 0.00001)]


def random_map(seed):
    rng = random.Random(seed)
    (x0, y0), unit, spacing = MAGNITUDES[seed % 2]
    size, coarseness = rng.choice([60, 150, 400]), rng.choice([1, 1, 10, 20])
    known = []

    def point():
        if known and rng.random() < 0.3:
            return rng.choice(known)
        known.append(tuple(coarseness * rng.randint(0, size // coarseness) for _ in "xy"))
        return known[-1]

    def on_an_edge(line):
        (ax, ay), (bx, by) = line.coords[:2]
        return (ax + bx) / 2, (ay + by) / 2

    found = []
    for _ in range(rng.randint(2, 7)):
        kind = rng.randrange(6)
        lines = [shape for shape in found if shape.geom_type == "LineString"]
        if kind == 0:
            found.append(Point(on_an_edge(rng.choice(lines)) if lines else point()))
        elif kind == 1:
            found.append(MultiPoint([point() for _ in range(3)]))
        elif kind == 2:
            found.append(LineString([point() for _ in range(rng.randint(2, 4))]))
        elif kind == 3:
            found.append(LineString([on_an_edge(rng.choice(lines)) if lines else point(), point()]))
        elif kind == 4:
            found.append(Polygon([point() for _ in range(rng.randint(3, 4))]))
        else:
            (x, y), radius = point(), rng.uniform(10, 40)
            shell, hole = (
                [(round(a), round(b)) for a, b in circle(x, y, r, n)]
                for r, n in ((radius, 5), (radius / 2, 3))
            )
            found.append(Polygon(shell, [hole]))
    return found, [affinity.affine_transform(s, [unit, 0, 0, unit, x0, y0]) for s in found], spacing


def in_cells(shape, spacing, corner):
    """Small whole numbers, on which GEOS is exact where decimals would blur a contact."""

    def convert(xs, ys):
        return tuple(
            [round(v / spacing) - round(c / spacing) for v in values] for values, c in zip((xs, ys), corner)
        )

    return transform(convert, shape)


# The extra one is a tangle of narrow gaps that open only if their vertices move in proportion.
@pytest.mark.parametrize("seed", [*seeds(48), 399])
def test_the_promises_hold(seed, easy_work_only):
    lattice, before, spacing = random_map(seed)
    thin = seed % 3 == 0
    result = snap(before, spacing, degrees=seed % 2 == 1, time_limit=600, thin=thin)
    after = result.geometries
    assert result.lower_bound <= result.cost
    assert all(is_on_grid(c, spacing) for s in after for path in paths(s) for p in path for c in p)
    check_promises(before, after, spacing, relations=False)
    corner = MAGNITUDES[seed % 2][0]
    check_promises(lattice, [in_cells(shape, spacing, corner) for shape in after], 1)
    again = snap(after, spacing, thin=thin)
    assert list(map(paths, again.geometries)) == list(map(paths, after))


# In the extra three, a vertex at a crossing would pinch a sliver.
@pytest.mark.parametrize("seed", [*seeds(24), 385, 842, 1043])
def test_joining_never_spoils_a_feature(seed, easy_work_only):
    """With noise in every coordinate, a tolerance, or vertices added at crossings."""
    rng, (_, exact, spacing) = random.Random(seed), random_map(seed)
    tolerance, crossings = rng.choice([0, 0.3, 2]) * spacing, rng.randrange(2)

    def blurred(shape):
        noise = {}

        def blur(value):
            return noise.setdefault(value, value + rng.randint(-3, 3) * math.ulp(value))

        return transform(lambda xs, ys: ([*map(blur, xs)], [*map(blur, ys)]), shape)

    before = list(map(blurred, exact))
    after = snap(before, spacing, tolerance=tolerance, crossings=crossings, time_limit=600).geometries
    for old, new in zip(before, after):
        assert new.is_valid or not old.is_valid
        assert list(map(bool, paths(new))) == list(map(bool, paths(old)))
    assert list(map(paths, snap(after, spacing).geometries)) == list(map(paths, after))
