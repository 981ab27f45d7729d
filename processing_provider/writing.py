"""From geometries to layers, whole or not at all."""

from __future__ import annotations

import os
import traceback
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from types import TracebackType
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureSink,
    QgsFields,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsVectorFileWriter,
    QgsWkbTypes,
)

from ..tss_plugin.text import tr
from . import formats
from .algorithm import Call
from .parameters import OUTPUT
from .reading import Layer, Map

_BATCH = 2000  # features


def put_geometries(source: Map, geometries: Sequence[bytes | None], call: Call) -> None:
    """Give the features their new geometries."""
    for layer, indices in source.spans():
        for feature, i in zip(layer.features, indices):
            if not i % _BATCH:
                call.check_cancelled()
                call.feedback.setProgress(90 + 3 * i / len(geometries))
            data = geometries[i]
            if data:
                feature.setGeometry(source.geometry(i, data))


def layer_type(layer: Layer, geometries: Sequence[bytes | None], in_memory: bool) -> Any:
    """The layer's own type, unless writing as that would convert some of its features."""
    declared = layer.wkb_type
    if QgsWkbTypes.flatType(declared) == QgsWkbTypes.Type.CircularString:
        curve = QgsWkbTypes.Type.CompoundCurve
        declared = QgsWkbTypes.zmType(curve, QgsWkbTypes.hasZ(declared), QgsWkbTypes.hasM(declared))
    one_of_each = {data[:5]: feature for data, feature in zip(geometries, layer.features) if data}
    found = {feature.geometry().wkbType() for feature in one_of_each.values()}
    alike = QgsWkbTypes.geometryType if in_memory else _without_25d
    if all(alike(kind) == alike(declared) for kind in found):
        return declared
    return found.pop() if len(found) == 1 else QgsWkbTypes.Type.Unknown


def _without_25d(kind: Any) -> Any:
    return QgsWkbTypes.flatType(kind), QgsWkbTypes.hasZ(kind), QgsWkbTypes.hasM(kind)


def add_features(call: Call, sink: QgsFeatureSink, features: Iterable[QgsFeature]) -> None:
    remaining: Iterator[QgsFeature] = iter(features)
    while batch := list(islice(remaining, _BATCH)):
        call.check_cancelled()
        call.feedback.setProgress(max(call.feedback.progress(), 93) * 0.98 + 99.9 * 0.02)
        if not sink.addFeatures(batch, QgsFeatureSink.Flag.FastInsert):
            raise QgsProcessingException(
                tr("A feature could not be written: {} Try a GeoPackage as the output.").format(
                    sink.lastError()
                )
            )


def destination(call: Call, name: str) -> str:
    """What the user gave for an output: a path, a URI, or a word for a temporary layer."""
    value = call.parameters.get(name)
    if isinstance(value, QgsProcessingOutputLayerDefinition):
        value = value.sink
    if hasattr(value, "valueAsString"):
        value = value.valueAsString(call.context.expressionContext())[0]
    return str(value or "")


def refuse_overwriting(call: Call, sources: Iterable[str]) -> None:
    """A failure while writing would lose the input, and so would the other layers of its file."""
    for source in sources:
        path = source.partition("|")[0]
        for output in call.algorithm.destinationParameterDefinitions():
            target = destination(call, output.name())
            if os.path.isfile(target) and os.path.isfile(path) and os.path.samefile(target, path):
                raise QgsProcessingException(
                    tr("{} would overwrite the input {}. Choose another file.").format(
                        output.name(), path
                    )
                )


def cannot_write(path: str, error: OSError) -> QgsProcessingException:
    message = tr("{} cannot be written: {}. Choose another file.").format(path, error.strerror)
    return QgsProcessingException(message)


class Outputs:
    """Writes a run's outputs. If the run then fails or is cancelled, they are taken away again."""

    def __init__(self, call: Call) -> None:
        self._call = call
        #: By parameter, as the algorithm returns them.
        self.written: dict[str, str] = {}

    def __enter__(self) -> Outputs:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        if error is None:
            return
        traceback.clear_frames(trace)  # they hold the sinks, and so keep the files open
        context = self._call.context
        pending = context.layersToLoadOnCompletion()
        for target in self.written.values():
            pending.pop(target, None)
            path, _, layer_name = target.partition("|")
            if os.path.isfile(path) and not layer_name:
                with suppress(OSError):
                    if path.lower().endswith(".shp"):
                        QgsVectorFileWriter.deleteShapeFile(path)
                    Path(path).unlink(missing_ok=True)
            elif (layer := QgsProcessingUtils.mapLayerFromString(target, context)) is not None:
                layer.dataProvider().truncate()
        context.setLayersToLoadOnCompletion(pending)

    def text(self, name: str, path: str, content: str) -> None:
        try:
            with open(path, "w", encoding="utf-8") as file:
                self.written[name] = path
                file.write(content)
        except OSError as error:
            raise cannot_write(path, error) from None

    def features(
        self,
        name: str,
        fields: QgsFields,
        wkb_type: Any,
        crs: QgsCoordinateReferenceSystem,
        features: Iterable[QgsFeature],
        options: Sequence[str] = (),
    ) -> str:
        call = self._call
        sink, target = call.algorithm.parameterAsSink(
            call.parameters, name, call.context, fields, wkb_type, crs, layerOptions=list(options)
        )
        if sink is None:
            raise QgsProcessingException(call.algorithm.invalidSinkError(call.parameters, name))
        self.written[name] = target
        add_features(call, sink, features)
        sink.flushBuffer()
        return str(target)

    def result_layer(
        self, source: Map, geometries: Sequence[bytes | None], crs: QgsCoordinateReferenceSystem
    ) -> str:
        """Write the one layer of `source` to OUTPUT, with these geometries."""
        call, (layer,) = self._call, source.layers
        put_geometries(source, geometries, call)
        given = destination(call, OUTPUT)
        in_memory = given in ("", "TEMPORARY_OUTPUT") or given.startswith("memory:")
        wkb_type = layer_type(layer, geometries, in_memory)
        options = formats.layer_options(given, layer)
        target = self.features(OUTPUT, layer.fields, wkb_type, crs, layer.features, options)
        formats.check_written(call, target, layer)
        return target
