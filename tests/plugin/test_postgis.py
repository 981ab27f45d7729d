"""PostGIS as source and destination. `make test-postgis` starts the server."""

import os
from contextlib import closing
from threading import Timer

import faults
import pytest
from qgis.core import QgsGeometry, QgsProcessingException, QgsVectorLayer, QgsVectorLayerUtils
from test_faults import SEEDS

from qgis_helpers import NEAR_MISS, NEAR_MISS_SNAPPED, REPORTED, Log, appending, make_layer, run, table, wkts

SOCKET = os.environ.get("TSS_POSTGIS")
SERVER = f"dbname='tss' host='{SOCKET}' port=5432 user='tss'"
pytestmark = pytest.mark.skipif(not SOCKET, reason="run by make test-postgis")


def connect():
    import psycopg2

    return closing(psycopg2.connect(SERVER))


def sql(statement):
    with connect() as connection, connection, connection.cursor() as cursor:
        cursor.execute(statement)
        return cursor.fetchall() if cursor.description else None


def uri(name, column="geom"):
    return f'postgres://{SERVER} table="s"."{name}" ({column})'


def tables():
    return {name for (name,) in sql("SELECT tablename FROM pg_tables WHERE schemaname = 's'")}


@pytest.fixture(autouse=True)
def roads():
    sql(
        "DROP SCHEMA IF EXISTS s CASCADE; CREATE SCHEMA s;"
        'CREATE TABLE s.roads (road_id serial PRIMARY KEY, n int CHECK (n < 100), "Name" text, refs text[], '
        "tags jsonb, seen timestamptz, local timestamp, u uuid, shape geometry(LineString, 25832));"
        f"INSERT INTO s.roads VALUES (9, 0, 'Zürich', '{{\"a,b\",c}}', '{{\"a\": [1]}}', "
        f"'2024-03-05 10:11:12.345+02', '2024-03-05 10:11', gen_random_uuid(), '{NEAR_MISS[0]}');"
        f"INSERT INTO s.roads (road_id, n, shape) VALUES (5, 1, '{NEAR_MISS[1]}'), (12, 2, NULL);"
        "SELECT setval('s.roads_road_id_seq', 12)"
    )
    return QgsVectorLayer(uri("roads", "shape").removeprefix("postgres://"), "roads", "postgres")


def test_from_table_to_table_only_the_geometry_changes(roads):
    log, name = Log(), "Snapped; DROP.x"
    for _ in range(2):
        output = run(INPUT=roads, OUTPUT=uri(name, "shape"), feedback=log)["OUTPUT"]
    columns = 'road_id, n, "Name", refs, tags, seen, local, u'
    assert sql(f'SELECT {columns} FROM s."{name}" ORDER BY 1') == sql(
        f"SELECT {columns} FROM s.roads ORDER BY 1"
    )
    layer = QgsVectorLayer(output.removeprefix("postgres://"), "", "postgres")
    assert wkts(layer) == [*NEAR_MISS_SNAPPED[::-1], None]
    assert (layer.crs().authid(), tables(), log.warnings) == ("EPSG:25832", {"roads", name}, [])
    assert sql(f'INSERT INTO s."{name}" (n) VALUES (1) RETURNING road_id') == [(13,)]


def test_from_a_table_with_an_unsaved_feature_to_a_file(roads, tmp_path):
    roads.startEditing()
    roads.addFeature(
        QgsVectorLayerUtils.createFeature(roads, QgsGeometry.fromWkt("LineString (9 9, 9.1 12)"))
    )
    output = run(INPUT=roads, OUTPUT=str(tmp_path / "a.gpkg"))["OUTPUT"]
    rows = dict(zip((row[0] for row in table(output, "road_id")), wkts(output)))
    assert rows == {13: "LineString (9 9, 9 12)", 9: NEAR_MISS_SNAPPED[0], 5: NEAR_MISS_SNAPPED[1], 12: None}
    roads.rollBack()


