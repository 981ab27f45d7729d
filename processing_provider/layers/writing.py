"""From geometries to layers, whole or not at all."""

from __future__ import annotations

import os
import re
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
    QgsProcessingUtils,
    QgsVectorFileWriter,
    QgsWkbTypes,
)

from ...tss_plugin.text import tr
from ..call import Call
from ..compat import from_wkb
from . import formats
from .curves import with_curved_types
from .map import Layer, Map

_BATCH = 2000  # features


def put_geometries(source: Map, geometries: Sequence[bytes | None], call: Call) -> None:
    """Give the features their new geometries."""
    geometries = with_curved_types(call, source, geometries)
    for layer, indices in source.spans():
        for feature, i in zip(layer.features, indices):
            if not i % _BATCH:
                call.check_cancelled()
                call.feedback.setProgress(90 + 3 * i / len(geometries))
            data = geometries[i]
            if data:
                feature.setGeometry(from_wkb(data))


def layer_type(call: Call, layer: Layer, geometries: Sequence[bytes | None], in_memory: bool) -> Any:
    """The layer's own type, unless writing as that would cut some of its features down."""
    types = QgsWkbTypes
    one_of_each = {data[:5]: feature for data, feature in zip(geometries, layer.features) if data}
    found = {feature.geometry().wkbType() for feature in one_of_each.values()}
    if found <= {layer.wkb_type}:
        return layer.wkb_type
    has_z, has_m = (any(map(has, found)) for has in (types.hasZ, types.hasM))
    flat = set(map(types.flatType, found))
    if in_memory and len(set(map(types.geometryType, found))) == 1 and len(flat) > 1:
        flat = {types.multiType(max(flat))}
    # Only a collection can stand for mixed kinds that have Z or M.
    mixed = types.Type.GeometryCollection if (has_z or has_m) and not in_memory else types.Type.Unknown
    if len({(types.hasZ(kind), types.hasM(kind)) for kind in found}) > 1 and not in_memory:
        call.feedback.pushWarning(
            tr("Only some features of {} have Z or M. In the file, the others get 0.").format(layer.name)
        )
    return types.zmType(flat.pop() if len(flat) == 1 else mixed, has_z, has_m)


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


def check_destinations(call: Call, sources: list[str]) -> None:
    """Before the search, refuse outputs that cannot be written, or would take an input's place."""
    for output in call.algorithm.destinationParameterDefinitions():
        target = call.destination(output.name())
        if os.path.isabs(target) and not os.path.isdir(os.path.dirname(target.partition("|")[0])):
            raise QgsProcessingException(
                tr("The folder of {} does not exist. Create it, or choose another.").format(target)
            )
        for source in sources:
            if _overwrites(target, source):
                raise QgsProcessingException(
                    tr("{} would overwrite the input {}. Choose another file.").format(output.name(), source)
                )


def _overwrites(target: str, source: str) -> bool:
    """Whether the target is the source's whole file, or its very table."""
    path, _, options = source.partition("|")
    table = re.match(r"ogr:dbname='(.*)' table=\"(.*?)\"", target)
    if table and f"layername={table[2]}" not in options.split("|"):
        return False
    target = table[1] if table else target
    return os.path.isfile(target) and os.path.isfile(path) and os.path.samefile(target, path)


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
        in_memory = call.context.temporaryLayerStore().mapLayer(target)
        if in_memory is not None:  # one made without a CRS would claim to be in degrees
            in_memory.setCrs(crs)
        return str(target)

    def result_layer(
        self, name: str, source: Map, geometries: Sequence[bytes | None], crs: QgsCoordinateReferenceSystem
    ) -> str:
        """Write the one layer of `source` to an output, with these geometries."""
        call, (layer,) = self._call, source.layers
        put_geometries(source, geometries, call)
        given = call.destination(name)
        in_memory = given in ("", "TEMPORARY_OUTPUT") or given.startswith("memory:")
        wkb_type = layer_type(call, layer, geometries, in_memory)
        options = formats.layer_options(given, layer)
        target = self.features(name, formats.fields_for(given, layer), wkb_type, crs, layer.features, options)
        formats.check_written(call, target, layer)
        return target
