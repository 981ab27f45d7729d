"""Real `qgis_process`, the example model, and the ways of installing the plugin."""

import configparser
import shutil
import subprocess
import zipfile

import pytest
from qgis.core import QgsProcessingModelAlgorithm

import tss_plugin
from scripts import package
from scripts.profile import WORLD_MAP, Profile

from qgis_helpers import NEAR_MISS, NEAR_MISS_SNAPPED, make_layer, opened, run, save, table, wkts

MODELS = "python/plugins/tss/models"
MODEL = f"{MODELS}/reproject-and-snap.model3"


@pytest.fixture
def job(tmp_path):
    return {"INPUT": save(make_layer(NEAR_MISS), tmp_path / "in é.gpkg"), "OUTPUT": tmp_path / "out é.gpkg"}


@pytest.mark.parametrize("more", [{}, {"METHOD": 1, "SOLVER": 2}])
def test_the_output_is_clean_json(profile, job, more):
    result = profile.run("tss:snaptogrid", **job, **more)
    assert (result["STATUS"], result["COST"]) == ("optimal", pytest.approx(0.6))
    assert wkts(result["OUTPUT"]) == NEAR_MISS_SNAPPED


def test_failure_exits_non_zero_with_its_cause(profile, job):
    for more, cause in (({"HSPACING": 0}, "(HSPACING) must be"), ({"MAX_MOVE": 0.5}, "proven impossible")):
        done = profile.attempt("tss:snaptogrid", **job, **more)
        assert done.returncode != 0
        assert cause in done.stderr + done.stdout
        assert "Traceback" not in done.stderr + done.stdout
        assert not job["OUTPUT"].exists()


def test_two_layers_of_the_world_map(profile, tmp_path):
    borders = f"{WORLD_MAP}|layername=disputed_borders"
    points = save(make_layer(["Point (1.0001 2)"], "EPSG:4326"), tmp_path / "my.points.gpkg")
    result = profile.run(
        "tss:snaplayers", LAYERS=[borders, points], HSPACING=0.001, OUTPUT=tmp_path / "w.gpkg"
    )
    first, second = result["OUTPUT_LAYERS"]
    assert result["STATUS"] == "optimal"
    assert first.endswith("layername=disputed_borders")
    assert opened(first).featureCount() == opened(borders).featureCount()
    assert wkts(second) == ["Point (1 2)"]


def test_the_example_model_in_both_engines(profile, tmp_path):
    layer = make_layer(
        ["LineString (0 0, 0.0054 0)", "LineString (0.0027 0.0003, 0.0027 0.0045)"], "EPSG:4326"
    )
    given = {"layer": save(layer, tmp_path / "in.gpkg"), "crs": "EPSG:3857", "spacing": 100}
    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(profile.folder / MODEL))
    (output,) = (parameter.name() for parameter in model.destinationParameterDefinitions())
    for result in (
        run(model, **given, **{output: "TEMPORARY_OUTPUT"}),
        profile.run(str(profile.folder / MODEL), **given, **{output: tmp_path / "out.gpkg"}),
    ):
        assert wkts(result[output]) == ["LineString (0 0, 600 0)", "LineString (300 100, 300 500)"]
        assert table(result[output], "status") == [["optimal"]] * 2


def test_the_chosen_spacing_feeds_the_snapping_in_a_model(profile, tmp_path):
    layer = save(make_layer(["Point (0.1 0)", "Point (0.15 0)"]), tmp_path / "in.gpkg")
    model = str(profile.folder / MODELS / "choose-and-snap.model3")
    outputs = {"snap:snapped": tmp_path / "out.gpkg", "choose:spacings": tmp_path / "tried.csv"}
    result = profile.run(model, layer=layer, move=0.8, **outputs)
    assert wkts(result["snap:snapped"]) == ["Point (0 0)", "Point (0.5 0)"]
    assert table(result["choose:spacings"], "status") == [["impossible"], *[["optimal"]] * 4]


def test_each_step_of_each_example_model_is_valid(profile):
    paths = list((profile.folder / MODELS).glob("*.model3"))
    assert len(paths) == 2
    for path in paths:
        model = QgsProcessingModelAlgorithm()
        assert model.fromFile(str(path))
        assert model.validate() == (True, [])


def test_fixed_layers_and_all_tables(profile, tmp_path):
    package = tmp_path / "all.gpkg"
    save(make_layer(NEAR_MISS[1:]), package, table="roads")
    save(make_layer([None], kind="None"), package, table="codes")
    fixed = save(make_layer(NEAR_MISS[:1]), tmp_path / "fixed.shp")
    result = profile.run(
        "tss:snaplayers", LAYERS=package, ALL_TABLES=True, FIXED=fixed, OUTPUT=tmp_path / "o.gpkg"
    )
    assert list(map(wkts, result["OUTPUT_LAYERS"])) == [NEAR_MISS_SNAPPED[1:], [None]]


@pytest.mark.parametrize(
    "trouble", ["ModuleNotFoundError(name=__name__)", "ValueError('built for another NumPy')"]
)
def test_with_packages_absent_or_broken(trouble, job, tmp_path):
    profile = Profile(tmp_path / "profile").with_zip()
    (tmp_path / "site").mkdir()
    # With a broken Shapely, newer versions of QGIS start no Python at all.
    (tmp_path / "site" / "shapely.py").write_text("raise ModuleNotFoundError(name=__name__)")
    for name in ("pulp", "scipy"):
        (tmp_path / "site" / f"{name}.py").write_text(f"raise {trouble}")
    profile.environment["PYTHONPATH"] = str(tmp_path / "site")
    result = profile.run("tss:snaptogrid", **job, REPORT=tmp_path / "report.html")
    assert wkts(result["OUTPUT"]) == NEAR_MISS_SNAPPED
    assert "On the ground" in (tmp_path / "report.html").read_text()


def test_a_clone_in_the_plugin_folder(job, tmp_path, repository):
    profile = Profile(tmp_path / "profile")
    subprocess.run(
        [shutil.which("git"), "clone", "-q", repository, profile.folder / "python/plugins/tss"], check=True
    )
    assert wkts(profile.run("tss:snaptogrid", **job, SOLVER=2)["OUTPUT"]) == NEAR_MISS_SNAPPED
    with pytest.raises(SystemExit, match="is a clone"):
        profile.with_zip()


def test_the_zip_meets_the_plugin_repositorys_rules(tmp_path):
    path, metadata = package.build(tmp_path), configparser.ConfigParser()
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        metadata.read_string(archive.read("tss/metadata.txt").decode())
    general = metadata["general"]
    assert path.name == f"tss-{tss_plugin.__version__}.zip"
    assert {"tss/LICENSE", "tss/__init__.py", f"tss/{general['icon']}"} <= set(names)
    assert all(
        name.endswith((".py", ".txt", ".md", ".html", ".png", ".svg", ".model3", "LICENSE")) for name in names
    )
    assert (general["qgisMaximumVersion"], general["hasProcessingProvider"]) == ("4.99", "yes")
    assert all(name in general["about"] for name in ("NumPy", "SciPy", "PuLP"))
    assert all(general[key] for key in ("author", "email", "repository", "tracker", "homepage"))
