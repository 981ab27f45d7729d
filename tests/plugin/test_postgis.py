"""PostGIS as source and destination. `make test-postgis` starts the server."""

import os
import subprocess
from contextlib import closing
from pathlib import Path
from threading import Timer

import faults
import pytest
from qgis.core import (
    QgsApplication,
    QgsAuthMethodConfig,
    QgsCredentials,
    QgsGeometry,
    QgsProcessingException,
    QgsVectorLayer,
    QgsVectorLayerUtils,
)
from qgis.PyQt.QtCore import QDir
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
    job = {"INPUT": make_layer(NEAR_MISS), "MAX_MOVE": 0.8}
    output = run("tss:choosegrid", **job, OUTPUT=uri("tried"))["OUTPUT"].removeprefix("postgres://")
    expected = table(run("tss:choosegrid", **job)["OUTPUT"], "spacing")
    assert table(QgsVectorLayer(output, "", "postgres"), "spacing") == expected != []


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
    names = [f"{kind} postgis table" for kind in ("new", "shared existing", "shared appended")]
    faults.check(faults.trials(profile, tmp_path, names, SEEDS), names, SEEDS)


@pytest.mark.parametrize(("schema", "name"), [("s", "roads (2024)"), ("My.Schema", "it's \\ %s")])
def test_appending_under_any_name(schema, name):
    sql('DROP SCHEMA IF EXISTS "My.Schema" CASCADE; CREATE SCHEMA "My.Schema"')
    target = f'postgres://{SERVER} table="{schema}"."{name.replace(chr(92), 2 * chr(92))}" (geom)'
    run(INPUT=make_layer(["LineString (9 9, 8 8)"]), OUTPUT=target)
    run(INPUT=make_layer(NEAR_MISS), OUTPUT=appending(target, n="n + 1"))
    found = sql(f'SELECT id, n, ST_AsEWKT(geom) FROM "{schema}"."{name}" ORDER BY 1')
    assert found[1:] == [(2, 1, "SRID=25832;LINESTRING(0 0,6 0)"), (3, 2, "SRID=25832;LINESTRING(3 1,3 5)")]


def test_appending_keeps_values_of_all_kinds_and_names_those_that_are_rounded(roads):
    sql(
        "CREATE TABLE s.more (LIKE s.roads INCLUDING ALL, price numeric(5, 2), data bytea, g geometry);"
        "ALTER TABLE s.more ALTER road_id DROP DEFAULT, ALTER road_id ADD GENERATED ALWAYS AS IDENTITY"
    )
    mapping, log = {name: f'"{name}"' for name in roads.fields().names()}, Log()
    output = appending(uri("more", "shape"), **mapping, price="1.234", data="from_base64('AP8=')")
    run(INPUT=roads, OUTPUT=output, feedback=log)
    columns = 'road_id, n, "Name", refs, tags, seen, local, u'
    assert sql(f"SELECT {columns} FROM s.more ORDER BY 1") == sql(f"SELECT {columns} FROM s.roads ORDER BY 1")
    assert sql("SELECT DISTINCT encode(data, 'hex'), g FROM s.more") == [("00ff", None)]
    assert [warning.rpartition(": ")[2] for warning in log.warnings] == ["price."]
    assert sql("INSERT INTO s.more DEFAULT VALUES RETURNING road_id") == [(13,)]


def test_appending_to_a_table_without_a_key():
    sql("CREATE TABLE s.bare (n int, geom geometry(LineString, 25832))")
    run(INPUT=make_layer(NEAR_MISS), OUTPUT=appending(uri("bare")))
    assert sql("SELECT n, ST_AsText(geom) FROM s.bare") == [
        (0, "LINESTRING(0 0,6 0)"),
        (1, "LINESTRING(3 1,3 5)"),
    ]


@pytest.fixture
def editor():
    """The start of the URIs of a user who may insert, and draw from the sequence."""
    sql(
        "DO 'BEGIN CREATE ROLE editor LOGIN; EXCEPTION WHEN duplicate_object THEN END';"
        "GRANT USAGE ON SCHEMA s TO editor; GRANT SELECT, INSERT ON s.roads TO editor;"
        "GRANT USAGE ON SEQUENCE s.roads_road_id_seq TO editor"
    )
    return uri("roads", "shape").replace("user='tss'", "user='editor'")


