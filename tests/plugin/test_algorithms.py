"""The algorithms through `processing.run`."""

import re

import pytest
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsFeatureRequest,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProperty,
)

from drawings import K4, PAPER_GRAPHS, as_shapes
from qgis_helpers import NEAR_MISS, NEAR_MISS_SNAPPED, Log, make_layer, opened, run, table, wkts

TEMPORARY = "TEMPORARY_OUTPUT"


def lines_of(xy, edges):
    return make_layer([shape.wkt for shape in as_shapes(xy, edges)[len(xy) :]])


def test_the_interface_is_the_released_one():
    snapping = (
        "HSPACING VSPACING OBJECTIVE THIN TIDY FIXED KEEP_REST TIME_LIMIT GAP MAX_MOVE ON_FAILURE "
        "CROSSINGS ARCS TOLERANCE ORIGIN_X ORIGIN_Y GRID_CRS EXTENT ZSPACING MSPACING METHOD SOLVER "
        "OUTPUT MOVES PROBLEMS REPORT SIMPLIFY TILE_SIZE"
    )
    figures = "OUTPUT MOVES PROBLEMS REPORT STATUS COST LOWER_BOUND MAX_MOVEMENT VERTICES OFF_GRID THINNED"
    figures += " TIDIED TILES"
    expected = {
        "snaptogrid": (f"INPUT {snapping}", figures),
        "snaplayers": (
            f"LAYERS ALL_TABLES {snapping.replace('OUTPUT', 'OVERWRITE OUTPUT')}",
            f"{figures} OUTPUT_LAYERS",
        ),
        "snapinplace": (
            "INPUT " + re.sub("KEEP_REST|GRID_CRS|OUTPUT|TILE_SIZE", "", snapping),
            figures.replace("OUTPUT", ""),
        ),
        "choosegrid": ("INPUT MAX_MOVE SIMPLIFY THIN TIDY TIME_LIMIT CROSSINGS OUTPUT", "OUTPUT SPACING"),
        "findconflicts": (
            "INPUT HSPACING VSPACING CROSSINGS TOLERANCE ORIGIN_X ORIGIN_Y GRID_CRS OUTPUT",
            "OUTPUT CONFLICTS",
        ),
        "compactdrawing": ("INPUT WIDTH TIME_LIMIT METHOD SOLVER OUTPUT", "OUTPUT WIDTH HEIGHT STATUS"),
    }
    registry = QgsApplication.processingRegistry()
    for name, (parameters, outputs) in expected.items():
        algorithm = registry.algorithmById(f"tss:{name}")
        assert {p.name() for p in algorithm.parameterDefinitions()} == set(parameters.split())
        assert {o.name() for o in algorithm.outputDefinitions()} == set(outputs.split())
    solvers = registry.algorithmById("tss:snaptogrid").parameterDefinition("SOLVER").options()
    assert solvers == ["Automatic", "HiGHS", "CBC", "GLPK", "SCIP", "Gurobi", "CPLEX"]


def test_all_outputs_in_the_layers_units():
    layer = make_layer(["LineString (0 0, 60 0)", "LineString (30 4, 31 50)"])
    result = run(INPUT=layer, HSPACING=10, MOVES=TEMPORARY, PROBLEMS=TEMPORARY)
    assert wkts(result.pop("OUTPUT")) == ["LineString (0 0, 60 0)", "LineString (30 10, 30 50)"]
    assert wkts(result["MOVES"]) == ["LineString (30 4, 30 10)"]
    assert table(result.pop("MOVES"), "distance", "nearest", "features") == [[6, 4, "2"]]
    assert wkts(result.pop("PROBLEMS")) == []
    assert result == pytest.approx(
        {
            "STATUS": "optimal",
            "COST": 7,
            "LOWER_BOUND": 7,
            "MAX_MOVEMENT": 6,
            "VERTICES": 4,
            "OFF_GRID": 0,
            "THINNED": 0,
            "TIDIED": 0,
            "TILES": 1,
        }
    )


def test_a_script_for_the_built_in_tool_works_after_a_change_of_id():
    layer = make_layer(["LineStringZM (0.4 0.4 1.26 7.4, 7.5 -3.1 2.51 8.6)"])
    script = {"INPUT": layer, "HSPACING": 1, "VSPACING": 2, "ZSPACING": 0.5, "MSPACING": 0}
    theirs, ours = (run(name, **script)["OUTPUT"] for name in ("native:snappointstogrid", "tss:snaptogrid"))
    assert wkts(ours) == wkts(theirs)
    assert wkts(ours)[0].endswith("ZM (0 0 1.5 7.4, 8 -4 2.5 8.6)")


