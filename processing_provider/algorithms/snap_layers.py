"""tss:snaplayers"""

from __future__ import annotations

import os
import re
import tempfile
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsFeature,
    QgsFeatureRequest,
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingOutputMultipleLayers,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterVectorDestination,
    QgsProcessingUtils,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsVectorLayerFeatureSource,
)

from ...tss_plugin.text import tr
from ..call import Call
from ..display import styles
from ..display.names import snapped_name
from ..layers import formats
from ..layers.map import Layer, Map
from ..layers.writing import (
    Outputs,
    add_features,
    cannot_write,
    check_destinations,
    layer_type,
    put_geometries,
)
from . import parameters as common
from .parameters import OUTPUT, described
from .snapping import Snapping, promise

if TYPE_CHECKING:
    from ...tss_plugin import Options, Result

LAYERS = "LAYERS"
OUTPUT_LAYERS = "OUTPUT_LAYERS"


class SnapLayers(Snapping):
    def name(self) -> str:
        return "snaplayers"

    def displayName(self) -> str:
        return tr("Snap layers to grid together (keep topology)")

    def shortHelpString(self) -> str:
        together = tr(
            "<p>Snaps several layers as one map: stops stay on their line, addresses in their "
            "parcel, buildings off the road. The grid is in the first layer's CRS, unless you set one.</p>"
        )
        return together + promise()

    def initAlgorithm(self, configuration: object = None) -> None:
        kind = QgsProcessing.SourceType.TypeVectorAnyGeometry
        layers = QgsProcessingParameterMultipleLayers(LAYERS, tr("Input layers"), kind)
        self.addParameter(described(layers, tr("Layers of any geometry types and CRSs.")))
        for parameter in common.snapping(common.GRID_CRS):
            self.addParameter(parameter)
        package = QgsProcessingParameterVectorDestination(OUTPUT, tr("Snapped layers (GeoPackage)"))
        self.addParameter(described(package, tr("A GeoPackage with one layer for each input, in order.")))
        self.addOutput(QgsProcessingOutputMultipleLayers(OUTPUT_LAYERS, tr("Each snapped layer")))
        self.add_other_outputs()

    def prepareAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: object
    ) -> bool:
        """On the main thread. Errors wait for `layers`, since Processing would hide their text."""
        found = self.parameterAsLayerList(parameters, LAYERS, context)
        layers = [layer for layer in found if isinstance(layer, QgsVectorLayer)]
        self._styles = [styles.copy_of(layer) for layer in layers]
        self._layers = [_detached(layer) for layer in layers]
        return True

    def layers(self, call: Call) -> list[Layer]:
        given, target = call.parameters.get(LAYERS), call.destination(OUTPUT)
        if len(self._layers) < max(len(given) if isinstance(given, list) else 0, 1):
            raise QgsProcessingException(
                tr("Some of the LAYERS could not be opened as vector layers. Check each path.")
            )
        if os.path.splitext(target)[1].lower() not in ("", ".gpkg"):
            raise QgsProcessingException(tr("OUTPUT must be a GeoPackage: end its name with .gpkg."))
        check_destinations(call, [layer.source for layer in self._layers])
        return self._layers

    def write(
        self, call: Call, outputs: Outputs, source: Map, options: Options, result: Result
    ) -> dict[str, Any]:
        context = call.context
        given = self.parameterAsOutputLayer(call.parameters, OUTPUT, context)
        path, names = os.path.splitext(given)[0] + ".gpkg", _table_names(source.layers)
        path = given if given.lower().endswith(".gpkg") else path
        pending = context.layersToLoadOnCompletion()
        load = pending.pop(given, None)
        context.setLayersToLoadOnCompletion(pending)

        put_geometries(source, result.geometries, call)
        try:
            with tempfile.TemporaryDirectory(dir=os.path.dirname(os.path.abspath(path))) as folder:
                draft = os.path.join(folder, "draft.gpkg")
                for (layer, indices), name in zip(source.spans(), names):
                    own = result.geometries[indices.start : indices.stop]
                    kind = layer_type(call, layer, own, in_memory=False)
                    _write_table(call, draft, name, layer, kind, source)
                os.replace(draft, path)
        except OSError as error:
            raise cannot_write(path, error) from None

        targets = [f"{path}|layername={name}" for name in names]
        for target, layer, style in zip(targets, source.layers, self._styles) if load else ():
            details = QgsProcessingContext.LayerDetails(
                snapped_name(layer.name, options),
                load.project,
                OUTPUT,
                QgsProcessingUtils.LayerHint.Vector,
            )
            details.forceName = True
            context.addLayerToLoadOnCompletion(target, details)
            styles.on_loading(context, target, style)
        return {OUTPUT: path, OUTPUT_LAYERS: targets}


def _detached(layer: QgsVectorLayer) -> Layer:
    """A layer as the worker thread may read it."""
    source = QgsVectorLayerFeatureSource(layer)

    def features() -> Iterator[QgsFeature]:
        yield from source.getFeatures(QgsFeatureRequest())

    # A layer opened from 'file.gpkg|layername=roads' is named after the file.
    table = re.search(r"\|layername=([^|]+)", layer.source())
    from_path = table and layer.name() == os.path.basename(layer.source()).partition(".")[0]
    name = table[1] if table and from_path else layer.name()
    return Layer(
        name, layer.source(), layer.fields(), layer.wkbType(), layer.crs(), layer.featureCount(), features()
    )


def _table_names(layers: list[Layer]) -> list[str]:
    """The layers' names, changed only where a GeoPackage or a layer's URI could not hold them."""
    names: list[str] = []
    for layer in layers:
        base = re.sub(r"^(?=gpkg|sqlite_|rtree_|\W|$)", "layer_", layer.name, flags=re.IGNORECASE)
        name = base = base.replace("|", "_")
        number = 1
        while name.lower() in map(str.lower, names):
            number += 1
            name = f"{base}_{number}"
        names.append(name)
    return names


def _write_table(call: Call, path: str, name: str, layer: Layer, kind: Any, source: Map) -> None:
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.layerName, options.fileEncoding = "GPKG", name, "UTF-8"
    options.layerOptions = formats.layer_options(path, layer)
    if os.path.exists(path):
        options.actionOnExistingFile = QgsVectorFileWriter.ActionOnExistingFile.CreateOrOverwriteLayer
    writer = QgsVectorFileWriter.create(
        path, layer.fields, kind, source.crs, call.context.transformContext(), options
    )
    try:
        if writer.hasError():
            raise QgsProcessingException(
                tr("The layer {} cannot be written: {}").format(layer.name, writer.errorMessage())
            )
        add_features(call, writer, layer.features)
    finally:
        del writer  # closes the file
