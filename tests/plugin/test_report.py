"""The log's closing sentences, and the report."""

import html.parser
import math
import re
from datetime import date

import pytest
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransformContext, QgsDistanceArea, QgsPointXY

from tss_plugin import __version__

from dirt import shallow_crossings
from qgis_helpers import NEAR_MISS, Log, algorithm, make_layer, run, save

ARC = "CompoundCurve (CircularString (0.2 0.1, 10.3 10.2, 20.2 0.1))"


class Page(html.parser.HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.source, self.tags, self.attributes, self.text = source, set(), set(), ""
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes.update(name for name, _ in attributes)

    def handle_data(self, data):
        self.text += data + "|"

    def panel(self, title, colour="#1d5c85"):
        """The number of segments and of dots in the first picture with this title."""
        svg = re.search(rf">{title}</text>\n<svg(.*?)</svg>", self.source)[1]
        lines, dots = (re.findall(rf'd="([^"]*)"[^>]* {how}="{colour}"', svg) for how in ("stroke", "fill"))
        return "".join(lines).count("L"), "".join(dots).count("z")


@pytest.fixture
def report(tmp_path):
    def of(layer, **more):
        run(INPUT=layer, REPORT=str(tmp_path / "report.html"), **more)
        return Page((tmp_path / "report.html").read_text(encoding="utf-8"))

    return of


def test_the_log_ends_with_what_moved_what_was_kept_and_what_changed(tmp_path):
    log, path = Log(), str(tmp_path / "out.gpkg")
    run(
        INPUT=make_layer([*NEAR_MISS, "LineString (9 0, 12 0.1, 12.1 0, 15.2 0)"]),
        THIN=True,
        OUTPUT=path,
        feedback=log,
    )
    assert log.infos[-4:-1] == [  # Processing adds the results
        "Snapped to a grid of 1 m in EPSG:25832: the typical move is 0.2 m, and the largest 0.6 m.",
        f"The result is saved in {path}, and it is verified that the topology is kept, where plain rounding "
        "would have caused 2 conflicts.",
        "Other changes: 1 vertex dropped for lack of room.",
    ]


@pytest.mark.parametrize("latitude", [0, 60, -85])
def test_moves_in_degrees_are_given_on_the_ground_too(latitude):
    log, ruler = Log(), QgsDistanceArea()
    ruler.setSourceCrs(QgsCoordinateReferenceSystem("EPSG:4326"), QgsCoordinateTransformContext())
    ruler.setEllipsoid("EPSG:7030")
    run(INPUT=make_layer([f"Point (10.004 {latitude + 0.003})"], "EPSG:4326"), HSPACING=0.01, feedback=log)
    metres = ruler.measureLine(QgsPointXY(10.004, latitude + 0.003), QgsPointXY(10, latitude))
    assert log.infos[-4].endswith(f"the largest 0.005°; on the ground, {metres:.0f} m and {metres:.0f} m.")


def test_the_report_is_one_page_and_names_stay_text(report):
    name = '<script>alert("x")</script> & {0}'
    lines = ["LineString (0 0, 0.006 0)", "LineString (0.003 0.0004, 0.003 0.005)"]
    page = report(make_layer(lines, "EPSG:4326", name), HSPACING=0.001)
    assert "svg" in page.tags
    assert "script" not in page.tags
    assert not page.attributes & {"src", "href"}
    assert f"{name} snapped to 0.001" in page.text
    assert "Status|optimal" in page.text
    assert "A vertex lands on an edge|1" in page.text
    # 0.0006° of latitude at the equator.
    assert "On the ground|66.3 m|" in page.text


def test_the_report_is_a_record(report, tmp_path):
    path, before = save(make_layer(NEAR_MISS), tmp_path / "roads.gpkg"), date.today()
    text = report(path, MAX_MOVE=2, OBJECTIVE=1).text
    assert any(f"Date|{day}" in text for day in (before, date.today()))
    for fact in (__version__, "roads.gpkg", "CRS|EPSG:25832 ETRS89", "Grid|1 m", "Verified before writing"):
        assert fact in text
    for each in algorithm().parameterDefinitions()[1:-4]:
        assert f"{each.description()}|{each.name()}|" in text
    for shown in ("MAX_MOVE|2|", "OBJECTIVE|Total movement (Euclidean)|", "Detour: 1|", "one cell, 1 m|"):
        assert shown in text


def test_the_input_in_a_picture_is_neither_thinned_nor_tidied(report):
    knot = ", ".join(f"{0.01 * i} {0.02 * (i % 2)}" for i in range(12))
    page = report(make_layer([f"LineString (-2.2 0, {knot}, 2.2 0)"]), TIDY=True)
    assert "Status|tidied" in page.text
    assert "Tidied: " in page.text
    assert page.panel("Input")[0] == 13
    assert page.panel("Snapped")[0] < 5


def test_lines_that_cross_freely_are_drawn_and_counted(report):
    layer = make_layer(["LineString (0.1 0, 3 3)", "LineString (0.3 0, 3 -2)", "LineString (2 3, 2 -3)"])
    page = report(layer, CROSSINGS=3)
    assert page.panel("Input")[0] == page.panel("Snapped")[0] == 3
    assert "have broken|\n|Vertices merge|1|" in page.text
    assert run("tss:findconflicts", INPUT=layer, CROSSINGS=3)["CONFLICTS"] == 1


def test_fixed_vertices_are_in_no_figure_and_no_picture(report):
    fixed = make_layer(["LineString (1.5 1.5, 1.6 1.5, 1.7 1.5, 1.8 1.5)"])
    page = report(make_layer(["LineString (0.3 0, 3.3 0)"]), FIXED=[fixed])
    assert "In the CRS|0.3 m|0.3 m|0.3 m|" in page.text
    assert page.panel("Input") == page.panel("Snapped") == (1, 2)
    assert "Fixed feature|" in page.text


@pytest.mark.parametrize("tile_size", [0, 2])
def test_a_spot_shows_the_fixed_features_that_caused_it(tile_size, report):
    fixed = [make_layer([NEAR_MISS[0]]), make_layer(["Point (4 2)"])]
    page = report(make_layer([NEAR_MISS[1], "LineString (90 90, 95 95)"]), FIXED=fixed, TILE_SIZE=tile_size)
    assert ("Tiles|" in page.text) == bool(tile_size)
    assert page.panel("Input", "#9aa5ad") == page.panel("Snapped", "#9aa5ad") == (1, 1)


def test_arcs_are_drawn_as_arcs_and_their_guides_are_not_counted(report):
    log = Log()
    page = report(make_layer([ARC]), ARCS=1, THIN=True, feedback=log)
    assert "The input has 2 distinct vertices." in log.infos
    assert "Vertices dropped|0|" in page.text
    assert "In the CRS|0.224 m|0.224 m|0.224 m|" in page.text
    assert page.panel("Snapped")[0] > 10
    assert page.panel("Snapped")[1] == 1


@pytest.mark.parametrize("more", [{}, {"TIDY": True}, {"THIN": True}])
def test_the_report_does_not_node_the_layer_again(report, more, monkeypatch):
    from tss.tss_plugin.stages import reading

    calls, node = [], reading.node
    monkeypatch.setattr(reading, "node", lambda *given: calls.append(1) or node(*given))
    assert "A vertex lands on an edge|1" in report(make_layer(NEAR_MISS), **more).text
    assert len(calls) == 1


@pytest.mark.parametrize("texts", [["Point (1 1)"], ["Point (1.2 1)"], ["LineString (0.1 0, 0.1 0)"]])
def test_a_map_with_no_extent(report, texts):
    assert "Status|optimal" in report(make_layer(texts)).text


def test_a_picture_shows_the_whole_of_a_far_move(report):
    page = report(make_layer([shape.wkt for shape in shallow_crossings()]), GAP=1, TIME_LIMIT=1e6)
    snapped = re.search(r">Snapped</text>\n<svg(.*?)</svg>", page.source)[1]
    arrow = re.search(r'd="M([^L"]*)L([^M"]*)M[^"]*" fill="none" stroke="#d7191c"', snapped)
    start, end = (complex(*map(float, arrow[i].split())) for i in (1, 2))
    assert all(0 < value < 240 for at in (start, end) for value in (at.real, at.imag))
    assert abs(end - start) > 100
    assert page.panel("Input")[0] > 0


def test_the_largest_changes_of_area(report):
    squares = [
        "Polygon ((0 0, 10.4 0, 10.4 10, 0 10, 0 0), (2 2, 4 2, 4 4, 2 2))",
        "Polygon ((20 0, 25 0, 20 5, 20 0))",
    ]
    text = report(make_layer(squares)).text
    assert "has changed: 1." in text
    assert "|1|102 m²|98 m²|-4 m²|-3.9%|" in text
    disc = make_layer(["CurvePolygon (CircularString (0.2 0, 5.1 4.9, 10 0, 5.1 -4.9, 0.2 0))"])
    assert f"|1|{math.pi * 4.9**2:.7g} m²|{math.pi * 5**2:.7g} m²|" in report(disc, ARCS=1).text


def test_the_report_names_no_folder(report, tmp_path):
    path = save(make_layer(NEAR_MISS), tmp_path / "in.gpkg")
    page = report(
        path, OUTPUT=str(tmp_path / "out.gpkg"), FIXED=[save(make_layer(["Point (9 9)"]), tmp_path / "f.shp")]
    )
    assert "saved in out.gpkg" in page.text
    assert tmp_path.name not in page.source


def test_log_and_report_say_how_far_arcs_and_their_middle_points_moved(report):
    log = Log()
    page = report(make_layer([ARC]), ARCS=1, feedback=log)
    assert re.match(r"Other changes: the arcs moved by up to 0\.\d+ m, while their middle", log.infos[-2])
    assert log.infos[-2] in page.text


@pytest.mark.parametrize(
    ("name", "given", "crs", "line"),
    [
        ("snaptogrid", {}, "EPSG:4326", "cells measure 1° in EPSG:4326, about 110 km on the ground."),
        ("findconflicts", {}, "EPSG:2263", "cells measure 1 ft in EPSG:2263, about 30 cm on the ground."),
        ("choosegrid", {"MAX_MOVE": 1e-5}, "EPSG:4326", "may move by 0.00001°, about 1.1 m on the ground."),
    ],
)
def test_the_first_line_says_what_the_number_is_on_the_ground(name, given, crs, line):
    log = Log()
    run(f"tss:{name}", INPUT=make_layer(NEAR_MISS, crs), feedback=log, **given)
    assert log.infos[0].endswith(line)


@pytest.mark.parametrize(("spacing", "warnings"), [(1, 1), (0.1, 0)])
def test_a_grid_that_dwarfs_the_features_is_warned_of(spacing, warnings):
    log, layer = Log(), make_layer([f"LineString ({i}0 0, {i}0.6 0)" for i in range(1, 9)])
    run(INPUT=layer, HSPACING=spacing, feedback=log)
    assert ["about 100% of them fit in one cell" in each for each in log.warnings] == [True] * warnings


def test_the_log_gives_the_size_before_and_after(tmp_path):
    layer = make_layer(["LineString ({})".format(", ".join(f"{i} {i % 2 / 4}" for i in range(100)))])
    path, out, logs = tmp_path / "in.geojson", tmp_path / "out.geojson", (Log(), Log())
    run(INPUT=layer, SIMPLIFY=1, feedback=logs[0])
    assert logs[0].infos[-5] == "Size of the geometries, as WKB: 1.61 kB before, 41 B after."
    assert logs[0].infos[-2] == "Other changes: 98 vertices dropped in simplifying by up to 1 m."
    run(INPUT=save(layer, path), SIMPLIFY=1, OUTPUT=str(out), feedback=logs[1])
    before, after = (each.stat().st_size for each in (path, out))
    assert logs[1].infos[-5] == f"Size of the files: {before / 1000:.3g} kB before, {after} B after."


def test_simplifying_alone(report):
    log = Log()
    page = report(make_layer(["LineString (0.1 0, 1 0.1, 2.2 0)"]), HSPACING=0, SIMPLIFY=1, feedback=log)
    assert log.infos[0] == "There is no grid. Outlines are simplified by up to 1 m."
    assert "input simplified by 1|" in page.text
    assert (
        "No vertex moved. The result is in a temporary layer, and it is verified that the topo" in page.text
    )


def test_a_layer_is_drawn_in_parts_as_it_is_whole(report, monkeypatch):
    from tss.processing_provider.display.report import outlines

    squares = [f"Polygon (({x} 0, {x + 2.3} 0, {x} 2.2, {x} 0))" for x in (0, 3.1, 6.4)]
    whole = report(make_layer(squares))
    monkeypatch.setattr(outlines, "_PART", 0)
    parts = report(make_layer(squares))
    assert parts.panel("Snapped") == whole.panel("Snapped") > (0, 0)
    assert parts.text.partition("|Map|")[2] == whole.text.partition("|Map|")[2]


def test_a_tiled_result_has_its_summary_and_its_pictures(report):
    lines = [f"LineString ({x} {y}, {x + 6} {y + 0.1})" for x in range(0, 800, 50) for y in (0, 0.3)]
    page = report(make_layer(lines), TILE_SIZE=20)
    assert re.search(r"\|Tiles\|[2-9]", page.text)
    moved = re.compile(r"the typical move is [\d.]+ m, and the largest 0.7 m|\|In the CRS(?:\|[^|]+){3}")
    assert len(moved.findall(page.text)) == 2
    assert moved.findall(page.text) == moved.findall(report(make_layer(lines)).text)
    assert "Detour: 32|" in page.text
    assert page.panel("Input")[0] == page.panel("Snapped")[0] == 2