@pytest.mark.parametrize(
    ("more", "key"),
    [
        ({}, "published_cost"),
        ({"SOLVER": 2}, "published_cost"),
        ({"METHOD": 1}, "published_cost"),
        ({"OBJECTIVE": 1}, "least_total_euclidean"),
        ({"OBJECTIVE": 2}, "least_largest_euclidean"),
    ],
)
def test_a_graph_of_the_paper_in_its_box(more, key):
    graph = PAPER_GRAPHS[4]
    result = run(INPUT=lines_of(graph["vertices"], graph["edges"]), EXTENT="0,2,0,2", TIME_LIMIT=600, **more)
    assert (result["STATUS"], result["COST"]) == ("optimal", pytest.approx(graph[key], abs=1e-5))


def test_origin_tolerance_thinning_and_crossings_reach_the_engine():
    layer = make_layer(["LineString (0 0, 4 0.01, 4.1 0, 9 0)", "LineString (9.05 0, 9 5, 7 -5)"])
    result = run(INPUT=layer, ORIGIN_X=0.25, ORIGIN_Y=0.125, TOLERANCE=0.06, THIN=True, CROSSINGS=1)
    first, second = (list(f.geometry().vertices()) for f in result["OUTPUT"].getFeatures())
    assert {(p.x() % 1, p.y() % 1) for p in first + second} == {(0.25, 0.125)}
    assert (result["THINNED"], first[-1], first[-2]) == (1, second[0], second[2])


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"HSPACING": 0}, r'"Grid spacing" \(HSPACING\) must be a finite number above 0'),
        ({"HSPACING": -1}, r'"Grid spacing" \(HSPACING\) must be a finite number above 0'),
        ({"VSPACING": float("inf")}, r"VSPACING\) must be a finite number above 0"),
        ({"HSPACING": "0,5"}, r"HSPACING\) must be a number with a decimal point"),
        ({"HSPACING": 1e-15}, "too fine for double precision"),
        ({"HSPACING": QgsProperty.fromField("n")}, r"HSPACING\) cannot differ between features"),
        ({"HSPACING": QgsProperty.fromExpression("@misspelt")}, r"HSPACING\), @misspelt, gives NULL"),
        ({"HSPACING": QgsProperty.fromExpression("$area/1000")}, "HSPACING.* share one grid"),
        ({"MAX_MOVE": QgsProperty.fromExpression("'far'")}, "gives 'far' and not a number"),
        ({"EXTENT": "0,1,0,0.5"}, "holds 2 grid points, for 4 vertices"),
        ({"MAX_MOVE": 0.5}, r"proven impossible.*feature 2.*MAX_MOVE"),
        ({"GRID_CRS": "EPSG:1"}, "GRID_CRS"),
        ({"MOVES": "/no/such/folder/moves.gpkg"}, "folder of /no/such/folder/moves.gpkg does not exist"),
    ],
)
def test_bad_input_names_its_cause_and_writes_nothing(more, cause, tmp_path):
    with pytest.raises(QgsProcessingException, match=cause) as error:
        run(INPUT=make_layer(NEAR_MISS), OUTPUT=str(tmp_path / "out.gpkg"), **more)
    assert "Traceback" not in str(error.value)
    assert list(tmp_path.iterdir()) == []


def test_a_spacing_from_a_unit_conversion_is_the_decimal_that_was_meant():
    output = run(INPUT=make_layer(["Point (512340.1 5403210.1)"]), HSPACING=7 * 0.01)["OUTPUT"]
    point = next(output.getFeatures()).geometry().asPoint()
    assert (point.x(), point.y()) == (512340.08, 5403210.12)


def test_a_spacing_from_an_expression_and_the_log_states_the_grid():
    log = Log()
    result = run(
        INPUT=make_layer(["Point (12 0)"]), HSPACING=QgsProperty.fromExpression("2 * 5"), feedback=log
    )
    assert wkts(result["OUTPUT"]) == ["Point (10 0)"]
    assert "The grid's cells measure 10 m in EPSG:25832." in log.infos


def test_stuck_vertices_are_shown():
    result = run(INPUT=make_layer(NEAR_MISS), MAX_MOVE=0.5, ON_FAILURE=1, PROBLEMS=TEMPORARY)
    assert (result["STATUS"], result["OFF_GRID"]) == ("partial", 1)
    assert wkts(result["OUTPUT"]) == NEAR_MISS
    assert wkts(result["PROBLEMS"]) == ["Point (3 0.4)"]
    assert table(result["PROBLEMS"], "kind", "features") == [["stuck", "2"]]


