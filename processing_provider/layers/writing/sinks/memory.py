"""A temporary layer as a destination."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsFeatureSink,
    QgsMemoryProviderUtils,
)
from qgis.PyQt.QtCore import Qt

from .....tss_plugin.messages.text import tr
from .... import compat
from ....call import Call
from ..destinations import Destination
from ..errors import Unwritable
from ..gdal_io import datasets
from ..gdal_io.rows import stored_features
from ..gdal_io.values import text_fields, with_text
from ..pace import Pace
from ..store import Store
from ..table import Table

_TIME_ZONE = 6  # its place in GDAL's date and time; a value above 1 is an offset


class MemoryStore(Store):
    """The draft is a layer that Processing does not know of yet."""

    def __init__(self, call: Call) -> None:
        self._layers = call.context.temporaryLayerStore()
        self._layer: Any = None

    def write(self, target: Destination, table: Table, pace: Pace) -> tuple[str, set[str]]:
        name, kind = target.uri.removeprefix("memory:") or "output", table.layer_type(in_memory=True)
        probe = QgsMemoryProviderUtils.createMemoryLayer(name, table.fields, kind)
        # Older versions have no field for JSON, and newer ones take only objects.
        as_text = [
            column
            for column, (ours, theirs) in enumerate(zip(table.fields, probe.fields()))
            if ours.type() == compat.MAP
            and (theirs.type() != compat.MAP or not all(map(_fits_a_map, table.column(column))))
        ]
        _unwatch(probe)
        layer = QgsMemoryProviderUtils.createMemoryLayer(
            name, text_fields(table.fields, as_text), kind, table.crs
        )
        layer.setCrs(table.crs)  # one made without a CRS would claim to be in degrees
        for batch in pace.batches(with_text(table.whole_features(), table.fields, as_text)):
            if not layer.dataProvider().addFeatures(batch, QgsFeatureSink.Flag.FastInsert)[0]:
                raise Unwritable(layer.dataProvider().lastError())
        if table.is_sample:
            _unwatch(layer)
        self._layer = layer
        return layer.id(), _time_zones_lost(table, pace)

    def commit(self) -> None:
        self._layers.addMapLayer(self._layer)

    def undo(self) -> None:
        self._layers.removeMapLayer(self._layer.id())


def _unwatch(layer: Any) -> None:
    """For a layer that is to die on a task's thread.

    PyQt would tell the main thread later, and by its address, which by then may be the next layer's. It
    does so without a lock, too.
    """
    for each in (layer, layer.dataProvider()):
        each.destroyed.disconnect()


def _fits_a_map(value: object) -> bool:
    return isinstance(value, dict) or compat.is_null(value)


def _time_zones_lost(table: Table, pace: Pace) -> set[str]:
    """Older versions read the times in a file without their zones."""
    origin, lost = table.origin, set()
    columns = {c: name for c, name in origin.stored.items() if table.fields[c].type() == compat.DATE_TIME}
    if not origin.driver or not columns:
        return set()
    with datasets.parsed(origin.location.path, pace.step) as dataset:
        layer = datasets.layer_in(dataset, origin.location.table)
        for row, stored in pace.each(zip(table.features, stored_features(layer, table))):
            for column, name in list(columns.items()) if stored is not None else ():
                if stored.IsFieldSetAndNotNull(name) and stored.GetFieldAsDateTime(name)[_TIME_ZONE] > 1:
                    if not compat.is_null(row[column]) and row[column].timeSpec() == Qt.TimeSpec.LocalTime:
                        lost.add(tr("the time zones of {}").format(name))
                    del columns[column]
            if not columns:
                break
    return lost
