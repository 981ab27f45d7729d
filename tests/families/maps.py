"""Straight maps. Each maker gives shapes and the size of a cell, in units of its own.

It is told whether the map may be `coarse`, which takes tidying, and the size of an `ulp` in those units.
"""

import math

from shapely import affinity
from shapely.geometry import LineString, MultiLineString, MultiPoint, MultiPolygon, Point, Polygon, box
from shapely.ops import unary_union

from dirt import jittered, land_cover
from drawings import circle


def _coarseness(rng, coarse):
    """A cell, where the map's own step is 10."""
    return rng.choice([10, 15, 20, 20, 30, 40, 50, 50, 100, 200] if coarse else [4, 5, 8, 10, 10, 12, 15])


def _shifted(rng, shapes):
    x, y = (5 * rng.randrange(8) for _ in "xy")
    return [affinity.translate(shape, x, y) for shape in shapes]


def pixels(rng, coarse, ulp):
    """A raster's classes, patches or single pixels, with or without the vertices along straight sides."""
    side, classes, kind = rng.randint(4, 8 if coarse else 6), rng.randint(2, 4), {}
    clumping = rng.choice([0, 0.4, 0.7])
    if coarse and rng.random() < 0.06:  # more patches than grid points, which takes seconds
        return [affinity.translate(s, -500000, -5400000) for s in land_cover(rng.random(), 12)], 50
    for x in range(side):
        for y in range(side):
            beside = [kind[at] for at in ((x - 1, y), (x, y - 1)) if at in kind]
            kind[x, y] = rng.choice(beside) if beside and rng.random() < clumping else rng.randrange(classes)
    squares = [
        [box(10 * x, 10 * y, 10 * x + 10, 10 * y + 10) for (x, y), own in kind.items() if own == k]
        for k in range(classes)
    ]
    covers = [unary_union(own) for own in squares if own]
    covers = covers[len(covers) > 1 and rng.random() < 0.3 :]  # one class is no data
    patches = [patch for cover in covers for patch in getattr(cover, "geoms", [cover])]
    found = rng.choice([covers, patches, patches, [patch.simplify(0) for patch in patches], squares[0][:30]])
    return _shifted(rng, found or covers), _coarseness(rng, coarse)


def ties(rng, coarse, ulp):
    """Things on a lattice, which run along each other, end on each other and cross at its points."""
    side = rng.randint(4, 14)

    def spot():
        return 10 * rng.randint(0, side), 10 * rng.randint(0, side)

    def walk(steps):
        points = [spot()]
        for _ in range(rng.randint(1, 4)):
            (dx, dy), stride = rng.choice(steps), rng.choice([10, 10, 20, 40])
            for _ in range(rng.randint(1, 4)):
                points.append((points[-1][0] + stride * dx, points[-1][1] + stride * dy))
        return points

    def rings():
        (x, y), turned = spot(), rng.random() < 0.5
        corners = [(1, 0), (0, 1), (-1, 0), (0, -1)] if turned else [(1, 1), (-1, 1), (-1, -1), (1, -1)]
        nested = [[(x + 10 * r * i, y + 10 * r * j) for i, j in corners] for r in range(1, rng.randint(2, 5))]
        return [Polygon(nested[0]), *(Polygon(outer, [inner]) for inner, outer in zip(nested, nested[1:]))]

    def triangles():
        x, y = spot()
        cells = [(x + 10 * i, y + 10 * j) for i in range(rng.randint(1, 3)) for j in range(2)]
        return [
            Polygon([(a, b), (a + 10 * s, b + 10 - 10 * s), (a + 10, b + 10)])
            for a, b in cells
            for s in (0, 1)
        ]

    square, slanted = [(1, 0), (0, 1), (-1, 0), (0, -1)], [(1, 1), (1, -1), (2, 1), (1, 0), (-1, 2)]
    makers = [
        lambda: [LineString(walk(square))],
        lambda: [LineString(walk(slanted))],
        lambda: [MultiLineString([walk(square), walk(slanted)])],
        lambda: [MultiPoint(walk(slanted))],
        lambda: [Point(spot())],
        lambda: [box(*(at := spot()), at[0] + 10 * rng.randint(1, 9), at[1] + 10 * rng.randint(1, 2))],
        rings,
        triangles,
    ]
    found = [shape for _ in range(rng.randint(2, 7 if coarse else 4)) for shape in rng.choice(makers)()]
    return _shifted(rng, found), _coarseness(rng, coarse)