def test_a_failed_search_shows_where_it_got_stuck(tmp_path):
    paths = {name: str(tmp_path / f"{name}.gpkg") for name in ("OUTPUT", "MOVES", "PROBLEMS")}
    with pytest.raises(QgsProcessingException, match="proven impossible"):
        run(INPUT=make_layer(NEAR_MISS), MAX_MOVE=0.5, REPORT=str(tmp_path / "r.html"), **paths)
    assert {path.name for path in tmp_path.iterdir()} == {"PROBLEMS.gpkg", "r.html"}
    assert ["stuck", "2"] in table(paths["PROBLEMS"], "kind", "features")
    assert re.search(r"No result was written.*proven impossible", (tmp_path / "r.html").read_text(), re.S)


def test_the_dialog_has_better_defaults_than_scripts():
    algorithm = QgsApplication.processingRegistry().algorithmById("tss:snaplayers")
    names = ("THIN", "TIDY", "GAP", "ARCS", "FIXED", "KEEP_REST", "ALL_TABLES", "OVERWRITE")
    parameters = [algorithm.parameterDefinition(name) for name in names]
    assert [p.defaultValue() for p in parameters] == [False, False, 0, 0, None, False, False, True]
    assert [p.defaultValueForGui() for p in parameters] == [True, False, 0.001, 1, None, True, True, False]
    assert all(p.flags() & p.FlagOptional for p in parameters[1:])


def test_an_empty_layer_gives_an_empty_layer(tmp_path):
    result = run(INPUT=make_layer([], kind="MultiPolygon"), REPORT=str(tmp_path / "r.html"), MOVES=TEMPORARY)
    assert (result["OUTPUT"].featureCount(), result["OUTPUT"].fields().names()) == (0, ["n"])
    assert (result["STATUS"], result["COST"], result["VERTICES"]) == ("optimal", 0, 0)


@pytest.mark.parametrize("setting", ["GeometryAbortOnInvalid", "GeometrySkipInvalid"])
def test_an_invalid_polygon_is_snapped_and_listed(setting):
    context = QgsProcessingContext()
    context.setInvalidGeometryCheck(getattr(QgsFeatureRequest, setting))
    layer = make_layer(["Polygon ((9 9, 12 9, 9 12, 9 9))", "Polygon ((0.1 0, 4.1 4, 4.1 0, 0.1 4, 0.1 0))"])
    result = run(INPUT=layer, PROBLEMS=TEMPORARY, context=context)
    assert wkts(result["OUTPUT"])[1] == "Polygon ((0 0, 4 4, 4 0, 0 4, 0 0))"
    assert table(result["PROBLEMS"], "kind", "features") == [["invalid polygon", "2"]]
    assert wkts(result["PROBLEMS"]) == ["Point (2.1 2)"]


def test_selected_features_only_says_so(project):
    layer, log = project.addMapLayer(make_layer(NEAR_MISS)), Log()
    layer.selectByIds([2])
    result = run(INPUT=QgsProcessingFeatureSourceDefinition(layer.id(), True), feedback=log)
    assert wkts(result["OUTPUT"]) == ["LineString (3 0, 3 5)"]
    assert "The rest of the layer was not considered" in log.warnings[0]


def test_a_layer_without_a_crs():
    layer = make_layer(NEAR_MISS)
    layer.setCrs(QgsCoordinateReferenceSystem())
    output = run(INPUT=layer)["OUTPUT"]
    assert (wkts(output), output.crs().isValid()) == (NEAR_MISS_SNAPPED, False)


def test_reprojecting_to_the_grid_keeps_a_contact_on_a_long_edge():
    layer = make_layer(["LineString (9 48, 10 48)", "LineString (9.5 48, 9.5 49)"], "EPSG:4326")
    output = run(INPUT=layer, GRID_CRS="EPSG:25832", HSPACING=10)["OUTPUT"]
    main, side = (feature.geometry() for feature in output.getFeatures())
    assert output.crs().authid() == "EPSG:25832"
    assert main.vertexAt(0).asWkt() == "Point (500000 5316300)"
    assert main.vertexAt(1) == side.vertexAt(0)