@pytest.mark.parametrize(
    ("is_owner", "sequence", "first", "keys"),
    [
        (True, 5000, 104, [104, 105, 5002]),
        (False, 5000, 104, [104, 105, 5002]),
        (False, 12, 104, [104, 105, 106]),
        (True, 12, 10**9, [10**9, 10**9 + 1, 10**9 + 2]),
        (False, 12, 10**9, [14, 15, 16]),  # too far to get there by drawing
        (False, 12, 12, [13, 14, 15]),  # taken
    ],
)
def test_mapped_keys_never_set_the_sequence_back_nor_leave_it_behind(is_owner, sequence, first, keys, editor):
    sql(f"SELECT setval('s.roads_road_id_seq', {sequence})")
    log, output = (
        Log(),
        appending(uri("roads", "shape") if is_owner else editor, road_id=f"n + {first}", n="50"),
    )
    run(INPUT=make_layer(NEAR_MISS), OUTPUT=output, feedback=log)
    sql("INSERT INTO s.roads (n) VALUES (50)")
    assert [key for (key,) in sql("SELECT road_id FROM s.roads WHERE n = 50 ORDER BY 1")] == keys
    assert ("keys of their own" in "".join(log.warnings)) == (keys[0] != first)


def test_the_table_of_a_view_is_an_input_too():
    sql("CREATE VIEW s.some AS SELECT * FROM s.roads; CREATE VIEW s.fewer AS SELECT * FROM s.some")
    layer = QgsVectorLayer(f'{SERVER} key=road_id table="s"."fewer" (shape)', "", "postgres")
    with pytest.raises(QgsProcessingException, match="would overwrite the input"):
        run(INPUT=layer, OUTPUT=appending(uri("roads", "shape")))


class User(QgsCredentials):
    """Who types these passwords in turn, and then cancels."""

    def __init__(self, *passwords):
        super().__init__()
        self.passwords = list(passwords)
        self.setInstance(self)

    def request(self, realm, username, password, message=""):
        return (True, "guarded", self.passwords.pop(0)) if self.passwords else (False, "", "")

    def requestMasterPassword(self, password, stored=False):
        return True, "master"


USERS = []  # QGIS keeps a pointer to the last


@pytest.fixture
def guarded():
    """The server asks this user, and no other, for a password."""
    sql("DROP ROLE IF EXISTS guarded; CREATE ROLE guarded LOGIN SUPERUSER PASSWORD 'it''s \\ secret'")
    return uri("a").replace("user='tss'", "")


def test_a_password_is_asked_for_once(guarded):
    USERS.append(User())
    with pytest.raises(QgsProcessingException, match="password"):
        run(INPUT=make_layer(NEAR_MISS), OUTPUT=guarded.replace(" table", "user='guarded' table"))
    USERS.append(User("wrong", "it's \\ secret", "never needed"))
    output = run(INPUT=make_layer(NEAR_MISS), OUTPUT=guarded)["OUTPUT"]
    run(INPUT=make_layer(NEAR_MISS[:1]), OUTPUT=appending(guarded))
    assert (USERS[-1].passwords, "secret" in output) == (["never needed"], False)
    assert sql("SELECT count(*) FROM s.a") == [(3,)]


def test_the_session_role_owns_the_table(editor):
    sql("GRANT CREATE ON SCHEMA s TO editor; GRANT CREATE ON TABLESPACE small TO editor")
    run(INPUT=make_layer(NEAR_MISS), OUTPUT=uri("a").replace(" table", " session_role='editor' table"))
    assert sql("SELECT tableowner FROM pg_tables WHERE tablename = 'a' AND schemaname = 's'") == [("editor",)]


def test_the_keys_of_an_authentication_configuration_are_not_left_on_disk(tmp_path):
    USERS.append(User())
    key, certificate, manager = tmp_path / "key.pem", tmp_path / "cert.pem", QgsApplication.authManager()
    subprocess.run(
        [
            *["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=tss"],
            "-keyout",
            key,
            "-out",
            certificate,
        ],
        check=True,
        capture_output=True,
    )
    configuration = QgsAuthMethodConfig("PKI-Paths")
    configuration.setName("test")
    configuration.setConfigMap({"certpath": str(certificate), "keypath": str(key)})
    assert manager.setMasterPassword("master", True)
    assert manager.storeAuthenticationConfig(configuration)[0]
    target = uri("a").replace("user='tss'", f"authcfg={configuration.id()}")
    before = set(Path(QDir.tempPath()).glob("tmppki_*"))
    run(INPUT=make_layer(NEAR_MISS), OUTPUT=target)
    assert (set(Path(QDir.tempPath()).glob("tmppki_*")), tables()) == (before, {"roads", "a"})
