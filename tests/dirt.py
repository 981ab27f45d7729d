"""Seeded maps with the errors of real layers, in cells, and a check of the tidy promise that uses Shapely."""

import csv
import math
import random
from itertools import combinations, product

from shapely import affinity, wkt
from shapely.geometry import (
    LinearRing,
    LineString,
    MultiLineString,
    MultiPoint,
    MultiPolygon,
    Point,
    Polygon,
    box,
)
from shapely.ops import transform, unary_union

from drawings import DATA, circle
from helpers import is_on_grid, paths

# A corner, and the spacing.
MAGNITUDES = [((512340, 5403210), 0.01), ((-70.5, -33.25), 0.00001), ((0, 0), 1)]


def reported(name):
    with (DATA / "reported" / f"{name}.csv").open() as file:
        return [wkt.loads(row["WKT"]) for row in csv.DictReader(file)]


def jittered(rng, points, size):
    return [(x + rng.gauss(0, size), y + rng.gauss(0, size)) for x, y in points]


def border(rng, a, b):
    """The points from a to b, without b: straight, bent a few times, or sampled finely."""
    count, wave = rng.choice([1, 1, 2, 4, 40]), rng.uniform(-0.05, 0.05)
    a, b = complex(*a), complex(*b)
    along = (a + (b - a) * complex(i / count, wave * math.sin(math.pi * i / count)) for i in range(count))
    return [(p.real, p.imag) for p in along]


def parcels(rng):
    """A block in which each parcel has its own copy of the borders, and some have a spike."""
    side, size, error = rng.randint(2, 3), rng.choice([3, 12, 100, 5000]), rng.choice([1e-4, 0.01, 0.1, 0.3])
    corner = {(i, j): jittered(rng, [(size * i, size * j)], size / 10)[0] for i in range(4) for j in range(4)}
    borders, found = {}, []
    for i in range(side):
        for j in range(side):
            keys, ring = [(i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1)], []
            for a, b in zip(keys, keys[1:] + keys[:1]):
                if (b, a) in borders and rng.random() < 0.8:
                    ring += [corner[a], *borders[b, a][:0:-1]]
                else:
                    ring += borders.setdefault((a, b), border(rng, corner[a], corner[b]))
            ring = jittered(rng, ring, error) if rng.random() < 0.7 else ring
            if rng.random() < 0.3:
                at = rng.randrange(len(ring))
                ring[at + 1 : at + 1] = [
                    *jittered(rng, [ring[at]], size / 4),
                    *jittered(rng, [ring[at]], error),
                ]
            found.append(Polygon(ring))
    return found + [Point(rng.choice(paths(rng.choice(found))[0])) for _ in range(rng.randrange(3))]


def heap(rng):
    """Features smaller than a cell, apart or over each other, in or beside a large one."""
    found, spread = [], rng.choice([0.2, 0.6, 2])
    for _ in range(rng.randint(2, 9)):
        (centre,), size = jittered(rng, [(0, 0)], spread), rng.choice([0.01, 0.1, 0.4])
        ring = jittered(rng, circle(*centre, size, rng.choice([3, 4, 12])), size / 20)
        found.append(rng.choice([Polygon(ring), Polygon(ring), LineString(ring[:-1]), MultiPoint(ring[:2])]))
    return found + [Polygon(circle(rng.choice([0, 8]), 0, 8, 5))] * rng.randrange(2)


def crumbs(rng):
    """A polygon with thin holes and islets; some holes hold a point, or are filled by another feature."""
    spots = rng.sample([(x / 2, y / 2) for x in range(-2, 3) for y in range(-2, 3)], rng.randint(2, 12))
    rings = [circle(x, y, rng.choice([0.02, 0.2]), rng.choice([3, 5])) for x, y in spots]
    islets = [affinity.translate(Polygon(ring), 11.3) for ring in rings]
    land = MultiPolygon([Polygon(circle(0, 0, 10, 7), rings), *islets])
    extra = [Point(spots[0]), MultiPolygon(map(Polygon, rings[1:])), islets[0].centroid, Polygon(rings[-1])]
    return [land, *rng.sample(extra, rng.randrange(3))]


def strips(rng):
    """Kerbs and verges: long polygons side by side, each thinner than a cell, between two wide ones."""
    count, length, y = rng.randint(2, 5), rng.choice([4, 30, 300]), 0
    sides = [[(0, -9), (length, -9)]]
    for _ in range(count):
        xs = sorted(rng.uniform(0, length) for _ in range(rng.choice([0, 2, 20])))
        sides.append([(x, y) for x in (0, *xs, length)])
        y += rng.choice([0.001, 0.1, 0.5])
    sides.append([(0, 12), (length, 12)])
    return [Polygon(low + high[::-1]) for low, high in zip(sides, sides[1:])]


def tracks(rng):
    """Lines that run side by side, cross at shallow angles, and stand still in knots."""
    route = jittered(rng, [(0, 0)] * 4, rng.choice([2, 20, 3000]))
    found = []
    for _ in range(rng.randint(1, 6)):
        line = jittered(rng, route, rng.choice([0.01, 0.3]))
        line[2:2] = jittered(rng, line[1:2] * rng.choice([0, 0, 5, 25]), rng.choice([0.05, 1, 4]))
        found.append(LineString(line) if rng.random() < 0.8 else MultiLineString([line[:2], line[1:]]))
    return found


