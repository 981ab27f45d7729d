"""Layers for tests, and running algorithms on them."""

from qgis.core import (
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsGeometry,
    QgsProcessingFeedback,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsWkbTypes,
)

# The second line's end rounds onto the first line.
NEAR_MISS = ["LineString (0 0, 6 0)", "LineString (3 0.4, 3 5)"]
NEAR_MISS_SNAPPED = ["LineString (0 0, 6 0)", "LineString (3 1, 3 5)"]


class Log(QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.warnings = []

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


def save(layer, path, *layer_options):
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = QgsVectorFileWriter.driverForExtension(path.suffix)
    options.layerOptions, options.fileEncoding = list(layer_options), "UTF-8"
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


def run(algorithm="tss:snaptogrid", feedback=None, context=None, **parameters):
    import processing

    parameters = {"OUTPUT": "TEMPORARY_OUTPUT", **parameters}
    return processing.run(algorithm, parameters, feedback=feedback or Log(), context=context)
