"""Topology and optimality of tiny drawings, by brute force in exact arithmetic. It shares no code or
method with the engine: it looks at every pair of edges and every simple cycle, and at every walk
that a vertex might jump.
"""

import math
from fractions import Fraction
from itertools import combinations, product


def side(a, b, c):
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


def sign(value):
    return (value > 0) - (value < 0)


def exact(points):
    return [(Fraction(x), Fraction(y)) for x, y in points]


def is_degenerate(xy, edges):
    return len(set(xy)) < len(xy) or any(
        side(xy[a], xy[b], p) == 0 and min(xy[a], xy[b]) < p < max(xy[a], xy[b]) for a, b in edges for p in xy
    )


class Topology:
    """That of a drawing in which no three edges cross at one point.

    With `sides`, nothing may change sides either. Each edge is a line of its own, unless the `ends` of the
    lines are given.
    """

    def __init__(self, xy, edges, sides=False, ends=None):
        self.edges = [tuple(edge) for edge in edges]
        self.home, self.sides, self.ends = exact(xy), sides, range(len(xy)) if ends is None else ends
        self.local, nodes, chains = self._local(exact(xy))
        links = {}
        for chain in chains:
            for a, b in zip(chain, chain[1:]):
                links.setdefault(a, []).append(b)
                links.setdefault(b, []).append(a)
        self.cycles = list(_simple_cycles(links))
        self.faces = self._faces(nodes, len(xy))

    def _local(self, xy):
        nodes, sides, along = dict(enumerate(xy)), {}, {edge: [] for edge in self.edges}
        for e, f in combinations(self.edges, 2):
            a, b, c, d = (xy[v] for v in e + f)
            if side(a, b, c) * side(a, b, d) < 0 and side(c, d, a) * side(c, d, b) < 0:
                t = Fraction(side(c, d, a), side(c, d, a) - side(c, d, b))
                u = Fraction(side(a, b, c), side(a, b, c) - side(a, b, d))
                nodes[e, f] = a[0] + t * (b[0] - a[0]), a[1] + t * (b[1] - a[1])
                sides[e, f] = sign(side(a, b, c))
                along[e].append((t, (e, f)))
                along[f].append((u, (e, f)))
        chains = [[e[0], *(node for _, node in sorted(along[e])), e[1]] for e in self.edges]
        orders = []
        for v, (x, y) in enumerate(xy):
            around = sorted(a + b - v for a, b in self.edges if v in (a, b))
            ring = sorted(around, key=lambda w: math.atan2(xy[w][1] - y, xy[w][0] - x))
            first = ring.index(around[0]) if ring else 0
            orders.append(ring[first:] + ring[:first])
        return (sides, chains, orders, len(set(nodes.values()))), nodes, chains

    def _faces(self, nodes, count):
        for_cycles = []
        for cycle in self.cycles:
            steps = [(nodes[a], nodes[b]) for a, b in zip(cycle, cycle[1:] + cycle[:1])]
            inside = [
                sum((a[1] > p[1]) != (b[1] > p[1]) and (side(a, b, p) > 0) == (b[1] > a[1]) for a, b in steps)
                % 2
                for p in (nodes[v] for v in range(count) if v not in cycle)
            ]
            for_cycles.append((sign(sum(side((0, 0), a, b) for a, b in steps)), inside))
        return for_cycles

    def kept_by(self, xy):
        """`xy` holds integers or fractions."""
        if is_degenerate(xy, self.edges):
            return False
        local, nodes, _ = self._local(xy)
        if local != self.local or self._faces(nodes, len(xy)) != self.faces:
            return False
        return not (self.sides and self.jumps(xy))

    def jumps(self, xy):
        """The vertices that pass over a line on balance. Turns at crossings are left to `faces`."""
        return [v for v in range(len(xy)) if self._jumps(v, xy)]

    def _jumps(self, v, xy):
        old, new = ([(x - at[v][0], y - at[v][1]) for x, y in at] for at in (self.home, xy))
        near = {w for w, (x, y) in enumerate(old) if x * x + y * y <= 9}
        own = {v}
        for _ in xy:
            own |= {w for edge in self.edges if own & set(edge) for w in edge} & near
        through = {w for w in range(len(xy)) if is_between(old[w], new[w])}
        stops = (set(range(len(xy))) - near | set(self.ends)) - through
        steps = {}
        for a, b in self.edges:
            if not own & {a, b}:
                steps[a, b] = passes([old[a], old[b]], [new[a], new[b]])
                steps[b, a] = -steps[a, b]
        walks = [([w], 0) for w in range(len(xy))] if any(steps.values()) else []
        while walks:
            walk, total = walks.pop()
            if total and (walk[-1] == walk[0] or {walk[0], walk[-1]} <= stops):
                return True
            if walk[-1] not in walk[:-1]:
                walks += [([*walk, b], total + n) for (a, b), n in steps.items() if a == walk[-1]]
        return False


