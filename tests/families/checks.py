"""The promises, as far as the options of a case leave them, by GEOS and by exact arithmetic."""

import cmath
import math
from itertools import combinations, permutations

import curved
from shapely import geometry
from shapely.geometry import LinearRing, LineString, Point

from tss_plugin.pipeline import snap_wkb

from dirt import outline
from helpers import is_on_grid, jumps, paths

_FAR = 3  # cells
_CROWD = 3  # features with no room of their own, from which one may have to go far


def check(case, result):
    options = case.options
    old, new, fixed = (
        list(map(curved.from_wkb, each)) for each in (case.geometries, result.geometries, case.fixed)
    )
    assert len(new) == len(old), "a feature is lost"
    assert result.lower_bound <= result.cost, "the bound is above the cost"
    assert options.tidy or not result.tidied, "tidied unasked"
    _check_grid(new, result, options.spacing)
    if case.frame is None:
        _check_curved(case, result, old, new, fixed)
    else:
        _check_straight(case, result, *([*map(_flat, each), *map(_flat, fixed)] for each in (old, new)))
    if case.family == "routes":
        _check_z_and_m(old, new, result, options)
    if not (result.off_grid or result.tidied or fixed):
        again = type(options)(options.spacing, arcs=options.arcs)
        assert list(snap_wkb(list(result.geometries), again).geometries) == list(result.geometries), (
            "not at rest"
        )


def _check_grid(new, result, spacing):
    excused = {complex(p.x, p.y) for p in result.problems() if p.kind in ("held", "stuck")}
    assert bool(excused) == (result.status == "partial"), "the status is wrong"
    for curve in (curve for each in new for curve in curved.curves(each)):
        # An arc may stay with its ends.
        for p in curve[::2] if len(curve) == 3 and excused else curve:
            assert p in excused or (is_on_grid(p.real, spacing) and is_on_grid(p.imag, spacing)), (
                "off the grid"
            )


def _flat(parsed):
    """A straight geometry for Shapely, without Z and M."""

    def nested(kind, members):
        if kind in curved.SIMPLE:
            return members[0][:2] if kind == "POINT" else [p[:2] for p in members]
        return [nested(*member) for member in members]

    return geometry.shape({"type": parsed[0], "coordinates": nested(*parsed)})


def _allowance(options):
    """How far preparation may take an outline before anything is snapped, in cells."""
    return (options.simplify + 2 * options.tolerance) / options.spacing + options.thin


def _check_straight(case, result, old, new):
    """Both lists end with the fixed features."""
    frame, options = case.frame, case.options
    before = list(map(frame.plain, old)) if frame.is_exact else old
    # Only what has ended on the grid, or where it began, is exact in the maker's units.
    is_sharp = (frame.is_exact and not options.tolerance) or not (result.off_grid or case.fixed)
    after = list(map(frame.plain, new)) if is_sharp else new
    valid = [i for i in range(len(old)) if old[i].is_valid and before[i].is_valid]
    assert [s.geom_type for s in new] == [s.geom_type for s in old], "a type changes"
    for i in valid:
        assert new[i].is_valid and after[i].is_valid and not new[i].is_empty, f"feature {i} turns invalid"
    is_whole = not (result.tidied or options.tolerance) and frame.is_exact
    for i in valid if is_whole else ():
        assert len(paths(old[i])) == len(paths(new[i])), f"feature {i} loses a part"
        if "Polygon" in old[i].geom_type:
            turns = [[LinearRing(ring).is_ccw for ring in paths(s[i])] for s in (before, after)]
            assert turns[0] == turns[1], f"feature {i} turns inside out"
    # Within the noise, what is kept apart from a thing lies on no particular side of it.
    apart = {i for p in result.problems("kept apart") for i in p.features if not frame.is_exact}
    for i, j in combinations(sorted(set(valid) - apart), 2):
        if i >= len(case.geometries) or not (
            before[i].intersects(before[j]) or after[i].intersects(after[j])
        ):
            continue
        if is_whole:
            assert after[i].relate(after[j]) == before[i].relate(before[j]), f"{i} and {j} lie otherwise"
            continue
        if before[i].intersects(before[j]):
            assert new[i].distance(new[j]) < 1e-4 * options.spacing, f"{i} and {j} part"
        if is_sharp and not options.tolerance and "Polygon" in old[i].geom_type + old[j].geom_type:
            was, now = (s[i].relate(s[j])[0] for s in (before, after))
            assert now == "F" or was != "F", f"{i} and {j} come to overlap"
    if frame.is_exact and not options.tolerance:
        # Tidying may take a point round the end of a line, in steps.
        clearance = 2 * _FAR * frame.cell * bool(result.tidied)
        assert not (found := jumps(before, after, clearance)), f"a point changes sides: {found}"
    _check_distances(case, result, old, new)