def test_from_a_file_to_a_table():
    run(
        INPUT=str(REPORTED / "ids_lists_and_time_zones.geojson"),
        HSPACING=0.1,
        OUTPUT=uri("a"),
        MOVES=uri("m"),
    )
    assert sql("SELECT refs, (t AT TIME ZONE 'UTC')::text, ST_AsText(geom) FROM s.a ORDER BY id") == [
        (["a,b", "c"], "2024-03-05 08:11:12.345", "LINESTRING(7.1 51,7.2 50.9)"),
        ([], "2024-03-05 10:11:12", None),
    ]
    assert tables() == {"roads", "a", "m"}


def test_a_table_without_geometry():
    output = run("tss:choosegrid", INPUT=make_layer(NEAR_MISS), MAX_MOVE=0.8, OUTPUT=uri("tried"))["OUTPUT"]
    assert table(QgsVectorLayer(output.removeprefix("postgres://"), "", "postgres"), "spacing") == [[1]]


def test_appending_is_all_or_nothing(tmp_path):
    (tmp_path / "r.html").write_text("earlier")
    with pytest.raises(QgsProcessingException, match=r"(?s)s.roads cannot be written.*check constraint"):
        run(
            INPUT=make_layer(NEAR_MISS),
            OUTPUT=appending(uri("roads", "shape"), n="n + 99"),
            REPORT=str(tmp_path / "r.html"),
        )
    assert (sql("SELECT count(*) FROM s.roads"), (tmp_path / "r.html").read_text()) == ([(3,)], "earlier")
    run(INPUT=make_layer(NEAR_MISS), OUTPUT=appending(uri("roads", "shape"), n="n + 50"))
    assert sql("SELECT n, ST_AsText(shape) FROM s.roads WHERE road_id > 12 ORDER BY road_id") == [
        (50, "LINESTRING(0 0,6 0)"),
        (51, "LINESTRING(3 1,3 5)"),
    ]


def test_a_table_that_moves_the_vertices_is_not_appended_to():
    sql(
        "CREATE FUNCTION s.coarse() RETURNS trigger LANGUAGE plpgsql AS "
        "'BEGIN NEW.shape = ST_SnapToGrid(NEW.shape, 2); RETURN NEW; END';"
        "CREATE TRIGGER coarse BEFORE INSERT ON s.roads FOR EACH ROW EXECUTE FUNCTION s.coarse()"
    )
    with pytest.raises(QgsProcessingException, match="would round the coordinates again"):
        run(INPUT=make_layer(NEAR_MISS), OUTPUT=appending(uri("roads", "shape")))
    assert sql("SELECT count(*) FROM s.roads") == [(3,)]


def test_the_input_is_refused_under_any_address(roads):
    with pytest.raises(QgsProcessingException, match="would overwrite the input"):
        run(
            INPUT=roads, OUTPUT=f"postgis:dbname='tss' host='{SOCKET}/.' user='tss' table=\"s\".\"roads\" (x)"
        )


def test_a_table_that_a_view_needs_is_refused_before_the_search():
    sql("CREATE VIEW s.mine AS SELECT * FROM s.roads")
    log = Log()
    with pytest.raises(QgsProcessingException, match="other objects depend on it"):
        run(INPUT=make_layer(NEAR_MISS), OUTPUT=uri("roads"), feedback=log)
    assert not any("Plain rounding" in line for line in log.infos)
    assert (sql("SELECT count(*) FROM s.mine"), tables()) == ([(3,)], {"roads"})


def test_waiting_for_another_user_can_be_cancelled():
    log = Log()
    with connect() as other:

        def meddle(percent):
            if percent > 90:
                other.cursor().execute("SELECT * FROM s.roads")
                Timer(1, log.cancel).start()

        log.progressChanged.connect(meddle)
        with pytest.raises(QgsProcessingException, match="Cancelled"):
            run(INPUT=make_layer(NEAR_MISS), OUTPUT=uri("roads"), feedback=log)
    assert (sql("SELECT count(*) FROM s.roads"), tables()) == ([(3,)], {"roads"})


def test_every_destination_against_every_fault(profile, tmp_path):
    names = [f"{kind} postgis table" for kind in ("new", "existing", "appended")]
    faults.check(faults.trials(profile, tmp_path, names, SEEDS), len(names) * len(SEEDS) * len(faults.FAULTS))