def test_several_layers_are_one_map(tmp_path, project):
    def in_degrees(text):
        crs = [QgsCoordinateReferenceSystem(name) for name in ("EPSG:25832", "EPSG:4326")]
        geometry = QgsGeometry.fromWkt(text)
        geometry.transform(QgsCoordinateTransform(*crs, project))
        return geometry.asWkt(17)

    parcel = "Polygon ((500000 5400000, 500008 5400000, 500008 5400008, 500000 5400000))"
    layers = [
        make_layer([parcel], name="parcels"),
        make_layer([in_degrees("Point (500005 5400000.3)")], "EPSG:4326", name="a|b'; DROP"),
        make_layer(["LineString (500000.25 5399990.25, 500008.25 5399992.25)"], name="PARCELS"),
        make_layer(["Point (500002.25 5399990.75)"], name="stops"),
        make_layer([], kind="Point", name="gpkg_none"),
    ]
    result = run("tss:snaplayers", LAYERS=layers, OUTPUT=str(tmp_path / "all.gpkg"), MOVES=TEMPORARY)
    names = [path.partition("|layername=")[2] for path in result["OUTPUT_LAYERS"]]
    assert names == ["parcels", "a_b'; DROP", "PARCELS_2", "stops", "layer_gpkg_none"]
    assert list(map(wkts, result["OUTPUT_LAYERS"])) == [
        [parcel],
        ["Point (500005 5400001)"],
        ["LineString (500000 5399990, 500002 5399991, 500008 5399992)"],
        ["Point (500002 5399991)"],
        [],
    ]
    assert {opened(path).crs().authid() for path in result["OUTPUT_LAYERS"]} == {"EPSG:25832"}
    assert table(result["MOVES"], "features") == [["a|b'; DROP:1"]]


def test_several_layers_refuse_one_that_cannot_be_read(tmp_path):
    with pytest.raises(QgsProcessingException, match="LAYERS"):
        run("tss:snaplayers", LAYERS=[make_layer(NEAR_MISS), str(tmp_path / "none.gpkg")])


def test_z_and_m_alone_as_in_the_built_in_tool(tmp_path):
    layer = make_layer(["MultiLineStringZM ((0.41 0.4 1.26 7.4, 7.5 -3.13 2.51 8.6))"])
    script = {"INPUT": layer, "HSPACING": 0, "VSPACING": 0, "ZSPACING": 0.5, "MSPACING": 2}
    ours = run(**script, OUTPUT=str(tmp_path / "z.gpkg"), REPORT=str(tmp_path / "r.html"))
    assert wkts(ours["OUTPUT"], 6) == wkts(run("native:snappointstogrid", **script)["OUTPUT"], 6)
    assert wkts(ours["OUTPUT"], 6)[0].endswith("((0.41 0.4 1.5 8, 7.5 -3.13 2.5 8))")


def test_z_alone_leaves_arcs_as_they_are():
    layer = make_layer(["CompoundCurveZ (CircularStringZ (0.1 0 0.31, 1.1 1 0.52, 2.1 0 0.79))"])
    result = run("tss:snaplayers", LAYERS=[layer], HSPACING=0, ZSPACING=0.1, PROBLEMS=TEMPORARY)
    assert wkts(result["OUTPUT_LAYERS"][0])[0].endswith("(0.1 0 0.3, 1.1 1 0.5, 2.1 0 0.8))")
    assert wkts(result["PROBLEMS"]) == []


@pytest.mark.parametrize("output", [TEMPORARY, "t.gpkg", "t.csv", "t.geojson", "t.dbf"])
def test_choosing_a_grid(output, tmp_path):
    output = output if output == TEMPORARY else str(tmp_path / output)
    layer = make_layer(["Point (0.1 0)", "Point (0.15 0)"])
    result = run("tss:choosegrid", INPUT=layer, MAX_MOVE=0.8, OUTPUT=output)
    assert result["SPACING"] == 0.5
    assert table(result["OUTPUT"], "spacing", "decimals", "status", "conflicts", "breaks")[:2] == [
        [1, 0, "impossible", 1, "vertices merge: 1"],
        [0.5, 1, "optimal", 1, "vertices merge: 1"],
    ]
    assert table(result["OUTPUT"], "max_move", "bytes")[1] == [pytest.approx(0.35), pytest.approx(210, abs=5)]


@pytest.mark.parametrize("more", [{}, {"MAX_MOVE": 0}])
def test_choosing_a_grid_needs_a_largest_move(more):
    with pytest.raises(QgsProcessingException, match="MAX_MOVE"):
        run("tss:choosegrid", INPUT=make_layer(NEAR_MISS), **more)


def test_finding_conflicts():
    result = run("tss:findconflicts", INPUT=make_layer(NEAR_MISS))
    assert (result["CONFLICTS"], wkts(result["OUTPUT"])) == (1, ["Point (3 0)"])
    assert table(result["OUTPUT"], "kind", "features") == [["vertex touches edge", "1,2"]]
    assert run("tss:findconflicts", INPUT=make_layer(NEAR_MISS), HSPACING=0.1)["CONFLICTS"] == 0


def test_a_compact_drawing():
    result = run("tss:compactdrawing", INPUT=lines_of(*K4))
    assert (result["WIDTH"], result["HEIGHT"], result["STATUS"]) == (2, 2, "optimal")
    assert result["OUTPUT"].extent().toString(0) == "0,0 : 2,2"
    with pytest.raises(QgsProcessingException, match="impossible to draw this graph at width 1"):
        run("tss:compactdrawing", INPUT=lines_of(*K4), WIDTH=1)