def _check_distances(case, result, old, new):
    options, cell = case.options, case.options.spacing
    limit = (_FAR + _allowance(options)) * cell * 1.001
    for was, now in zip(old[: len(case.geometries)], new):
        pairs = [(now, outline(was))] + [(was, outline(now))] * ("Polygon" not in was.geom_type)
        shift, at = max(
            (near.distance(Point(p)), p) for one, near in pairs for path in paths(one) for p in path
        )
        if shift > limit:
            assert result.count("far move"), f"a move of {shift / cell:.1f} cells is not listed"
            crowd = sum(_has_no_room(s, cell) and s.distance(Point(at)) < shift + limit for s in old)
            assert not options.tidy or crowd >= _CROWD, (
                f"a move of {shift / cell:.1f} cells keeps nothing alive"
            )
    # A tolerance puts each vertex into the edges near it.
    if case.family == "knots" and options.tidy and not options.tolerance:
        count = [sum(len(path) for shape in each for path in paths(shape)) for each in (old, new)]
        assert count[1] <= 2 * count[0], f"{count[0]} vertices become {count[1]}"


def _has_no_room(shape, cell):
    if "Polygon" in shape.geom_type:
        return shape.buffer(-cell).is_empty
    return "Line" in shape.geom_type and shape.envelope.length < 4 * cell


def _check_z_and_m(old, new, result, options):
    """Each vertex's Z and M are still found near it, unless the loss is listed."""
    cell = options.spacing
    reach, leeway = result.max_movement + (_allowance(options) + 1) * cell, max(cell, options.simplify)
    listed = {i for p in result.problems("z or m dropped") for i in p.features}
    for i, (was, now) in enumerate(zip(old, new)):
        was, now = (members[0][1] if kind == "POLYGON" else members for kind, members in (was, now))
        for axis in (2, 3):
            values = [p[axis] for p in was]
            assert all(min(values) - 1e-9 <= p[axis] <= max(values) + 1e-9 for p in now), "a value is made up"
            for p in was if i not in listed else ():
                edges = zip(now, now[1:] or now)
                assert any(_has_value(p, a, b, axis, reach, leeway) for a, b in edges), (
                    f"{p} loses its {'ZM'[axis - 2]}"
                )


def _has_value(p, a, b, axis, reach, leeway):
    """Whether ab has p's value within reach of p. Z may be off by the leeway, and M by its rise over that."""
    length = math.dist(a[:2], b[:2])
    line = LineString([a[:2], b[:2]]) if length else Point(a[:2])
    along = line.project(Point(p[:2])) if length else 0
    shares = [min(max((along + s * reach) / length, 0), 1) for s in (-1, 1)] if length else [0, 1]
    low, high = sorted(a[axis] + share * (b[axis] - a[axis]) for share in shares)
    slack = 2 * leeway * (1 if axis == 2 else abs(b[3] - a[3]) / max(length, leeway)) + 1e-9
    return line.distance(Point(p[:2])) <= reach and low - slack <= p[axis] <= high + slack


def _check_curved(case, result, old, new, fixed):
    options, cell = case.options, case.options.spacing
    ends = [[(c[0], c[-1]) for c in curved.curves(each)] for each in old]
    for i, (was, now) in enumerate(zip(old, new)):
        places = [len({p for curve in curved.curves(each) for p in curve}) for each in (was, now)]
        least = 3 if "POLYGON" in was[0] and not curved.arcs(now) else 2
        assert places[1] >= min(places[0], least), f"feature {i} collapses"
        if all(not _is_flat(curve) for curve in curved.arcs(was)):
            shift = curved.shift(was, now) / cell
            assert shift <= _FAR + 1 + _allowance(options) or result.count("far move"), (
                f"feature {i} moves by {shift:.1f} cells"
            )
    for i, j in combinations(range(len(old)), 2):
        if "POLYGON" not in old[i][0] + old[j][0] and {ends[i][0][0], ends[i][-1][1]} & {
            ends[j][0][0],
            ends[j][-1][1],
        }:
            points = [{p for curve in curved.curves(new[k]) for p in curve} for k in (i, j)]
            assert points[0] & points[1], f"{i} and {j} part"
    if not (result.tidied or options.tolerance):
        _check_sides_of_curves(old + fixed, new + fixed, cell)
    if case.family == "tangents" and not (result.tidied or options.tolerance):
        was, now = curved.topology(old + fixed), curved.topology(new + fixed)
        assert was == now, f"the curves lie otherwise: {[key for key in was if was[key] != now.get(key)]}"


def _check_sides_of_curves(old, new, cell):
    """Gliding changes the angle that an open line subtends by as much as its ends turn."""

    def seen(point, line):
        p, curves = complex(*point[1][0][:2]), list(map(curved.Curve, curved.curves(line)))
        if min(curve.distance(curved.Curve([p]).a) for curve in curves) < 0.01 * cell:
            return None
        return (
            sum(curve.angle_from(p) for curve in curves),
            curves[0].points[0] - p,
            curves[-1].points[-1] - p,
        )

    for i, j in permutations(range(len(old)), 2):
        is_line = old[j][0] != "POINT" and "POLYGON" not in old[j][0]
        if old[i][0] == "POINT" and is_line and not any(map(_is_flat, curved.arcs(old[j]))):
            was, now = seen(old[i], old[j]), seen(new[i], new[j])
            if was and now:
                turn = now[0] - was[0] + cmath.phase(now[1] / was[1]) - cmath.phase(now[2] / was[2])
                assert abs(turn) < math.pi, f"point {i} changes sides of {j}"


def _is_flat(arc):
    return arc[0] == arc[1] or (arc[0] != arc[2] and abs(((arc[1] - arc[0]) / (arc[2] - arc[0])).imag) < 1e-9)
