"""The paper's reduction from planar monotone 3-SAT, put together from the gadgets of its figure.

Black vertices are on the grid; white ones are in the middle of a cell, and cost at least 1 each.
"""

from itertools import product

import pytest
from shapely.geometry import LineString, Point

from tss_plugin import Objective, snap


def white_count(shapes):
    return len({p for shape in shapes for p in shape.coords if p[0] % 1})


def tunnel(slots):
    """Line and bend gadgets: a white vertex between each two slots, on the outer side of a bend."""
    outward = 0.5 if slots[-1][0] < slots[0][0] else -0.5
    return [
        Point(x + outward, y + 0.5) if x == to_x else Point((x + to_x) / 2, y + 0.5)
        for (x, y), (to_x, _) in zip(slots, slots[1:])
    ]


def walls(slots, lowest):
    steps = list(product((-1, 0, 1), repeat=2))
    black = {(x + i, y + j) for x, y in slots for i, j in steps if y + j >= lowest} - set(slots)
    return [
        LineString([(x, y), other])
        for x, y in sorted(black)
        for other in ((x + 1, y), (x, y + 1))
        if other in black
    ]


def clause(columns, row):
    """Tunnels come up in these columns, from row 5. Returns the shapes, and the slots left free."""
    middle = columns[min(1, len(columns) - 1)]
    shapes, slots = [Point(middle + 0.5, row - 0.5)], []
    for x in columns:
        path = [(x, y) for y in range(5, row)]
        path += [(i, row) for i in range(x, middle, 1 if x < middle else -1)]
        shapes += tunnel(path)
        slots += path
    if columns[0] < middle:
        shapes.append(LineString([(middle - 0.5, row - 0.5), (middle - 2, row - 1)]))
        slots.append((middle, row))
    return shapes, slots


def half_variable(left, used):
    """The upper half of a variable gadget, with a tunnel's mouth in each used column."""
    shapes = [LineString([(left + 0.5, 2.5), (x, 3), (x, 4)]) for x in (left, left + 4)]
    for x in (left + 1, left + 3):
        if x in used:
            shapes.append(LineString([(x - 1, 4), (x - 1, 5), (x + 0.5, 3.5), (x + 1, 5), (x + 1, 4)]))
            shapes.append(Point(x + 0.5, 4.5))
        else:
            shapes.append(LineString([(x - 1, 4), (x, 4), (x + 1, 4)]))
    return shapes


def half_formula(variables, clauses):
    """Clauses come inner ones first, each as (variable, 0 or 1 for its mouth) from left to right."""
    shapes, slots = [], []
    for level, literals in enumerate(clauses):
        more, free = clause([6 * v + 1 + 2 * mouth for v, mouth in literals], 8 + 2 * level)
        shapes, slots = shapes + more, slots + free
    for v in range(variables):
        shapes += half_variable(6 * v, {x for x, y in slots if y == 5})
    return shapes + walls(slots, lowest=5)


def formula(variables, negated, plain):
    below = [type(s)([(x, 5 - y) for x, y in s.coords]) for s in half_formula(variables, plain)]
    sides = [LineString([(6 * v + i, 2), (6 * v + i, 3)]) for v in range(variables) for i in (0, 4)]
    return half_formula(variables, negated) + below + sides


def satisfiable(variables, negated, plain):
    return any(
        all(any(not truth[v] for v, _ in c) for c in negated)
        and all(any(truth[v] for v, _ in c) for c in plain)
        for truth in product((False, True), repeat=variables)
    )


X, Y, Z = (0, 0), (1, 0), (2, 0)
FORMULAS = {
    "x": (1, [], [[X]]),
    "x, not x": (1, [[X]], [[X]]),
    "x or y, not x": (2, [[X]], [[X, Y]]),
    "x or y, not x, not y": (2, [[X], [Y]], [[X, Y]]),
    "the figure's": (3, [[X, Y, Z]], [[(0, 1), Y], [X, Z]]),
    "not all, x, y": (3, [[X, Y, Z]], [[X], [Y]]),
    "not all, y, z": (3, [[X, Y, Z]], [[Y], [Z]]),
    "not all, x, z": (3, [[X, Y, Z]], [[X], [Z]]),
    "not all, x, y, z": (3, [[X, Y, Z]], [[X], [Y], [Z]]),
}


@pytest.mark.parametrize("name", FORMULAS)
def test_the_cost_tells_whether_a_formula_is_satisfiable(name):
    shapes = formula(*FORMULAS[name])
    total = snap(shapes, 1, time_limit=600)
    largest = snap(shapes, 1, objective=Objective.LARGEST_EUCLIDEAN, time_limit=600)
    assert total.status == largest.status == "optimal"
    if satisfiable(*FORMULAS[name]):
        assert total.cost == white_count(shapes)
        assert largest.cost == pytest.approx(0.5**0.5)
    else:
        assert total.cost >= white_count(shapes) + 1
        assert largest.cost >= 1


@pytest.mark.parametrize(
    "slots", [[(x, 2) for x in range(5)], [(1, 0), (1, 1), (1, 2), (2, 2), (3, 2)]], ids=["line", "bend"]
)
def test_a_push_at_one_end_of_a_tunnel_comes_out_at_the_other(slots):
    whites = tunnel(slots)
    shapes = whites + walls(slots, lowest=-9)
    for blocked, rest in ((slots[0], slots[1:]), (slots[-1], slots[:-1])):
        result = snap([*shapes, Point(blocked)], 1)
        assert result.cost == len(whites)
        assert [point.coords[0] for point in result.geometries[: len(whites)]] == rest
    assert snap([*shapes, Point(slots[0]), Point(slots[-1])], 1).cost > len(whites)
