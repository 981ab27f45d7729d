"""Where fixed features come from: the layers given as FIXED, and the rest of an input layer."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

from qgis.core import (
    QgsFeature,
    QgsFeatureRequest,
    QgsFeatureSource,
    QgsVectorLayer,
    QgsVectorLayerFeatureSource,
)

from .map import Layer, detached


@dataclass(frozen=True)
class FixedSource:
    """A snapshot that the worker thread may read."""

    layer: Layer
    features: QgsVectorLayerFeatureSource
    is_indexed: bool
    #: The columns that tell its features apart, if their ids could differ between two layers of one table.
    key: list[str]
    #: The inputs that show the same table, by position. Their features are snapped, and so not fixed.
    inputs: list[int]
    #: The features of which another source has a newer state.
    outdated: frozenset[Hashable] = frozenset()

    def identity(self, feature: QgsFeature) -> Hashable:
        is_stored = self.key and feature.id() >= 0
        return tuple(str(feature[name]) for name in self.key) if is_stored else feature.id()


def fixed_source(layer: QgsVectorLayer, inputs: Sequence[QgsVectorLayer]) -> FixedSource:
    """All that a layer shows. Call this on the main thread."""
    ours, fields = detached(layer), layer.fields()
    key = [] if layer.providerType() == "ogr" else layer.primaryKeyAttributes()
    return FixedSource(
        ours,
        QgsVectorLayerFeatureSource(layer),
        layer.hasSpatialIndex() != QgsFeatureSource.SpatialIndexPresence.SpatialIndexNotPresent,
        [fields[column].name() for column in key],
        [i for i, other in enumerate(inputs) if other is layer or _same_table(ours, detached(other))],
    )


def rest_of(layer: QgsVectorLayer, inputs: Sequence[QgsVectorLayer]) -> list[FixedSource]:
    """All of an input's table, also what its filter hides. Call this on the main thread."""
    shown = fixed_source(layer, inputs)
    if not layer.subsetString() or is_query(layer):
        return [shown]
    whole = layer.clone()
    whole.setSubsetString("")
    edited: list[int] = []
    if (edits := layer.editBuffer()) is not None:
        edited = [*edits.deletedFeatureIds(), *edits.changedGeometries(), *edits.changedAttributeValues()]
    stored = layer.dataProvider().getFeatures(QgsFeatureRequest().setFilterFids(edited)) if edited else ()
    outdated = frozenset(map(shown.identity, stored))
    return [shown, replace(fixed_source(whole, ()), inputs=shown.inputs, outdated=outdated)]


def is_query(layer: QgsVectorLayer) -> bool:
    """A whole SQL statement in the place of a filter makes a table of its own, which has no rest."""
    return bool(layer.subsetString().lstrip().lower().startswith(("select ", "with ")))


def _same_table(a: Layer, b: Layer) -> bool:
    """One table can give several layers, from different geometry columns."""
    looks = [(each.origin.provider, each.wkb_type, list(each.origin.stored.values())) for each in (a, b)]
    return a.origin.location.overlaps(b.origin.location) and looks[0] == looks[1]