def knots(rng):
    """Rings that cross themselves within a cell, or have a comb of narrow teeth."""
    ring, gap = circle(0, 0, 15, 4), rng.choice([0.01, 0.2])
    knotted = [*ring[:2], *jittered(rng, ring[1:2] * rng.randint(2, 9), 0.2), *ring[2:]]
    teeth = [(30 + gap * i, 1 + rng.choice([0.3, 6]) * (i % 4 > 1)) for i in range(1, rng.randint(5, 24))]
    return [
        Polygon(knotted),
        Polygon(jittered(rng, ring, 0.1)),
        Polygon([(20, -9), (20, 1), *teeth, (40, -9)]),
    ]


KINDS = [parcels, heap, crumbs, strips, tracks, knots]


def dirty_map(seed):
    """Shapes and their spacing. The kinds take turns by seed; some maps have two, over each other."""
    rng = random.Random(seed)
    found = KINDS[seed % len(KINDS)](rng)
    if rng.random() < 0.25:
        found += rng.choice(KINDS)(rng)
    (x, y), spacing = rng.choice(MAGNITUDES)
    turn = spacing * complex(*rng.choice([(1, 0), circle(0, 0, 1, 97)[rng.randrange(97)]]))
    x, y = x + spacing * rng.random(), y + spacing * rng.random()
    matrix = [turn.real, -turn.imag, turn.imag, turn.real, x, y]
    return [affinity.affine_transform(shape, matrix) for shape in found], spacing


def near_coverage(seed, side=5):
    """Fields of about 20 cells, each with its own copy of the borders, and some with more vertices."""
    rng = random.Random(seed)
    error = rng.choice([0.02, 0.1, 0.25])
    corner = {
        (i, j): jittered(rng, [(20 * i, 20 * j)], 2)[0] for i in range(side + 1) for j in range(side + 1)
    }
    found = []
    for i, j in product(range(side), repeat=2):
        ring = LinearRing([corner[key] for key in [(i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1)]])
        along = [ring.project(Point(p)) for p in ring.coords[:-1]]
        along += [rng.uniform(0, ring.length) for _ in range(rng.choice([0, 3, 12]))]
        found.append(Polygon(jittered(rng, [ring.interpolate(d).coords[0] for d in sorted(along)], error)))
    return [field for field in found if field.is_valid]


def land_cover(seed, side):
    """The patches of a raster with pixels of 10 m, which are full of right angles and ties."""
    rng, pixels = random.Random(seed), [[] for _ in range(3)]
    for x in range(500000, 500000 + 10 * side, 10):
        for y in range(5400000, 5400000 + 10 * side, 10):
            rng.choice(pixels).append(box(x, y, x + 10, y + 10))
    return [patch for cover in map(unary_union, pixels) for patch in getattr(cover, "geoms", [cover])]


def shallow_crossings():
    """Three borders, kilometres long on a centimetre grid, whose ends lie along each other and cross."""
    triangles = [
        [(-546225, 0), (0, 0), (-9000, 90000)],
        [(-11.1, 0.0004), (317825, -18), (9000, -90000)],
        [(-6.4, 0.00023), (-157632, 4), (-70000, 50000)],
    ]
    return [affinity.rotate(affinity.translate(Polygon(ring), 0.3, 0.2), 33, (0, 0)) for ring in triangles]


def outline(shape):
    lines = paths(shape)
    return MultiPoint([line[0] for line in lines]) if len(lines[0]) == 1 else MultiLineString(lines)


def check_tidy(before, after, spacing, apart=False):
    """Returns the shift in cells: the farthest that a vertex is from its feature's other outline."""
    assert [shape.geom_type for shape in after] == [shape.geom_type for shape in before]
    assert all(
        is_on_grid(c, spacing) for shape in after for path in paths(shape) for p in path for c in p[:2]
    )
    # On whole numbers GEOS is exact, where decimals would blur a contact.
    x, y = (round(c / spacing) for c in paths(after[0])[0][0][:2])
    cells = [
        transform(
            lambda xs, ys, *_: ([round(v / spacing) - x for v in xs], [round(v / spacing) - y for v in ys]), s
        )
        for s in after
    ]
    shift = 0
    for old, new, whole in zip(before, after, cells):
        assert not new.is_empty
        assert (new.is_valid and whole.is_valid) or not old.is_valid
        for one, other in [(new, old)] + [(old, new)] * ("Polygon" not in old.geom_type):
            near = outline(other)
            shift = max(shift, *(near.distance(Point(p)) / spacing for path in paths(one) for p in path))
    for i, j in combinations([] if apart else [i for i, shape in enumerate(before) if shape.is_valid], 2):
        assert cells[i].intersects(cells[j]) or not before[i].intersects(before[j]), (i, j)
        if "Polygon" in before[i].geom_type + before[j].geom_type:
            assert cells[i].relate(cells[j])[0] == "F" or before[i].relate(before[j])[0] != "F", (i, j)
    return shift