def knots(rng, coarse, ulp):
    """Tracks that stand still, drift or circle, beside a road, a house and some points."""
    found = []
    for _ in range(rng.choice([1, 1, 1, 2, 3])):
        fixes, scatter = rng.choice([10, 25, 60, 120] if coarse else [3, 5]), rng.choice([0.1, 0.5, 1.5, 4])
        fixes = fixes if found == [] else fixes // 3 + 2
        middles = rng.choice(
            [[(0, 0)] * fixes, [(i / 8, 0) for i in range(fixes)], (circle(0, 0, 2, 7) * 18)[:fixes]]
        )
        standing = jittered(rng, middles, scatter)
        if rng.random() < 0.3:  # a receiver that reports few digits
            standing = [(round(4 * x) / 4, round(4 * y) / 4) for x, y in standing]
        start, end = jittered(rng, [(-60, 0), (60, 0)], 20)
        found.append(rng.choice([LineString] * 5 + [Polygon])([start, *standing, end]))
    others = [
        LineString(jittered(rng, [(-30, -25), (30, 25)], 1)),
        box(2.5, -9, 14, -1.25),
        *map(Point, jittered(rng, [(0, 0)] * 2, 2)),
    ]
    return found + rng.sample(others, rng.randrange(3)), 1


def specks(rng, coarse, ulp):
    """Features, parts, holes and edges about as small as floating-point noise, on and beside large ones."""
    ring = jittered(rng, circle(0, 0, 12, 5), 1)

    def size():
        return ulp * rng.choice([2, 10, 30, 60, 70, 130, 500])

    def spot():
        (ax, ay), (bx, by), share = (
            *rng.choice(list(zip(ring, ring[1:]))),
            rng.choice([0, 0, 0.5, rng.random()]),
        )
        on = ax + share * (bx - ax), ay + share * (by - ay)
        return jittered(rng, [on], rng.choice([0, size(), size(), 0.3, 4]))[0]

    def speck(count):
        return jittered(rng, [spot()] * count, size())

    def stutter():
        return [q for p in ring for q in jittered(rng, [p] * rng.choice([1, 1, 2, 3]), size())]

    makers = [
        lambda: LineString(speck(rng.randint(2, 4))),
        lambda: Polygon(speck(3)),
        lambda: MultiPoint(speck(3)),
        lambda: MultiLineString([speck(2), [spot(), (30, 30)]]),
        lambda: MultiPolygon([Polygon(speck(3)), box(20, 0, 25, 5)]),
        lambda: LineString(stutter()),
        lambda: Polygon([*ring[:2], *jittered(rng, ring[1::-1], size())]),
        lambda: Polygon([*jittered(rng, ring[1::-1], size()), (25, 25)]),
    ]
    hole = [circle(*jittered(rng, [(0, 0)], 2)[0], size(), 3)] * rng.randrange(2)
    found = [rng.choice(makers)() for _ in range(rng.randint(1, 5))]
    return [Polygon(rng.choice([ring, stutter()]), hole), *found], 1


def beside(rng, coarse, ulp):
    """Pipes that bend, branch and tie yards together, with points, stubs and islets close beside them."""
    pipes, reach = [], rng.choice([4, 15, 80])
    for _ in range(rng.randint(1, 4)):
        start = rng.choice(rng.choice(pipes).coords) if pipes else (0, 0)
        points, heading = [start], rng.choice([0, math.pi / 2, rng.uniform(0, math.tau)])
        for _ in range(rng.randint(1, 5)):
            heading += rng.gauss(0, rng.choice([0.02, 0.8]))
            step = reach * rng.choice([0.05, 1, 1])
            points.append(
                (points[-1][0] + step * math.cos(heading), points[-1][1] + step * math.sin(heading))
            )
        pipes.append(LineString(points))
    x, y = pipes[0].coords[-1]
    found = [*pipes, *[box(x, y, x + 5, y + 4), box(-5, -4, 0, 0)][: rng.randrange(3)]]
    for _ in range(rng.randint(3, 20 if coarse or reach > 4 else 8)):
        on = rng.choice(pipes).interpolate(rng.random(), normalized=True)
        (at,) = jittered(rng, on.coords, rng.choice([0.1, 0.4]))
        stub, islet = LineString([at, *jittered(rng, [at], 0.3)]), Polygon(circle(*at, 0.1, 3))
        found.append(rng.choice([Point(at)] * 6 + [stub, islet]))
    return found, 1


def routes(rng, coarse, ulp):
    """Finely sampled lines and a ring, with vertices that repeat. The caller gives them Z and M."""
    found = []
    for row in range(rng.randint(1, 3)):
        points, heading = [(rng.random(), rng.choice([0.4, 6]) * row)], 0
        for _ in range(rng.randint(4, 40 if coarse else 12)):
            heading, step = heading + rng.gauss(0, 0.2), rng.choice([0, 0.05, 0.3, 0.3, 1, 8])
            points.append(
                (points[-1][0] + step * math.cos(heading), points[-1][1] + step * math.sin(heading))
            )
        found.append(LineString([*points, (points[-1][0] + 5, points[-1][1])]))
    ring = Polygon(circle(5, rng.choice([0, 12]), rng.choice([2, 5]), rng.choice([8, 40 if coarse else 12])))
    return found + [ring, Point(found[0].coords[2])][: rng.randrange(3)], 1
