"""tss:snaplayers"""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from qgis.core import (
    QgsFeature,
    QgsFeatureRequest,
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingOutputMultipleLayers,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterVectorDestination,
    QgsVectorLayer,
    QgsVectorLayerFeatureSource,
)

from ...tss_plugin.text import tr
from ..call import Call
from ..compat import is_null
from ..display import styles
from ..display.names import snapped_name
from ..layers.locations import Location, resolved
from ..layers.map import Layer
from ..layers.origin import origin_of
from ..layers.writing import datasets
from ..layers.writing.destinations import Destination
from ..layers.writing.formats import GEOPACKAGE
from ..layers.writing.table import Table
from . import parameters as common
from .job import Job, Product
from .parameters import LAYERS, OUTPUT, described
from .snapping import Snapping, promise

OVERWRITE = "OVERWRITE"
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

    def define(self) -> None:
        kind = QgsProcessing.SourceType.TypeVectorAnyGeometry
        layers = QgsProcessingParameterMultipleLayers(LAYERS, tr("Input layers"), kind)
        self.addParameter(described(layers, tr("Layers of any geometry types and CRSs.")))
        for parameter in common.snapping():
            self.addParameter(parameter)
        overwrite = QgsProcessingParameterBoolean(OVERWRITE, tr("Replace the GeoPackage if it exists"), True)
        help_text = tr(
            "If ticked, all tables of an existing file go. If not, the layers are added to it, with a "
            "number where their name is taken."
        )
        self.addParameter(described(common.added(common.in_dialog(overwrite, False)), help_text))
        package = QgsProcessingParameterVectorDestination(OUTPUT, tr("Snapped layers (GeoPackage)"))
        self.addParameter(described(package, tr("A GeoPackage with one layer for each input, in order.")))
        self.addOutput(QgsProcessingOutputMultipleLayers(OUTPUT_LAYERS, tr("Each snapped layer")))
        self.add_other_outputs()

    def take_input(self, parameters: dict[str, Any], context: QgsProcessingContext) -> None:
        found = self.parameterAsLayerList(parameters, LAYERS, context)
        layers = [layer for layer in found if isinstance(layer, QgsVectorLayer)]
        self._styles = [styles.copy_of(layer) for layer in layers]
        self._layers = [_detached(layer) for layer in layers]

    def layers(self, call: Call) -> list[Layer]:
        given = call.parameters.get(LAYERS)
        if len(self._layers) < max(len(given) if isinstance(given, list) else 0, 1):
            raise QgsProcessingException(
                tr("Some of the LAYERS could not be opened as vector layers. Check each path.")
            )
        return self._layers

    def targets(self, call: Call) -> dict[str, Destination]:
        """In the place of OUTPUT, a table of it for each layer."""
        targets, given = super().targets(call), call.destination(OUTPUT)
        package = targets.pop(OUTPUT)
        if given in ("", "TEMPORARY_OUTPUT"):  # in the user's default format
            path = os.path.splitext(package.uri)[0] + ".gpkg"
            package = replace(package, uri=path, location=Location(resolved(path)), driver=GEOPACKAGE)
        elif os.path.splitext(given)[1].lower() not in ("", ".gpkg") or package.driver != GEOPACKAGE:
            raise QgsProcessingException(tr("OUTPUT must be a GeoPackage: end its name with .gpkg."))
        whole = is_null(call.parameters.get(OVERWRITE)) or self.parameterAsBoolean(
            call.parameters, OVERWRITE, call.context
        )
        taken = [
            other.table for other in targets.values() if other.location.shares_store_with(package.location)
        ]
        taken += [] if whole else datasets.table_names(package.location.path)
        for i, layer in enumerate(self._layers):
            taken.append(_table_name(layer.name, taken))
            targets[f"{OUTPUT} {i}"] = package.in_table(taken[-1], whole)
        return targets

    def snapped(self, job: Job, tables: list[Table]) -> list[Product]:
        return [
            Product(job.targets[f"{OUTPUT} {i}"], table, style, snapped_name(layer.name, job.options))
            for i, (table, layer, style) in enumerate(zip(tables, self._layers, self._styles))
        ]

    def output_results(self, job: Job, uris: list[str]) -> dict[str, Any]:
        for layer, uri in zip(self._layers, uris):
            job.call.feedback.pushInfo(tr("{} was written to {}.").format(layer.name, uri))
        return {OUTPUT: job.targets[f"{OUTPUT} 0"].uri, OUTPUT_LAYERS: uris}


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
        name,
        layer.source(),
        layer.fields(),
        layer.wkbType(),
        layer.crs(),
        layer.featureCount(),
        features(),
        origin_of(layer),
    )


def _table_name(name: str, taken: list[str]) -> str:
    """A layer's name, changed only where a GeoPackage or a layer's URI could not hold it."""
    name = base = re.sub(r"^(?=gpkg|sqlite_|rtree_|\W|$)", "layer_", name, flags=re.IGNORECASE).replace(
        "|", "_"
    )
    number = 1
    while name.lower() in map(str.lower, taken):
        number += 1
        name = f"{base}_{number}"
    return name