def is_between(p, q):
    return side((0, 0), p, q) == 0 and p[0] * q[0] + p[1] * q[1] <= 0


def passes(old, new):
    """How often a path passes over the origin, with sign: the winding of the outline that it sweeps.

    The origin is shifted by next to nothing, so that no end goes right through it.
    """
    origin, corners = (Fraction(1, 10**40), Fraction(1, 10**90)), [*old, *new[::-1]]
    if not all(min(p[i] for p in corners) <= 0 <= max(p[i] for p in corners) for i in (0, 1)):
        return 0
    return sum(
        (1 if b[1] > a[1] else -1)
        for a, b in zip(corners, corners[1:] + corners[:1])
        if (a[1] > origin[1]) != (b[1] > origin[1]) and (side(a, b, origin) > 0) == (b[1] > a[1])
    )


def _simple_cycles(links):
    rank = {node: i for i, node in enumerate(links)}
    stack = [[node] for node in links]
    while stack:
        path = stack.pop()
        for node in links[path[-1]]:
            if node == path[0] and len(path) > 2 and rank[path[1]] < rank[path[-1]]:
                yield path
            elif rank[node] > rank[path[0]] and node not in path:
                stack.append([*path, node])


def _prefixes(xy, edges):
    return [Topology(xy[:n], [e for e in edges if max(e) < n]) for n in range(1, len(xy) + 1)]


def manhattan(p, q):
    return abs(p[0] - q[0]) + abs(p[1] - q[1])


def best_cost(
    xy,
    edges,
    below,
    distance=manhattan,
    largest=False,
    box=None,
    max_move=math.inf,
    held=(),
    sides=True,
    ends=None,
):
    """The least cost under `below` of a valid drawing on the unit grid, or None. The `held` stay at home."""
    reach = math.ceil(min(below, 6))
    choices = []
    for p in xy:
        xs, ys = (range(round(c) - reach, round(c) + reach + 1) for c in p)
        points = product(xs, ys) if box is None else product(range(box[0] + 1), range(box[1] + 1))
        choices.append(sorted((distance(p, q), q) for q in points if math.dist(p, q) <= max_move))
    for v in held:
        choices[v] = [(0, exact(xy)[v])]
    if not all(choices):
        return None
    whole = Topology(xy, edges, sides, ends)
    prefixes, join, best = _prefixes(xy, edges), max if largest else sum, [below]

    def place(placed, costs):
        rest = [options[0][0] for options in choices[len(placed) + 1 :]]
        for cost, q in choices[len(placed)]:
            total = join([*costs, cost, *rest])
            if total >= best[0]:
                return
            if prefixes[len(placed)].kept_by([*placed, q]):
                if rest:
                    place([*placed, q], [*costs, cost])
                elif not (sides and whole.jumps([*placed, q])):
                    best[0] = total

    place([], [])
    return best[0] if best[0] < below else None


def fits(xy, edges, width, height):
    """Whether the graph has a drawing with the same topology in the box."""
    prefixes, points = _prefixes(xy, edges), list(product(range(width + 1), range(height + 1)))

    def place(placed):
        return len(placed) == len(xy) or any(
            prefixes[len(placed)].kept_by([*placed, q]) and place([*placed, q]) for q in points
        )

    return place([])
