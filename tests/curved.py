"""Curved geometries for tests, and a check of the promise on true curves that shares nothing with the engine.

A geometry is (type, members); the members of a simple one are tuples of coordinates.
"""

import cmath
import math
import re
import struct
from decimal import Decimal, getcontext
from itertools import combinations

from helpers import is_on_grid

getcontext().prec = 60
KINDS = [
    "POINT",
    "LINESTRING",
    "POLYGON",
    "MULTIPOINT",
    "MULTILINESTRING",
    "MULTIPOLYGON",
    "GEOMETRYCOLLECTION",
    "CIRCULARSTRING",
    "COMPOUNDCURVE",
    "CURVEPOLYGON",
    "MULTICURVE",
    "MULTISURFACE",
]
SIMPLE = ("POINT", "LINESTRING", "CIRCULARSTRING")
BARE = {"MULTIPOINT": "POINT", "MULTIPOLYGON": "POLYGON", "MULTISURFACE": "POLYGON"}
TOUCH, SAME = Decimal("1e-11"), 1e-4  # a gap that is none; points that are one


def parse(text):
    tokens = re.findall(r"[A-Z]+|[(),]|[^A-Z(),\s][^(),]*", text)[::-1]

    def geometry(kind):
        if tokens[-1] in KINDS:
            kind = tokens.pop()
        while tokens[-1] in ("Z", "M", "ZM"):
            tokens.pop()
        members, more = [], tokens.pop() != "EMPTY"
        while more:
            simple = kind in SIMPLE
            members.append(
                tuple(map(float, tokens.pop().split())) if simple else geometry(BARE.get(kind, "LINESTRING"))
            )
            more = tokens.pop() == ","
        return kind, members

    return geometry(None)


def to_wkb(text):
    axes = {None: 0, "Z": 1, "M": 2, "ZM": 3}[re.match(r"[A-Z]+(?: (ZM|Z|M)\b)?", text)[1]]

    def written(kind, members):
        head = struct.pack("<BII", 1, KINDS.index(kind) + 1 + 1000 * axes, len(members))
        if kind in SIMPLE:
            return head[: 5 if kind == "POINT" else 9] + b"".join(
                struct.pack(f"<{len(p)}d", *p) for p in members
            )
        return head + b"".join(written(*member)[5 * (kind == "POLYGON") :] for member in members)

    return written(*parse(text))


