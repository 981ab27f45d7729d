"""Untick the plugin as the plugin manager does, during a run and with its dialog open. A crash ends it."""

import gc
import os
import time

from qgis import utils
from qgis.core import QgsApplication, QgsProject
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QMessageBox

from drawings import as_shapes, crowded_streets
from qgis_helpers import NEAR_MISS, NEAR_MISS_SNAPPED, Interface, make_layer, run, wkts

application = QgsApplication([], True)
application.initQgis()
utils.iface, utils.available_plugins = Interface(), ["tss"]


def load():
    assert utils.loadPlugin("tss")
    assert utils.startProcessingPlugin("tss")


def wait_for(condition):
    while not condition():
        application.processEvents()
        time.sleep(0.01)


def main():
    from processing.core.Processing import Processing

    Processing.initialize()
    load()
    xy, edges = crowded_streets()
    layer = QgsProject.instance().addMapLayer(
        make_layer([shape.wkt for shape in as_shapes(xy, edges)[len(xy) :]])
    )
    dialog = (
        application.processingRegistry().createAlgorithmById("tss:snaptogrid").createCustomParametersWidget()
    )
    dialog.setParameters({"INPUT": layer.id(), "TIME_LIMIT": 600, "THIN": False, "GAP": 0})
    dialog.show()
    ends = []
    dialog.algorithmFinished.connect(lambda ok, _: ends.append(ok))
    dialog.runAlgorithm()
    wait_for(lambda: dialog.feedback.progress() > 42)  # the search has begun
    assert utils.unloadPlugin("tss")
    gc.collect()
    wait_for(lambda: ends)
    assert ends == [False]

    load()
    said = []

    def answer():
        box = application.activeModalWidget()
        said.append(box.text())
        box.button(QMessageBox.Ok).click()

    QTimer.singleShot(0, answer)
    dialog.runAlgorithm()
    assert "turned off or reinstalled" in said[0]
    assert dialog.algorithm().provider().id() == "tss"
    assert wkts(run(INPUT=make_layer(NEAR_MISS))["OUTPUT"]) == NEAR_MISS_SNAPPED


main()
os._exit(0)
