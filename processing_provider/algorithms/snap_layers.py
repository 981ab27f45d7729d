"""tss:snaplayers"""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingOutputMultipleLayers,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterVectorDestination,
    QgsVectorLayer,
)

from ...tss_plugin import InputError
from ...tss_plugin.messages.labels import label
from ...tss_plugin.messages.text import tr
from ...tss_plugin.messages.wording import fill
from ..call import Call
from ..compat import is_null
from ..display import styles
from ..display.names import snapped_name
from ..layers.locations import Location, resolved
from ..layers.map import Layer, detached
from ..layers.packages import open_tables, tables_of
from ..layers.writing.destinations import Destination
from ..layers.writing.gdal_io import datasets
from ..layers.writing.gdal_io.formats import GEOPACKAGE
from . import parameters as common
from .fixing import listed, take_fixed
from .job import Job, Product
from .parameters import LAYERS, OUTPUT, described
from .snapping import Snapping, promise

if TYPE_CHECKING:
    from ...tss_plugin import Result

ALL_TABLES = "ALL_TABLES"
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
        layers = QgsProcessingParameterMultipleLayers(LAYERS, label(LAYERS), kind)
        self.addParameter(described(layers, tr("Layers of any geometry types and CRSs.")))
        all_tables = QgsProcessingParameterBoolean(ALL_TABLES, label(ALL_TABLES), False)
        help_text = tr(
            "A file that is given without a table name stands for all its vector tables, and not just the "
            "first. Those without geometry are copied."
        )
        self.addParameter(described(common.added(common.in_dialog(all_tables, True)), help_text))
        for parameter in common.snapping():
            self.addParameter(parameter)
        overwrite = QgsProcessingParameterBoolean(OVERWRITE, label(OVERWRITE), True)
        help_text = tr(
            "If ticked, all tables of an existing file go. If not, the layers are added to it, with a "
            "number where their name is taken."
        )
        self.addParameter(described(common.added(common.in_dialog(overwrite, False)), help_text))
        package = QgsProcessingParameterVectorDestination(OUTPUT, tr("GeoPackage of the snapped layers"))
        self.addParameter(described(package, tr("A GeoPackage with one layer for each input, in order.")))
        self.addOutput(QgsProcessingOutputMultipleLayers(OUTPUT_LAYERS, tr("Each snapped layer")))
        self.add_other_outputs()

    def take_input(self, parameters: dict[str, Any], context: QgsProcessingContext) -> None:
        takes_all = self.parameterAsBoolean(parameters, ALL_TABLES, context)
        self._layers: list[Layer] = []
        inputs: list[QgsVectorLayer] = []
        packages = []
        for given in listed(parameters.get(LAYERS), context):
            tables = open_tables(given, context) if takes_all else {}
            found = [*tables.items()] or [
                ("", x) for x in self.parameterAsLayerList({LAYERS: [given]}, LAYERS, context)
            ]
            if not found or not all(isinstance(layer, QgsVectorLayer) for _, layer in found):
                raise InputError(fill(tr("{}, among {LAYERS}, cannot be opened as a vector layer."), given))
            for name, layer in found:
                if not (takes_all and layer in inputs):
                    inputs.append(layer)
                    taken = detached(layer)
                    is_plain = bool(tables) and not layer.isSpatial()
                    self._layers.append(replace(taken, name=name or taken.name, is_plain_table=is_plain))
            packages += [] if takes_all else [given]
        if not inputs:
            raise InputError(fill(tr("Choose at least one layer for {LAYERS}.")))
        for given in packages:
            self._warn_of_other_tables(given)
        self._styles = [styles.copy_of(layer) for layer in inputs]
        take_fixed(self, parameters, context, inputs)

    def _warn_of_other_tables(self, given: Any) -> None:
        places = [layer.origin.location for layer in self._layers]
        names = tables_of(given)
        others = [
            name
            for name in names[1:]
            if not any(p.table and p.overlaps(Location(resolved(given), table=name)) for p in places)
        ]
        if others:
            message = tr(
                "Of {}, only the table {} is taken, and not {}. To snap them together, turn on {ALL_TABLES}."
            )
            self.warnings.append(fill(message, given, names[0], ", ".join(others)))

    def layers(self, call: Call) -> list[Layer]:
        return self._layers

    def targets(self, call: Call) -> dict[str, Destination]:
        """In the place of OUTPUT, a table of it for each layer."""
        targets, given = super().targets(call), call.destination(OUTPUT)
        package = targets.pop(OUTPUT)
        if given in ("", "TEMPORARY_OUTPUT"):  # in the user's default format
            path = os.path.splitext(package.uri)[0] + ".gpkg"
            package = replace(package, uri=path, location=Location(resolved(path)), driver=GEOPACKAGE)
        elif os.path.splitext(given)[1].lower() not in ("", ".gpkg") or package.driver != GEOPACKAGE:
            raise QgsProcessingException(tr("The name of {} must end with .gpkg.").format(package.setting))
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

    def snapped(self, job: Job, geometries: Sequence[bytes | None] | None) -> list[Product]:
        tables = job.tables(geometries)
        return [
            Product(
                job.targets[f"{OUTPUT} {i}"],
                table,
                style,
                layer.name if layer.is_plain_table else snapped_name(layer.name, job.options),
            )
            for i, (table, layer, style) in enumerate(zip(tables, self._layers, self._styles))
        ]

    def whereabouts(self, job: Job) -> str:
        return tr("saved in {}").format(job.targets[f"{OUTPUT} 0"].uri)

    def conclude(self, job: Job, result: Result, uris: list[str]) -> dict[str, Any]:
        for layer, uri in zip(self._layers, uris):
            job.call.feedback.pushInfo(tr("{} was written to {}.").format(layer.name, uri))
        return {OUTPUT: job.targets[f"{OUTPUT} 0"].uri, OUTPUT_LAYERS: uris}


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
