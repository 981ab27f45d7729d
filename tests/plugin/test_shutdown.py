"""A user's own script, which starts QGIS, snaps a layer and ends QGIS."""

import subprocess
import sys

from qgis_helpers import NEAR_MISS, make_layer, save

SCRIPT = """
import sys
from qgis.core import QgsApplication, QgsProcessingException, QgsVectorLayer
application = QgsApplication([], False)
application.initQgis()
sys.path += [f"{application.pkgDataPath()}/python/plugins", sys.argv[1]]
import processing, tss
plugin = tss.classFactory(None)
plugin.initProcessing()

def main():
    for solver in (1, 2):
        job = {"INPUT": QgsVectorLayer(sys.argv[2]), "SOLVER": solver, "OUTPUT": "memory:"}
        print(processing.run("tss:snaptogrid", job)["STATUS"])
    try:
        processing.run("tss:snaptogrid", {**job, "MAX_MOVE": 0.5})
    except QgsProcessingException:
        print("failed")

main()
application.exitQgis()
"""


def test_neither_a_solver_nor_a_failure_keeps_a_layer_alive_until_it_crashes_python(profile, tmp_path):
    layer = save(make_layer(NEAR_MISS), tmp_path / "in.gpkg")
    command = [sys.executable, "-c", SCRIPT, profile.folder / "python/plugins", layer]
    done = subprocess.run(command, env=profile.environment, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout.split()) == (0, ["optimal", "optimal", "failed"]), done.stderr