def from_wkb(data):
    def read(at, code=None):
        if code is None:
            code, at = struct.unpack_from("<I", data, at + 1)[0], at + 5
        kind, width, members = KINDS[code % 1000 - 1], 2 + (code // 1000 + 1) // 2, []
        count, at = (1, at) if kind == "POINT" else (struct.unpack_from("<I", data, at)[0], at + 4)
        for _ in range(count):
            if kind in SIMPLE:
                member, at = struct.unpack_from(f"<{width}d", data, at), at + 8 * width
            else:
                member, at = read(at, code - 1 if kind == "POLYGON" else None)
            members.append(member)
        return (kind, members), at

    geometry, end = read(0)
    assert end == len(data)
    return geometry


def curves(geometry):
    """Arcs as three complex numbers, segments as two, points as one."""
    kind, members = geometry
    if kind not in SIMPLE:
        return [curve for member in members for curve in curves(member)]
    xy, step = [complex(*p[:2]) for p in members], SIMPLE.index(kind)
    return [tuple(xy[i : i + step + 1]) for i in range(0, len(xy) - step, step or 1)]


def arcs(geometry):
    return [curve for curve in curves(geometry) if len(curve) == 3]


def _exact(p):
    return Decimal(p.real), Decimal(p.imag)


def _side(a, b, p):
    return (b[0] - a[0]) * (p[1] - a[1]) - (b[1] - a[1]) * (p[0] - a[0])


def _length(x, y):
    return (x * x + y * y).sqrt()


class Curve:
    def __init__(self, points):
        self.points, self.a, self.b = points, _exact(points[0]), _exact(points[-1])
        self.centre, pad = None, 0
        if len(points) == 3:
            (ax, ay), (mx, my), (bx, by) = map(_exact, points)
            ux, uy, wx, wy = mx - ax, my - ay, bx - ax, by - ay
            self.turn, u, w = ux * wy - uy * wx, ux * ux + uy * uy, wx * wx + wy * wy
            x, y = (
                ((u * wy - w * uy) / (2 * self.turn), (w * ux - u * wx) / (2 * self.turn))
                if w
                else (ux / 2, uy / 2)
            )
            self.centre, self.radius = (ax + x, ay + y), _length(x, y)
            start, end = (cmath.phase(complex(p[0] - ax - x, p[1] - ay - y)) for p in (self.a, self.b))
            self.sweep = (end - start) % math.copysign(math.tau, self.turn) if w else math.tau
            self.spoke, pad = -complex(x, y), float(self.radius) * (1 - math.cos(self.sweep / 2))
        xs, ys, pad = [p.real for p in points], [p.imag for p in points], pad + SAME
        self.box = min(xs) - pad, min(ys) - pad, max(xs) + pad, max(ys) + pad

    def at(self, share):
        a, b = self.points[0], self.points[-1]
        return a + (self.spoke * (cmath.exp(1j * self.sweep * share) - 1) if self.centre else (b - a) * share)

    def distance(self, p):
        a, b = self.a, self.b
        if self.centre:
            x, y = p[0] - self.centre[0], p[1] - self.centre[1]
            reach = _length(x, y)
            if (
                not reach
                or _side(
                    a, b, (self.centre[0] + x * self.radius / reach, self.centre[1] + y * self.radius / reach)
                )
                * self.turn
                <= 0
            ):
                return abs(reach - self.radius)
        elif a != b:
            x, y = b[0] - a[0], b[1] - a[1]
            if 0 <= (p[0] - a[0]) * x + (p[1] - a[1]) * y <= x * x + y * y:
                return abs(_side(a, b, p)) / _length(x, y)
        return min(_length(p[0] - end[0], p[1] - end[1]) for end in (a, b))

    def angle_from(self, p):
        angle = cmath.phase((self.points[-1] - p) / (self.points[0] - p))
        x, y = _exact(p)
        if self.centre and _length(x - self.centre[0], y - self.centre[1]) < self.radius:
            return angle % math.copysign(math.tau, self.sweep) if self.a != self.b else math.tau
        return angle

    def area(self):
        a, b = self.points[0], self.points[-1]
        bulge = float(self.radius) ** 2 * (self.sweep - math.sin(self.sweep)) if self.centre else 0
        return ((a.conjugate() * b).imag + bulge) / 2


def _candidates(one, other):
    """Where the whole circles or lines meet, or come nearest."""
    if not one.centre:
        one, other = other, one
    if not one.centre:
        start, end = _side(other.a, other.b, one.a), _side(other.a, other.b, one.b)
        return (
            [tuple(p + (q - p) * start / (start - end) for p, q in zip(one.a, one.b))] if start != end else []
        )
    (x, y), radius = one.centre, one.radius
    if other.centre:
        nx, ny = other.centre[0] - x, other.centre[1] - y
        if (size := _length(nx, ny)) < TOUCH:
            return []
        reach = (size * size + radius * radius - other.radius**2) / (2 * size)
    else:
        nx, ny = other.b[1] - other.a[1], other.a[0] - other.b[0]
        if not (size := _length(nx, ny)):
            return []
        reach = ((other.a[0] - x) * nx + (other.a[1] - y) * ny) / size
    half = (radius * radius - reach * reach).sqrt() if radius - abs(reach) > TOUCH else 0
    return [(x + (nx * reach - ny * s) / size, y + (ny * reach + nx * s) / size) for s in (half, -half)]


def meetings(ones, others):
    """At how many separate places two features meet, and whether they run together anywhere."""
    places, together = [], False
    for one in ones:
        for other in others:
            if any(one.box[i] > other.box[i + 2] or other.box[i] > one.box[i + 2] for i in (0, 1)):
                continue
            candidates = (one.a, one.b, other.a, other.b, *_candidates(one, other))
            found = [complex(*p) for p in candidates if max(one.distance(p), other.distance(p)) <= TOUCH]
            along = any(
                len(p.points) > 1 and all(q.distance(_exact(p.at(s))) <= TOUCH for s in (0.3, 0.7))
                for p, q in ((one, other), (other, one))
            )
            together |= along
            for group in [found] if along else [[p] for p in found]:
                near = [place for place in places if any(abs(p - q) < SAME for p in group for q in place)]
                places = [place for place in places if place not in near] + [sum(near, group)]
    return len(places), together


def topology(geometries):
    """How the features meet, how each ring runs, and which rings hold each feature's first point."""
    features = [[Curve(points) for points in curves(geometry)] for geometry in geometries]
    found = {(i, j): meetings(features[i], features[j]) for i, j in combinations(range(len(features)), 2)}
    for i, own in enumerate(features):
        if "POLYGON" in geometries[i][0]:
            found[i, "anticlockwise"] = sum(curve.area() for curve in own) > 0
            for j, p in enumerate(other[0].points[0] for other in features):
                on = min(curve.distance(_exact(p)) for curve in own) <= TOUCH
                found[i, "holds", j] = "on" if on else round(sum(c.angle_from(p) for c in own) / math.tau)
        apart = [(p, q) for (m, p), (n, q) in combinations(enumerate(own), 2) if n - m < 3]
        found[i, "crosses itself"] = any(
            meetings([p], [q])[0] > len({p.a, p.b} & {q.a, q.b}) for p, q in apart
        )
    return found


def shift(old, new):
    """About the farthest that either outline lies from the other."""
    old, new = ([Curve(points) for points in curves(geometry)] for geometry in (old, new))
    return max(
        float(min(curve.distance(_exact(own.at(i / 8))) for curve in others))
        for ones, others in ((old, new), (new, old))
        for own in ones
        for i in (range(9) if own.centre else (0, 4, 8))
    )


def all_on_grid(geometries, spacing, vspacing=None):
    points = [p for geometry in geometries for curve in curves(geometry) for p in curve]
    return all(is_on_grid(p.real, spacing) and is_on_grid(p.imag, vspacing or spacing) for p in points)


def _text(*points):
    return "(" + ",".join(f"{p.real!r} {p.imag!r}" for p in points) + ")"


def arc_text(centre, radius, start, end, share=0.5):
    angles = (start, start + share * (end - start), end)
    return "CIRCULARSTRING" + _text(*(centre + cmath.rect(radius, angle) for angle in angles))


def random_map(random, size):
    """WKT of arcs about `size` long, each with neighbours that touch it, cross it, copy it or all but do."""
    texts = []
    for _ in range(random.randint(1, 2)):
        centre = complex(random.uniform(0, 3 * size), random.uniform(0, 3 * size))
        radius, start = size * random.uniform(0.5, 1.5), random.uniform(0, math.tau)
        sweep = random.choice([-1, 1]) * random.choice([0.3, 1, 2, 3, 5]) * random.uniform(0.8, 1.2)
        end, whole = start + sweep, random.random() < 0.2

        def on(angle, out=0.0, centre=centre, radius=radius):
            return centre + cmath.rect(radius + out, angle)

        if whole:
            texts.append(
                "CURVEPOLYGON(CIRCULARSTRING" + _text(on(start), on(start + math.pi), on(start)) + ")"
            )
        else:
            arc = arc_text(centre, radius, start, end, random.uniform(0.3, 0.7))
            sector = f"CURVEPOLYGON(COMPOUNDCURVE({arc},{_text(on(end), centre, on(start))}))"
            texts.append(random.choice([arc, sector]))
        for kind, share in zip(
            random.sample(range(9), random.randint(1, 4)), random.sample([0.2, 0.4, 0.6, 0.8], 4)
        ):
            angle, other = (
                start + sweep * (share + random.uniform(-0.05, 0.05)),
                radius * random.uniform(0.2, 0.7),
            )
            miss = random.choice([-1, 1]) * random.choice([0.02, 0.2, 0.7, 2])
            gap, way = random.choice([0, miss]), random.choice([-1, 1])
            along, off = 1j * cmath.rect(other, angle), 1j * cmath.rect(way * other, start)
            texts.append(
                [
                    "POINT" + _text(on(angle, gap)),
                    "LINESTRING" + _text(on(angle, gap), on(angle + 0.1, way * other)),
                    "LINESTRING" + _text(on(angle, gap) - along, on(angle, gap) + along),
                    "LINESTRING" + _text(on(start), on(start) + off),
                    arc_text(centre, radius + miss, start + sweep / 7, end + sweep / 9),
                    arc_text(on(angle, gap + other), other, angle + 2, angle + 4),
                    arc_text(on(angle, gap - other), other, angle - 1, angle + 1.3),
                    arc_text(
                        on(start, -way * other),
                        other,
                        start + (way < 0) * math.pi,
                        start + (way < 0) * math.pi + way * sweep / 4,
                    ),
                    arc_text(centre, radius, end, angle, 0.4),
                ][kind]
            )
    return texts
