"""A database other than PostGIS and SQLite, which offers no transaction to hold a draft in."""

from __future__ import annotations

from qgis.core import (
    QgsProcessingException,
    QgsProcessingUtils,
    QgsVectorLayer,
    QgsVectorLayerUtils,
)

from ..appending import fitted
from ..destinations import Destination
from ..errors import Unwritable
from ..gdal_io.checking import check_geometries
from ..pace import Pace
from ..store import Store
from ..table import Table


class ProviderStore(Store):
    """It is written last, once all else has been checked, and without heeding Cancel."""

    can_undo = False

    def write(self, target: Destination, table: Table, pace: Pace) -> tuple[str, set[str]]:
        if target.remapping is not None:
            table = fitted(table, target.uri, target, pace)
        self._target, self._table, self._pace = target, table, pace
        self._uri = QgsProcessingUtils.encodeProviderKeyAndUri(target.provider, target.uri)
        return self._uri, set()

    def commit(self) -> None:
        target, table = self._target, self._table
        if target.remapping is not None:
            self._append(QgsVectorLayer(target.uri, "", target.provider))
            return
        try:
            sink, _ = QgsProcessingUtils.createFeatureSink(
                self._uri, self._pace.call.context, table.fields, table.layer_type(), table.crs
            )
        except QgsProcessingException as error:
            raise Unwritable(str(error)) from None
        if not all(map(sink.addFeature, table.whole_features())) or not sink.flushBuffer():
            raise Unwritable(sink.lastError())
        del sink
        written = QgsVectorLayer(target.uri, "", target.provider).getFeatures()
        check_geometries(table, (bytes(f.geometry().asWkb()) or None for f in written), self._pace)

    def _append(self, layer: QgsVectorLayer) -> None:
        """In one call, which the providers make one transaction."""
        features = [
            new
            for row in self._table.whole_features()
            for new in QgsVectorLayerUtils.makeFeatureCompatible(row, layer)
        ]
        if not layer.dataProvider().addFeatures(features)[0]:
            raise Unwritable(layer.dataProvider().lastError())
