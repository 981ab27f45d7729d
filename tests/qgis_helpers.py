"""Layers for tests, and running algorithms on them."""

from pathlib import Path

from osgeo import gdal
from qgis import utils
from qgis.core import (
    QgsApplication,
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsGeometry,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProperty,
    QgsRemappingSinkDefinition,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QEvent, QEventLoop, QTimer
from qgis.PyQt.QtWidgets import QTextEdit

REPORTED = Path(__file__).parent / "data" / "reported"
# The second line's end rounds onto the first line.
NEAR_MISS = ["LineString (0 0, 6 0)", "LineString (3 0.4, 3 5)"]
NEAR_MISS_SNAPPED = ["LineString (0 0, 6 0)", "LineString (3 1, 3 5)"]


class Log(QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.warnings, self.infos, self.errors = [], [], []

    def reportError(self, error, fatalError=False):
        self.errors.append(error)
        super().reportError(error, fatalError)

    def pushInfo(self, info):
        self.infos.append(info)

    def pushWarning(self, warning):
        self.warnings.append(warning)


def make_layer(texts, crs="EPSG:25832", name="input", fields="&field=n:integer", rows=None, kind=None):
    geometries = [QgsGeometry.fromWkt(text or "") for text in texts]
    kind = kind or QgsWkbTypes.displayString(geometries[0].wkbType())
    layer = QgsVectorLayer(f"{kind}?crs={crs}{fields}", name, "memory")
    for geometry, row in zip(geometries, rows or [[i] for i in range(len(texts))]):
        feature = QgsFeature(layer.fields())
        feature.setGeometry(geometry)
        feature.setAttributes(row)
        assert layer.dataProvider().addFeature(feature)
    return layer


def save(layer, path, *layer_options, table=""):
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = QgsVectorFileWriter.driverForExtension(path.suffix)
    options.layerOptions, options.fileEncoding = list(layer_options), "UTF-8"
    options.layerName = table
    if table and path.exists():
        options.actionOnExistingFile = QgsVectorFileWriter.CreateOrOverwriteLayer
    error = QgsVectorFileWriter.writeAsVectorFormatV3(
        layer, str(path), QgsCoordinateTransformContext(), options
    )
    assert not error[0], error
    return str(path)


def opened(layer):
    return QgsVectorLayer(str(layer)) if not isinstance(layer, QgsVectorLayer) else layer


def wkts(layer, decimals=9):
    return [f.geometry().asWkt(decimals) or None for f in opened(layer).getFeatures()]


def table(layer, *names):
    return [[feature[name] for name in names] for feature in opened(layer).getFeatures()]


def in_table(path, name):
    return f"ogr:dbname='{path}' table=\"{name}\" (geom)"


def appending(uri, **expressions):
    """The destination that the dialog's "Append to Layer" makes."""
    mapping = QgsRemappingSinkDefinition()
    for field, expression in (expressions or {"n": '"n"'}).items():
        mapping.addMappedField(field, QgsProperty.fromExpression(expression))
    destination = QgsProcessingOutputLayerDefinition(str(uri))
    destination.setRemappingDefinition(mapping)
    return destination


def stored(path):
    """By GDAL alone: the CRS and the features of each table. None if there is no such dataset."""
    try:
        dataset = gdal.OpenEx(str(path), gdal.OF_VECTOR)
    except RuntimeError:
        return None
    return dataset and {
        layer.GetName(): (
            layer.GetSpatialRef() and layer.GetSpatialRef().GetName(),
            [
                (f.GetFID(), f.items(), f.GetGeometryRef() and f.GetGeometryRef().ExportToIsoWkt())
                for f in layer
            ],
        )
        for layer in map(dataset.GetLayer, range(dataset.GetLayerCount()))
    }


def files_in(folder):
    return {str(path.relative_to(folder)): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def run(algorithm="tss:snaptogrid", feedback=None, context=None, **parameters):
    import processing

    parameters = {"OUTPUT": "TEMPORARY_OUTPUT", **parameters}
    return processing.run(algorithm, parameters, feedback=feedback or Log(), context=context)


def algorithm(name="snaptogrid"):
    return QgsApplication.processingRegistry().algorithmById(f"tss:{name}")


def wait_for(condition):
    """Let QGIS work until the condition holds."""
    assert utils.iface, "A test that opens a dialog or starts a task must take the fixture `iface`."
    loop = QEventLoop()
    while True:
        QgsApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        if condition():
            return
        QTimer.singleShot(10, loop.quit)
        loop.exec()


def wait_for_tasks():
    wait_for(lambda: not QgsApplication.taskManager().count())


def dialogs():
    """Processing's dialogs that are open, or run their task unseen."""
    return [each for each in QgsApplication.topLevelWidgets() if hasattr(each, "runAlgorithm")]


def dialog_of(name="snaptogrid", **parameters):
    import processing

    dialog = processing.createAlgorithmDialog(f"tss:{name}" if isinstance(name, str) else name, parameters)
    dialog.show()
    return dialog


def log_of(dialog):
    return dialog.findChild(QTextEdit, "txtLog").toPlainText()


def close_dialogs():
    QgsApplication.taskManager().cancelAll()
    wait_for_tasks()
    for dialog in dialogs():
        dialog.close()
    wait_for(lambda: not dialogs())


def in_background(
    parameters, project, cancel_when=lambda: False, name="snaptogrid", meanwhile=lambda log: None
):
    """`meanwhile` gets the log once the task has taken its input."""
    wait_for_tasks()
    context, feedback = QgsProcessingContext(), Log()
    outcome = {"progress": [], "errors": feedback.errors}
    context.setProject(project)
    task = QgsProcessingAlgRunnerTask(
        algorithm(name) if isinstance(name, str) else name, parameters, context, feedback
    )
    task.executed.connect(lambda ok, results: outcome.update(results, ok=ok))
    feedback.progressChanged.connect(outcome["progress"].append)
    meanwhile(feedback)
    QgsApplication.taskManager().addTask(task)
    wait_for(lambda: "ok" in outcome or cancel_when())
    if "ok" not in outcome:
        feedback.cancel()
    wait_for_tasks()
    return outcome, context
