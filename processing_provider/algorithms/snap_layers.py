"""tss:snaplayers"""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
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
    QgsWkbTypes,
)

from ...tss_plugin import InputError
from ...tss_plugin.messages.labels import label
from ...tss_plugin.messages.text import tr
from ...tss_plugin.messages.wording import fill
from ..call import Call
from ..compat import is_null
from ..display import styles
from ..display.names import snapped_name
from ..layers import schema
from ..layers.locations import Location, resolved
from ..layers.map import Layer, detached
from ..layers.packages import left_behind, open_tables, tables_of
from ..layers.writing.destinations import Destination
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
            "first. A new GeoPackage is then a copy of the first such GeoPackage, with all that it holds."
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
        #: The files that are taken whole, each with the position of each of its tables among the layers.
        self._files: dict[Path, dict[str, int]] = {}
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
                if name:
                    self._files.setdefault(resolved(given), {})[name] = inputs.index(layer)
            packages += [] if takes_all else [given]
        if not inputs:
            raise InputError(fill(tr("Choose at least one layer for {LAYERS}.")))
        for given in packages:
            self._warn_of_other_tables(given)
        # Processing opens a table without the style that is stored with it.
        self._unshown = {
            i for own in self._files.values() for i in own.values() if not _is_shown(inputs[i], context)
        }
        self._styles = [
            styles.copy_of(QgsVectorLayer(layer.source()) if i in self._unshown else layer)
            for i, layer in enumerate(inputs)
        ]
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
        """The views of a package that is copied are not snapped: they follow their tables."""
        layers, copied = list(self._layers), self._copied(self._package(call))
        for kind, name, _ in schema.objects(copied) if copied else ():
            if kind == "view" and copied and (i := self._files[copied].get(name)) is not None:
                no_rows = {"wkb_type": QgsWkbTypes.Type.NoGeometry, "count": 0, "iterator": iter(())}
                layers[i] = replace(layers[i], is_plain_table=True, **no_rows)
        return layers

    def _package(self, call: Call) -> Destination:
        package, given = super().targets(call)[OUTPUT], call.destination(OUTPUT)
        if given in ("", "TEMPORARY_OUTPUT"):  # in the user's default format
            path = os.path.splitext(package.uri)[0] + ".gpkg"
            package = replace(package, uri=path, location=Location(resolved(path)), driver=GEOPACKAGE)
        elif os.path.splitext(given)[1].lower() not in ("", ".gpkg") or package.driver != GEOPACKAGE:
            raise QgsProcessingException(tr("The name of {} must end with .gpkg.").format(package.setting))
        whole = is_null(call.parameters.get(OVERWRITE)) or self.parameterAsBoolean(
            call.parameters, OVERWRITE, call.context
        )
        return replace(package, whole=whole, is_new=not whole)

    def _copied(self, package: Destination) -> Path | None:
        """The input that the output is to be a copy of."""
        is_fresh = package.whole or not os.path.exists(package.uri)
        return next((path for path in self._files if is_fresh and path.suffix.lower() == ".gpkg"), None)

    def targets(self, call: Call) -> dict[str, Destination]:
        """In the place of OUTPUT, a table of it for each layer."""
        targets, package = super().targets(call), self._package(call)
        del targets[OUTPUT]
        copied = self._copied(package)
        there = copied or (None if package.whole else package.location.path)
        taken = schema.all_tables(there) if there else []
        for parameter, other in targets.items():
            if other.location.shares_store_with(package.location):
                taken.append(_table_name(other.table, taken) if copied else other.table)
                targets[parameter] = other.in_table(taken[-1], other.whole) if copied else other
        kept = {i: name for name, i in self._files[copied].items()} if copied else {}
        for i, layer in enumerate(self._layers):
            taken.append(kept.get(i) or _table_name(layer.name, taken))
            targets[f"{OUTPUT} {i}"] = replace(
                package.in_table(taken[-1], package.whole),
                package=copied,
                is_kept=i in kept and not layer.origin.is_edited,
                is_new=package.is_new and not copied,
                project=None if taken[-1] == "layer_styles" else package.project,
            )
        for path, tables in self._files.items():
            is_there = path == copied or Location(path).shares_store_with(package.location)
            if not is_there and (names := ", ".join(left_behind(path, tables))):
                message = tr("Of {}, {} gets only the rows of its tables and views, and not: {}.")
                self.warnings.append(message.format(path, package.uri, names))
                call.changes.append(tr("parts of {} left out ({})").format(path.name, names))
        return targets

    def snapped(self, job: Job, geometries: Sequence[bytes | None] | None) -> list[Product]:
        tables = job.tables(geometries)
        return [
            Product(
                job.targets[f"{OUTPUT} {i}"],
                table,
                _load_stored_style if i in self._unshown and job.targets[f"{OUTPUT} {i}"].is_kept else style,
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


def _is_shown(layer: QgsVectorLayer, context: QgsProcessingContext) -> bool:
    return context.project() is not None and context.project().mapLayer(layer.id()) is not None


def _load_stored_style(layer: QgsVectorLayer) -> None:
    layer.loadDefaultStyle()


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
