"""The base of the algorithms that take the parameter INPUT."""

from __future__ import annotations

import os
from collections.abc import Iterator
from typing import Any

from qgis.core import (
    QgsFeature,
    QgsFeatureRequest,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSource,
    QgsProcessingFeatureSourceDefinition,
    QgsVectorLayer,
)

from ...tss_plugin.messages.text import tr
from ..call import Call
from ..display import styles
from ..layers.map import Layer, detached
from ..layers.origin import origin_of
from . import iterating
from .base import Algorithm
from .fixing import take_fixed
from .parameters import INPUT


class OneLayer(Algorithm):
    def checkParameterValues(
        self, parameters: dict[str, Any], context: QgsProcessingContext
    ) -> tuple[bool, str]:
        """Processing says "not found" of a file that is there, but cannot be read."""
        iterating.announce(parameters, context)
        ok, message = super().checkParameterValues(parameters, context)
        path = parameters.get(INPUT)
        is_file = not ok and isinstance(path, str) and os.path.isfile(path)
        if is_file and self.parameterAsSource(parameters, INPUT, context) is None:
            message = tr(
                "QGIS cannot read {} as a vector layer. Check that it is whole and, if it is text, that "
                "it is UTF-8 and holds nothing but the data."
            ).format(path)
        return ok, message

    def take_input(self, parameters: dict[str, Any], context: QgsProcessingContext) -> None:
        given, self._step = parameters.get(INPUT), None
        layer = self._layer_of(given, context)
        self.iteration = iterating.iteration_of(layer, context)
        if self.iteration and (feature_id := self.iteration.original_id(self, layer, context)) is not None:
            layer = self._layer_of(self.iteration.given, context)
            self._step = detached(layer, [feature_id])
        is_part = self._step is not None or (
            isinstance(given, QgsProcessingFeatureSourceDefinition)
            and (
                given.selectedFeaturesOnly
                or given.featureLimit >= 0
                or getattr(given, "filterExpression", "")
            )
        )
        if layer is not None:
            take_fixed(self, parameters, context, [layer], bool(is_part))
        self.input_style = styles.copy_of(layer)
        self._path = "" if layer is None else layer.source()
        self._origin = origin_of(layer)

    def _layer_of(self, given: object, context: QgsProcessingContext) -> QgsVectorLayer | None:
        source = given.source if isinstance(given, QgsProcessingFeatureSourceDefinition) else given
        return self.parameterAsVectorLayer({INPUT: source}, INPUT, context)

    def layers(self, call: Call) -> list[Layer]:
        """The input, with its invalid geometries whatever the user's setting for those."""
        if self._step is not None:
            return [self._step]
        source = self.parameterAsSource(call.parameters, INPUT, call.context)
        if source is None:
            raise QgsProcessingException(self.invalidSourceError(call.parameters, INPUT))

        def features() -> Iterator[QgsFeature]:
            unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
            yield from source.getFeatures(QgsFeatureRequest(), unchecked)

        name, count = source.sourceName(), source.featureCount()
        return [
            Layer(
                name,
                self._path,
                source.fields(),
                source.wkbType(),
                source.sourceCrs(),
                count,
                features(),
                self._origin,
            )
        ]
