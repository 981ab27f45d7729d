"""The log's closing sentences, and the report."""

import html.parser
import re
from datetime import date

import pytest
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransformContext, QgsDistanceArea, QgsPointXY

from tss_plugin import __version__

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

    def panel(self, title):
        """The number of segments and of dots in the first picture with this title."""
        svg = re.search(rf">{title}</text>\n<svg(.*?)</svg>", self.source)[1]
        lines, dots = (re.findall(rf'd="([^"]*)"[^>]* {how}="#1d5c85"', svg) for how in ("stroke", "fill"))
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
