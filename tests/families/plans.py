"""Maps with arcs, as WKT in metres, for a grid of a centimetre."""

import cmath
import math

from curved import random_map

CORNER = 2600000 + 1200000j


def _kerb(rng):
    """Pieces that follow each other: arcs as three points, straight ones as two. Some are tiny."""
    at, heading, pieces = complex(rng.random(), rng.random()), rng.uniform(0, math.tau), []
    turn = rng.choice([-1, 1])
    for i in range(rng.randint(3, 7)):
        if i % 2 == 0 or rng.random() < 0.15:
            radius, sweep = rng.choice([0.05, 0.5, 3, 40]), turn * rng.uniform(0.1, 0.7)
            centre = at + cmath.rect(radius, heading + turn * math.pi / 2)
            pieces.append([at, *(centre + (at - centre) * cmath.rect(1, s * sweep) for s in (0.5, 1))])
            heading += sweep
        else:
            pieces.append([at, at + cmath.rect(rng.choice([2e-5, 3e-4, 0.002, 0.02, 2]), heading)])
        at = pieces[-1][-1]
    return pieces


def plan(rng):
    """A kerb, in single pieces, as one line or round a parcel, with what is drawn on it and beside it."""
    digits, pieces = rng.choice([3, 4, 6, 9]), _kerb(rng)

    def text(points):
        moved = (CORNER + p for p in points)
        return "(" + ",".join(f"{round(p.real, digits)!r} {round(p.imag, digits)!r}" for p in moved) + ")"

    def piece(points, line=""):
        return ("CIRCULARSTRING" if len(points) == 3 else line) + text(points)

    def compound(parts):
        return "COMPOUNDCURVE(" + ",".join(map(piece, parts)) + ")"

    first, last = pieces[0][0], pieces[-1][-1]
    inward = 1j * (last - first) * math.copysign(1, ((pieces[0][2] - first) / (pieces[0][1] - first)).imag)
    apex = (first + last) / 2 + inward
    singles = [piece(points, "LINESTRING") for points in pieces]
    parcel = "CURVEPOLYGON(" + compound([*pieces, [last, apex], [apex, first]]) + ")"
    found = rng.choice([singles, singles, [compound(pieces)], [parcel], [parcel, *singles]])
    for _ in range(rng.randrange(4)):
        points, gap = (
            rng.choice(pieces),
            cmath.rect(rng.choice([0.002, 0.008, 0.05]), rng.uniform(0, math.tau)),
        )
        at = points[1] + rng.choice([0, gap])
        ring = [at + gap, at + gap + 0.3, at + gap]
        found.append(
            rng.choice(
                [
                    "POINT" + text([at]),
                    "LINESTRING" + text([at, at + 40 * gap]),
                    piece([p + gap for p in points], "LINESTRING"),
                    piece(points[::-1], "LINESTRING"),
                    f"CURVEPOLYGON({piece(ring)})",
                ]
            )
        )
    return found, 0.01


def tangents(rng):
    """Near the origin, where the true curves can be compared exactly."""
    return random_map(rng, rng.choice([8, 30, 200])), 1
