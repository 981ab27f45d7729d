"""Layers for tests, and running algorithms on them."""

from pathlib import Path

from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsGeometry,
    QgsLayerTreeModel,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsProperty,
    QgsRemappingSinkDefinition,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.gui import QgsLayerTreeView, QgsMapCanvas
from qgis.PyQt.QtCore import QEventLoop, QTimer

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


class Interface:
    """As much of QGIS's main window as Processing's dialog asks for."""

    def __init__(self):
        self._canvas, self._tree = QgsMapCanvas(), QgsLayerTreeView()
        self._model = QgsLayerTreeModel(QgsProject.instance().layerTreeRoot())
        self._tree.setModel(self._model)

    def layerTreeView(self):
        return self._tree

    def mapCanvas(self):
        return self._canvas

    def mainWindow(self):
        return None

    activeLayer = browserModel = messageBar = mainWindow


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


def in_background(
    parameters, project, cancel_when=lambda: False, name="snaptogrid", meanwhile=lambda log: None
):
    """`meanwhile` gets the log once the task has taken its input."""
    context, feedback, loop = QgsProcessingContext(), Log(), QEventLoop()
    outcome = {"progress": [], "errors": feedback.errors}
    context.setProject(project)
    task = QgsProcessingAlgRunnerTask(
        algorithm(name) if isinstance(name, str) else name, parameters, context, feedback
    )
    task.executed.connect(lambda ok, results: (outcome.update(results, ok=ok), loop.quit()))
    feedback.progressChanged.connect(outcome["progress"].append)
    timer = QTimer(timeout=lambda: cancel_when() and feedback.cancel())
    timer.start(20)
    meanwhile(feedback)
    QgsApplication.taskManager().addTask(task)
    loop.exec()
    timer.stop()
    return outcome, context
