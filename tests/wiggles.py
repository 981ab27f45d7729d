"""Seeded maps with finely sampled borders, and a check of simplifying that uses Shapely."""

import cmath
import math
import random
from itertools import combinations

from shapely.geometry import LineString, MultiLineString, Point, Polygon
from shapely.ops import polygonize, unary_union

from drawings import circle
from helpers import paths


def wiggle(rng, a, b, depth, roughness=0.25):
    """The points from a to b, without b."""
    if not depth:
        return [a]
    middle = (a + b) / 2 + (b - a) * complex(rng.gauss(0, roughness / 3), rng.gauss(0, roughness))
    return wiggle(rng, a, middle, depth - 1, roughness) + wiggle(rng, middle, b, depth - 1, roughness)


def line(points):
    return LineString([(p.real, p.imag) for p in points])


def anywhere(rng, size=60):
    return complex(rng.uniform(0, size), rng.uniform(0, size))


def rivers(rng):
    """Lines that cross each other and themselves."""
    ends = [(anywhere(rng), anywhere(rng)) for _ in range(rng.randint(1, 4))]
    return [line([*wiggle(rng, a, b, 6, rng.choice([0.05, 0.25])), b]) for a, b in ends]


def districts(rng):
    """The faces between such lines, with shared borders, holes and crumbs."""
    frame = LineString([(5, 5), (55, 5), (55, 55), (5, 55), (5, 5)])
    return list(polygonize(unary_union([frame, *rivers(rng), *rivers(rng)])))[:14]


def pixels(rng):
    """Stairs, and exact ties."""
    cells = [(x, y) for x in range(9) for y in range(9)]
    kind = {cell: rng.randrange(3) for cell in cells}
    squares = {(x, y): Polygon([(x, y), (x + 1, y), (x + 1, y + 1), (x, y + 1)]) for x, y in cells}
    return [unary_union([squares[cell] for cell in cells if kind[cell] == k]) for k in range(3)]


def spirals(rng):
    """Arms that wind round each other from one point, or from points side by side."""
    count, turns, gap = rng.randint(1, 4), rng.uniform(0.5, 3), rng.choice([0, 0.3])
    ends = [rng.randint(20, 60) for _ in range(count)]
    return [
        line([cmath.rect(gap + i / 10, math.tau * (turns * i / 60 + arm / count)) for i in range(end)])
        for arm, end in enumerate(ends)
    ]


def contours(rng):
    """Copies of a line side by side, and rings within rings."""
    points, step = [*wiggle(rng, 0j, 50 + 0j, 6, 0.12), 50], rng.choice([0.05, 0.7])
    rings = [Polygon(circle(20, 40, 3 + step * i, rng.randint(30, 40))).exterior for i in range(0, 6, 2)]
    return [line([p + step * 1j * i for p in points]) for i in range(4)] + list(map(LineString, rings))


def wiggly_map(seed):
    """Shapes and a distance. The kinds take turns by seed, and get specks beside their outlines."""
    rng = random.Random(seed)
    found = [districts, rivers, pixels, spirals, contours][seed % 5](rng)
    corners = [p for shape in found for path in paths(shape) for p in path]
    for x, y in rng.sample(corners, rng.randrange(6)):
        x, y = x + rng.gauss(0, 0.7), y + rng.gauss(0, 0.7)
        found.append(
            rng.choice([Point(x, y), Polygon(circle(x, y, 0.1, 7)), line([x + y * 1j, x + y * 1j + 1])])
        )
    return found, rng.choice([0.3, 1, 3, 30])


def farthest(one, other):
    """From the paths of one shape to those of the other, sampled at vertices and between them."""
    worst = 0
    for own, others in zip(paths(one), paths(other)):
        near = LineString(others) if len(others) > 1 else Point(others[0])
        between = [((a[0] + b[0]) / 2, (a[1] + b[1]) / 2) for a, b in zip(own, own[1:])]
        worst = max(worst, *(near.distance(Point(p[:2])) for p in own + between))
    return worst


def turns_round(point, old, new):
    """How often the old path, and the new one backwards, go round the point."""
    loop = [complex(*p[:2]) - complex(*point[:2]) for p in old + new[::-1]]
    return round(sum(cmath.phase(b / a) for a, b in zip(loop, loop[1:])) / math.tau)


def meetings(one, other):
    lines = (MultiLineString([path for path in paths(shape) if len(path) > 1]) for shape in (one, other))
    met = next(lines).intersection(next(lines))
    return sum(len(path) == 1 for path in paths(met))


def check_unmoved(before, after, distance):
    """What `check_promises` leaves out, for a map in which no vertex has moved."""
    assert max(max(farthest(*pair), farthest(*pair[::-1])) for pair in zip(before, after)) <= distance + 1e-9
    vertices = {p for shape in after for path in paths(shape) for p in path}
    for old, new in zip(before, after):
        assert new.is_simple == old.is_simple
        for was, now in zip(paths(old), paths(new)):
            assert (now[0], now[-1]) == (was[0], was[-1])
            assert len(was) == 1 or not any(turns_round(p, was, now) for p in vertices - {*was, *now})
    for i, j in combinations(range(len(before)), 2):
        assert meetings(after[i], after[j]) == meetings(before[i], before[j])
