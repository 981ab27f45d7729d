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
)

from ...tss_plugin.text import tr
from ..call import Call
from ..display import styles
from ..layers.map import Layer
from ..layers.origin import origin_of
from .base import Algorithm
from .parameters import INPUT


class OneLayer(Algorithm):
    def checkParameterValues(
        self, parameters: dict[str, Any], context: QgsProcessingContext
    ) -> tuple[bool, str]:
        """Processing says "not found" of a file that is there, but cannot be read."""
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
        given = parameters.get(INPUT)
        if isinstance(given, QgsProcessingFeatureSourceDefinition):
            given = given.source
        layer = self.parameterAsVectorLayer({INPUT: given}, INPUT, context)
        self.input_style = styles.copy_of(layer)
        self._path = "" if layer is None else layer.source()
        self._origin = origin_of(layer)

    def layers(self, call: Call) -> list[Layer]:
        """The input, with its invalid geometries whatever the user's setting for those."""
        source = self.parameterAsSource(call.parameters, INPUT, call.context)
        if source is None:
            raise QgsProcessingException(self.invalidSourceError(call.parameters, INPUT))
        given = call.parameters[INPUT]
        if isinstance(given, QgsProcessingFeatureSourceDefinition) and (
            given.selectedFeaturesOnly or given.featureLimit >= 0 or getattr(given, "filterExpression", "")
        ):
            call.feedback.pushWarning(
                tr(
                    "Only the selected features are used. The rest of the layer was not considered, so "
                    "the result may cross it or come loose from it."
                )
            )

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
