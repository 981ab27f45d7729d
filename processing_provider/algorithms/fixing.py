"""Reading the parameters FIXED and KEEP_REST. All of this is for the main thread."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.core import QgsProcessingContext, QgsProperty, QgsVectorLayer

from ...tss_plugin import InputError
from ...tss_plugin.messages.text import tr
from ...tss_plugin.messages.wording import fill
from ..compat import is_null
from ..layers.fixed_sources import fixed_source, is_query, rest_of
from ..layers.packages import open_tables
from .base import Algorithm
from .parameters import FIXED, KEEP_REST


def listed(value: Any, context: QgsProcessingContext) -> list[Any]:
    """The items of a parameter for several layers. A model gives lists within the list."""
    if isinstance(value, QgsProperty):
        value = value.value(context.expressionContext())[0]
    if isinstance(value, (list, tuple)):
        return [item for each in value for item in listed(each, context)]
    return [] if is_null(value) or value == "" else [value]


def fixed_layers(
    algorithm: Algorithm, parameters: dict[str, Any], context: QgsProcessingContext
) -> list[QgsVectorLayer]:
    """A file stands for all its tables. Processing would pass over a layer that it cannot open."""
    layers = []
    for given in listed(parameters.get(FIXED), context) if algorithm.parameterDefinition(FIXED) else ():
        tables = list(open_tables(given, context).values())
        found = tables or algorithm.parameterAsLayerList({FIXED: [given]}, FIXED, context)
        is_read = all(isinstance(layer, QgsVectorLayer) and layer.isValid() for layer in found)
        if not (is_read and any(layer.isSpatial() for layer in found)):
            message = tr(
                "{}, among {FIXED}, cannot be opened as a vector layer with geometries. Check its path."
            )
            raise InputError(fill(message, given if isinstance(given, str) else given.name()))
        layers += [layer for layer in found if layer.isSpatial()]
    return layers


def take_fixed(
    algorithm: Algorithm,
    parameters: dict[str, Any],
    context: QgsProcessingContext,
    inputs: Sequence[QgsVectorLayer],
    is_part: bool = False,
) -> None:
    """`is_part` says that the run takes only some of the features that the inputs show."""
    sources = [fixed_source(layer, inputs) for layer in fixed_layers(algorithm, parameters, context)]
    can_keep = algorithm.parameterDefinition(KEEP_REST) is not None
    keeps = can_keep and algorithm.parameterAsBoolean(parameters, KEEP_REST, context)
    for i, layer in enumerate(inputs):
        if not layer.isSpatial() or not (is_part or layer.subsetString()):
            continue
        if keeps:
            sources += rest_of(layer, inputs)
        # A fixed layer of the same table is the user's own word on what else counts.
        is_covered = any(i in each.inputs and each.layer.source != layer.source() for each in sources)
        is_covered |= not layer.subsetString() and any(i in each.inputs for each in sources)
        if not (keeps or is_covered) or is_query(layer):
            warning = tr(
                "Only some features of {} are used. The rest of the layer was not considered, so the result "
                "may cross it or come loose from it."
            ).format(layer.name())
            if can_keep and not keeps:
                warning += " " + fill(tr("To prevent that, turn on {KEEP_REST}."))
            algorithm.warnings.append(warning)
    algorithm.fixed_sources = sources
