"""Whatever the user does during a run, QGIS goes on. These tests keep no reference to a dialog."""

import gc
import sys
import threading

import pytest
from qgis import utils
from qgis.core import QgsApplication, QgsProcessingContext
from qgis.gui import QgsAbstractProcessingParameterWidgetWrapper
from qgis.PyQt.QtCore import QEvent, QObject, QTimer
from qgis.PyQt.QtWidgets import QDialogButtonBox, QMessageBox

from qgis_helpers import (
    NEAR_MISS,
    NEAR_MISS_SNAPPED,
    algorithm,
    dialog_of,
    dialogs,
    log_of,
    make_layer,
    run,
    save,
    wait_for,
    wait_for_tasks,
    wkts,
)

pytestmark = pytest.mark.usefixtures("iface")


class Gate:
    """Holds a run once it has read its input, until it is opened or the run is cancelled."""

    def __init__(self, monkeypatch, then=lambda call: None):
        self.reached, self.open = threading.Event(), threading.Event()
        base = sys.modules["tss.processing_provider.algorithms.base"].Algorithm
        start = base._start

        def held(algorithm, call):
            job = start(algorithm, call)
            self.reached.set()
            then(call)
            while not self.open.wait(0.01):
                call.check_cancelled()
            return job

        monkeypatch.setattr(base, "_start", held)


@pytest.fixture
def collections():
    """The thread of each collection from now on. They come as often as they can."""
    threads, thresholds = [], gc.get_threshold()

    def note(phase, _):
        threads.append(threading.get_ident())

    gc.callbacks.append(note)
    gc.set_threshold(1)
    yield threads
    gc.set_threshold(*thresholds)
    gc.callbacks.remove(note)


def run_and_close(dialog):
    """As from the toolbox, whose `exec` leaves the dialog to Python."""

    def press():
        for button in (QDialogButtonBox.Ok, QDialogButtonBox.Close):
            dialogs()[0].buttonBox().button(button).click()

    QTimer.singleShot(0, press)
    dialog.exec()


def names(project):
    return {layer.name() for layer in project.mapLayers().values()}


def test_run_then_close_loads_the_result(project, monkeypatch):
    gate = Gate(monkeypatch)
    run_and_close(dialog_of(INPUT=project.addMapLayer(make_layer(NEAR_MISS)).id()))
    wait_for(gate.reached.is_set)
    gc.collect()
    gate.open.set()
    wait_for_tasks()
    assert wkts(project.mapLayersByName("input snapped to 1")[0]) == NEAR_MISS_SNAPPED
    assert dialogs() == []


def test_a_closed_dialog_comes_back_to_show_a_failure(project):
    run_and_close(dialog_of(INPUT=project.addMapLayer(make_layer(NEAR_MISS)).id(), MAX_MOVE=0.5))
    wait_for_tasks()
    gc.collect()
    (dialog,) = dialogs()
    assert dialog.isVisible()
    assert "proven impossible" in log_of(dialog)


def test_only_the_main_thread_collects_and_it_spares_the_stock_dialog(project, monkeypatch, collections):
    """A model has that dialog."""
    from processing.gui.AlgorithmDialog import AlgorithmDialog

    workers, parent = [], utils.iface.mainWindow()
    gate = Gate(monkeypatch, then=lambda _: workers.append(threading.get_ident()))
    wait_for(gc.isenabled)
    project.addMapLayer(make_layer(NEAR_MISS))
    run_and_close(AlgorithmDialog(algorithm().create(), parent=parent))
    wait_for(gate.reached.is_set)
    so_far = len(collections)
    wait_for(lambda: len(collections) > so_far)
    gate.open.set()
    wait_for_tasks()
    assert "input snapped to 1" in names(project)
    assert workers[0] not in collections
    wait_for(gc.isenabled)


@pytest.mark.parametrize("name", ["snaptogrid", "snaplayers", "snapinplace"])
def test_a_closed_dialog_leaves_nothing_behind(name, project):
    def alive():
        kinds = (QgsAbstractProcessingParameterWidgetWrapper, QgsProcessingContext)
        return sum(issubclass(type(each), kinds) for each in gc.get_objects())

    project.addMapLayer(make_layer(NEAR_MISS))
    gc.collect()
    before = alive()
    dialog_of(name)
    assert alive() > before
    dialogs()[0].close()
    wait_for(lambda: not dialogs())
    assert alive() == before


