"""The dialog's "iterate over features".

Processing runs the algorithm once for each feature, on a copy in a layer of its own, and says nothing of
where that came from. Only the check of the parameters, which comes before all runs and shares their
context, sees the real input.
"""

from __future__ import annotations

from typing import Any
from weakref import WeakKeyDictionary

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsVectorLayer,
)

from ..layers.fixed import Neighbour
from .parameters import INPUT


class Iteration:
    def __init__(self, given: QgsProcessingFeatureSourceDefinition) -> None:
        self.given = given
        #: What the runs so far have made. Later features must keep clear of that too.
        self.results: list[Neighbour] = []
        self._waiting: dict[bytes, list[int]] = {}

    def original_id(
        self, algorithm: QgsProcessingAlgorithm, copy: QgsVectorLayer, context: QgsProcessingContext
    ) -> int | None:
        """The id in the real input of the feature in this copy."""
        if not self._waiting:
            source = algorithm.parameterAsSource({INPUT: self.given}, INPUT, context)
            for feature in source.getFeatures():
                self._waiting.setdefault(feature.geometry().asWkb().data(), []).append(feature.id())
        ids = self._waiting.get(next(copy.getFeatures()).geometry().asWkb().data())
        return ids.pop(0) if ids else None


_announced: WeakKeyDictionary[QgsProcessingContext, Iteration] = WeakKeyDictionary()


def announce(parameters: dict[str, Any], context: QgsProcessingContext) -> None:
    given = parameters.get(INPUT)
    each = QgsProcessingFeatureSourceDefinition.Flag.FlagCreateIndividualOutputPerInputFeature
    if isinstance(given, QgsProcessingFeatureSourceDefinition) and given.flags & each:
        _announced[context] = Iteration(given)
    else:
        _announced.pop(context, None)


def iteration_of(layer: QgsVectorLayer | None, context: QgsProcessingContext) -> Iteration | None:
    """The iteration that this input is one step of, if any."""
    if context not in _announced or layer is None or layer.providerType() != "memory":
        return None
    is_copy = layer.featureCount() == 1 and context.temporaryLayerStore().mapLayer(layer.id()) is not None
    return _announced[context] if is_copy else None
