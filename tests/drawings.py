"""Inputs for tests: small graphs, and the reference cases."""

import json
import math
import os
import random
from itertools import combinations
from pathlib import Path

from shapely.geometry import LineString, Point, Polygon

import oracle

DATA = Path(__file__).parent / "data"
PAPER_GRAPHS = json.loads((DATA / "paper_graphs.json").read_text())
CASES = json.loads((DATA / "cases.json").read_text())

K4 = [(0, 0), (10, 0), (5, 9), (5, 3)], list(combinations(range(4), 2))
OCTAHEDRON = (
    [(0, 0), (12, 0), (6, 11), (6, 2), (7.5, 4.5), (4.5, 4.5)],
    [(0, 1), (1, 2), (0, 2), (3, 4), (4, 5), (3, 5), (0, 3), (1, 3), (1, 4), (2, 4), (2, 5), (0, 5)],
)


def seeds(count):
    """TSS_SEEDS=FIRST:LAST replaces the quick default, for a long run."""
    first, _, last = os.environ.get("TSS_SEEDS", f"0:{count}").partition(":")
    return range(int(first), int(last))


def as_shapes(xy, edges):
    """A point for each vertex, which tells where it went, then a line for each edge."""
    return [Point(p) for p in xy] + [LineString([xy[a], xy[b]]) for a, b in edges]


def positions(shapes, count):
    return oracle.exact(point.coords[0] for point in shapes[:count])


def tiny_drawing(seed, size=(2.5, 2.5), crossings=False, most=6):
    """A few vertices in a few cells. The kinds take turns by seed."""
    rng = random.Random(seed)

    def anywhere():
        return rng.uniform(0, size[0]), rng.uniform(0, size[1])

    while True:
        kind, edges = seed % 5, []
        xy = [anywhere() for _ in range(rng.randint(3, most))]
        if kind == 1:  # a flat triangle, which rounding is apt to flip
            (ax, ay), (bx, by), t = xy[0], xy[1], rng.uniform(0.2, 0.8)
            xy[2] = ax + t * (bx - ax), ay + t * (by - ay) + rng.uniform(-0.1, 0.1)
        if kind == 2:  # components inside a triangle
            for i in range(3, len(xy)):
                weights = [rng.random() ** 2 + 0.02 for _ in range(3)]
                xy[i] = tuple(sum(w * p[k] for w, p in zip(weights, xy)) / sum(weights) for k in (0, 1))
        if kind in (1, 2):
            edges = [(0, 1), (1, 2), (0, 2)]
        if kind == 3:  # collinear vertices, and ties between grid points
            xy = [(round(x * 4) / 4, round(y * 4) / 4) for x, y in xy]
            xy[1] = (xy[0][0] + xy[2][0]) / 2, (xy[0][1] + xy[2][1]) / 2
            edges = [(0, 1), (1, 2)]
        pairs = [pair for pair in combinations(range(3 * (kind == 2), len(xy)), 2) if pair not in edges]
        for pair in rng.sample(pairs, rng.randint(0, min(len(pairs), 3 if kind == 4 else 7))):
            trial = [*edges, pair]
            if not oracle.is_degenerate(oracle.exact(xy), trial):
                sides, _, _, nodes = oracle.Topology(xy, trial).local
                if nodes == len(xy) + len(sides) and len(sides) <= (4 if crossings else 0):
                    edges = trial
        if not oracle.is_degenerate(oracle.exact(xy), edges):
            return xy, edges


def triangulation(seed, count):
    """The Delaunay triangulation of random points in a triangle."""
    from scipy.spatial import Delaunay

    rng, xy = random.Random(seed), [(0, 0), (10, 0), (5, 9)]
    while len(xy) < count:
        point = rng.uniform(0, 10), rng.uniform(0, 9)
        if Polygon(xy[:3]).contains(Point(point)):
            xy.append(point)
    faces = Delaunay(xy).simplices.tolist()
    return xy, sorted({pair for face in faces for pair in combinations(sorted(face), 2)})


def crowded_streets(seed=1, side=12, step=0.62):
    """A jittered street grid with more junctions than the unit grid has points under it."""
    rng = random.Random(seed)
    at = {
        (i, j): (step * (i + rng.uniform(-0.3, 0.3)), step * (j + rng.uniform(-0.3, 0.3)))
        for i in range(side)
        for j in range(side)
    }
    number = {key: i for i, key in enumerate(at)}
    edges = [
        (number[i, j], number[other])
        for i, j in at
        for other in ((i + 1, j), (i, j + 1))
        if other in at and rng.random() < 0.8
    ]
    return list(at.values()), edges


def circle(x, y, radius, count):
    angles = (math.tau * i / count for i in range(count))
    return [(x + radius * math.cos(angle), y + radius * math.sin(angle)) for angle in angles]