@pytest.mark.parametrize("name", ["snaptogrid", "snaplayers", "snapinplace"])
@pytest.mark.parametrize("is_closed", [False, True])
def test_clearing_the_project_during_a_run(name, is_closed, project, monkeypatch):
    gate = Gate(monkeypatch)
    ids = [project.addMapLayer(make_layer(NEAR_MISS, crs)).id() for crs in ("EPSG:2263", "EPSG:25832")]
    press = run_and_close if is_closed else lambda dialog: dialog.runAlgorithm()
    press(dialog_of(name, INPUT=ids[0], LAYERS=ids[:1]))
    wait_for(gate.reached.is_set)
    gc.collect()
    utils.iface.newProject(False)
    gate.open.set()
    wait_for_tasks()
    if name == "snapinplace":
        assert "was removed during the run" in log_of(dialogs()[0])
    else:
        assert [name.startswith("input snapped to ") for name in names(project)] == [True]


@pytest.mark.parametrize("cancel", [False, True])
def test_a_failed_or_cancelled_batch_leaves_no_task(cancel, tmp_path, monkeypatch):
    from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog

    dialog = BatchAlgorithmDialog(algorithm().create(), utils.iface.mainWindow())
    source = save(make_layer(NEAR_MISS), tmp_path / "in.gpkg")
    row = {"INPUT": source, "MAX_MOVE": 0 if cancel else 0.5, "OUTPUT": str(tmp_path / "out.gpkg")}
    monkeypatch.setattr(dialog.mainWidget(), "parametersForRow", lambda *_, **__: (row, True))
    if cancel:
        Gate(monkeypatch, then=lambda call: call.feedback.cancel())
    dialog.runAlgorithm()
    wait_for(lambda: ("Cancelled." if cancel else "proven impossible") in log_of(dialog))
    wait_for_tasks()


def test_pyqt_is_not_told_late_of_layers_that_died_in_the_task(project, monkeypatch):
    """It would take the result for one of them, if that has the same address."""

    class Spy(QObject):
        def eventFilter(self, receiver, _):
            receivers.append(receiver.metaObject().className())
            return False

    spy, receivers = Spy(), []
    store = sys.modules["tss.processing_provider.layers.writing.sinks.memory"].MemoryStore
    writing, caught_up, commit = threading.Event(), threading.Event(), store.commit

    def held(self):
        writing.set()
        caught_up.wait()
        commit(self)

    monkeypatch.setattr(store, "commit", held)
    gate = Gate(monkeypatch)
    dialog_of(INPUT=project.addMapLayer(make_layer(NEAR_MISS)).id()).runAlgorithm()
    wait_for(gate.reached.is_set)
    gate.open.set()
    writing.wait()
    QgsApplication.instance().installEventFilter(spy)
    QgsApplication.sendPostedEvents(None, QEvent.MetaCall)
    QgsApplication.instance().removeEventFilter(spy)
    caught_up.set()
    wait_for_tasks()
    assert receivers
    assert "PyQtMonitor" not in receivers
    assert "input snapped to 1" in names(project)


def test_unloading_during_a_run_and_with_the_dialog_open(project, monkeypatch):
    gate, said = Gate(monkeypatch), []
    dialog_of(INPUT=project.addMapLayer(make_layer(NEAR_MISS)).id()).runAlgorithm()
    wait_for(gate.reached.is_set)
    assert utils.unloadPlugin("tss")
    gc.collect()
    wait_for_tasks()
    assert "Cancelled." in log_of(dialogs()[0])
    assert gc.isenabled()
    assert utils.loadPlugin("tss")
    assert utils.startPlugin("tss")

    def answer():
        box = QgsApplication.activeModalWidget()
        said.append(box.text())
        box.button(QMessageBox.Ok).click()

    QTimer.singleShot(0, answer)
    dialogs()[0].runAlgorithm()
    assert "turned off or reinstalled" in said[0]
    assert dialogs()[0].algorithm().provider().id() == "tss"
    assert wkts(run(INPUT=make_layer(NEAR_MISS))["OUTPUT"]) == NEAR_MISS_SNAPPED


def test_unloading_with_an_example_open_leaves_no_menu_entry(project):
    def entries():
        return sum("Keep Topology" in each.text() for each in utils.iface.vectorMenu().actions())

    project.addMapLayer(make_layer(NEAR_MISS))
    dialog = dialog_of("Choose a grid and snap")
    assert utils.unloadPlugin("tss")
    gc.collect()
    assert (entries(), dialog.algorithm().provider().id()) == (0, "tss")
    assert utils.loadPlugin("tss")
    assert utils.startPlugin("tss")
    assert entries() == 1
    dialog.close()
