"""The reference cases, each of a kind that users of other tools report."""

import itertools
import math
import struct

import pytest
from qgis.core import QgsGeometry, QgsPointXY
from shapely import wkt

from drawings import CASES
from helpers import check_promises
from qgis_helpers import Log, make_layer, run, table, wkts

BY_NAME = {case["name"]: case for case in CASES}
# The least total movement in cells, by the exhaustive search of oracle.py. That of an arc depends on
# how it is divided.
COSTS = {
    "notch-tip-crosses-edge": 3.9,
    "sliver-becomes-bowtie": 2.2,
    "neck-pinches-shut": 3.4,
    "tiny-polygon-vanishes": 4.9,
    "hole-pokes-through-shell": 3.6,
    "flat-hole-flips-winding": 3.6,
    "t-junction-lines-detach": 3.75,
    "short-segment-repeats-vertex": 2.6,
    "short-link-zero-length": 2.6,
    "overpass-gains-shared-node": 3.2,
    "close-points-merge": 2.5,
    "antimeridian-sliver-collapses": 3.8,
    "empty-and-null-lines": 1.5,
    "polygon-zm-step": 2.6,
    "float-tail-metres": 1.8,
    "float-twins-should-merge": 0.0,
    "thin-triangle-already-on-grid": 0.0,
}


def snap_case(name, **more):
    case = BY_NAME[name]
    layer = make_layer(case["wkt"], case["crs"])
    return layer, run(INPUT=layer, HSPACING=float(case["grid"]), **more)


def flat(layer):
    """As Shapely geometries in two dimensions."""
    shapes = []
    for feature in layer.getFeatures():
        geometry = QgsGeometry(feature.geometry())
        if not geometry.isNull():
            plain = geometry.constGet().segmentize()
            plain.dropZValue()
            plain.dropMValue()
            geometry = QgsGeometry(plain)
        shapes.append(None if geometry.isNull() else wkt.loads(geometry.asWkt(17)))
    return shapes


@pytest.mark.parametrize("name", BY_NAME)
def test_each_case_keeps_its_promises_at_the_least_cost(name):
    layer, result = snap_case(name)
    spacing, output = float(BY_NAME[name]["grid"]), result["OUTPUT"]
    check_promises(flat(layer), flat(output), spacing, relations="twins" not in name)
    assert result["STATUS"] == "optimal"
    if "arc" not in name.split("-"):
        assert result["COST"] / spacing == pytest.approx(COSTS[name], abs=1e-4)
    assert (output.wkbType(), output.crs()) == (layer.wkbType(), layer.crs())
    assert table(output, "n") == table(layer, "n")
    assert wkts(run(INPUT=output, HSPACING=spacing)["OUTPUT"], 17) == wkts(output, 17)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        (
            "empty-and-null-lines",
            [
                "LineString (512340 5403210, 512352.5 5403218.3)",
                "LineString EMPTY",
                None,
                "LineString (512352.5 5403218.3, 512367 5403219.1)",
            ],
        ),
        (
            "thin-triangle-already-on-grid",
            ["MultiPolygon (((512340 5403210, 512347 5403210, 512359 5403210.01, 512340 5403210)))"],
        ),
    ],
)
def test_exact_results(name, expected):
    assert wkts(snap_case(name)[1]["OUTPUT"], 6) == expected


def vertices(layer):
    return [list(feature.geometry().vertices()) for feature in layer.getFeatures()]


def test_z_and_m_survive_or_are_rounded_on_request():
    layer, result = snap_case("polygon-zm-step")
    before, after = ([(p.z(), p.m()) for p in vertices(x)[0]] for x in (layer, result["OUTPUT"]))
    assert after == before
    rounded = snap_case("polygon-zm-step", ZSPACING=0.1, MSPACING=5)[1]["OUTPUT"]
    assert [(p.z(), p.m()) for p in vertices(rounded)[0][:3]] == [(311.2, 0), (311.4, 10), (312.9, 15)]


def test_twins_become_one_border():
    left, right = flat(snap_case("float-twins-should-merge")[1]["OUTPUT"])
    assert left.relate(right) == "FF2F11212"


def test_the_antimeridian_sliver_grows_inwards():
    (points,) = vertices(snap_case("antimeridian-sliver-collapses")[1]["OUTPUT"])
    assert [points[i].x() for i in (1, 2, 5, 8)] == [180, 180, -180, -180]
    assert {p.x() for p in points[5:]} == {-180, -179.99999}


def test_an_arc_becomes_segments_near_it_with_a_warning():
    log = Log()
    layer, result = snap_case("arc-swings-across-neighbour", feedback=log, PROBLEMS="TEMPORARY_OUTPUT")
    arc, output = (next(x.getFeatures()).geometry() for x in (layer, result["OUTPUT"]))
    points = [QgsPointXY(p) for p in output.vertices()]
    middles = [QgsPointXY((p.x() + q.x()) / 2, (p.y() + q.y()) / 2) for p, q in zip(points, points[1:])]
    assert not output.constGet().hasCurvedSegments()
    # The circle through the control points, measured from the first.
    a, b, c = (complex(p.x(), p.y()) for p in arc.vertices())
    u, w = b - a, c - a
    centre = (abs(u) ** 2 * w - abs(w) ** 2 * u) / (2j * (u.conjugate() * w).imag)
    off = [abs(complex(p.x(), p.y()) - a - centre) - abs(centre) for p in points + middles]
    assert max(map(abs, off)) < 0.001 * (0.5 + math.sqrt(0.5))
    assert "1 arc was turned into segments" in log.warnings[0]
    assert table(result["PROBLEMS"], "kind", "features") == [["arc", "1"]]


def test_a_shared_arc_stays_shared_and_a_tiny_circle_survives():
    arc, back = "0.1 0.1, 7.2 3.3, 10.1 20.1", "10.1 20.1, 7.2 3.3, 0.1 0.1"
    layer = make_layer(
        [
            f"CurvePolygon (CompoundCurve (CircularString ({arc}), (10.1 20.1, 0.1 0.1)))",
            f"CurvePolygon (CompoundCurve (CircularString ({back}), (0.1 0.1, 30 -9, 10.1 20.1)))",
            "CurvePolygon (CircularString (50 50, 50.1 50, 50 50))",
        ]
    )
    shapes = flat(run(INPUT=layer, HSPACING=0.5)["OUTPUT"])
    assert [a.relate(b) for a, b in itertools.combinations(shapes, 2)] == ["FF2F11212", *["FF2FF1212"] * 2]
    assert all(shape.is_valid and shape.area > 0 for shape in shapes)


def test_a_type_of_curve_that_qgis_does_not_know_is_refused_by_name():
    from tss.processing_provider.layers.curves import readable

    nurbs = struct.pack("<BII", 1, 21, 0)
    with pytest.raises(ValueError, match="Feature 7 is of the type 21"):
        readable(nurbs, 1, "7")
