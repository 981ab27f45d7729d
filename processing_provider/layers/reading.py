"""From layers to a map."""

from __future__ import annotations

import re
import struct
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, count, islice

from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingException, QgsWkbTypes

from ...tss_plugin.messages.text import tr
from ...tss_plugin.messages.wording import fill
from ...tss_plugin.system.scratch import scratch_folder
from ...tss_plugin.system.spool import in_lists, spooled
from ..call import READ, Call
from ..compat import INTEGER, LONG, is_null
from .attributes import Keeper
from .geojson import measured
from .locations import stamp
from .map import Layer, Map
from .stored import StoredFeatures, StoredTable, contents

_BATCH = 1000  # features
_UNSURE_ENCODING = re.compile(r"\.(csv|txt|shp|geojson|json)\b", re.IGNORECASE)


def read(call: Call, layers: list[Layer], crs: QgsCoordinateReferenceSystem) -> Map:
    """The geometries stay in their layers' CRSs until `reproject` brings them to `crs`."""
    expected, done = max(sum(max(layer.count, 0) for layer in layers), 1), 0

    def step(features: int) -> None:
        nonlocal done
        done += features
        call.check_cancelled()
        call.feedback.setProgress(READ * min(done / expected, 1))

    with scratch_folder() as scratch:
        scratch.before_reading = call.check_cancelled
    parts = [_read(call, layer, step) for layer in layers]
    return Map(layers, parts[0] if len(parts) == 1 else spooled(in_lists(chain(*parts))), crs)


def _read(call: Call, layer: Layer, step: Callable[[int], None]) -> Sequence[bytes | None]:
    """Sets the layer's features, and returns their geometries."""
    if layer.wkb_type == QgsWkbTypes.Type.NoGeometry and not layer.is_plain_table:
        advice = tr(
            "A CSV file must be UTF-8, and its first line must name the columns, one of them WKT. If it "
            "has X and Y columns, load it as a delimited text layer."
        )
        if ".csv" not in layer.source.lower():
            advice = tr("If it should have some, check that its coordinates are numbers.")
        raise QgsProcessingException(
            tr("The layer {} is a table without geometry. {}").format(layer.name, advice)
        )
    origin = layer.origin
    if origin.driver and origin.location.path is not None:
        origin.stamp = stamp(origin.location.path)
    geometries = _by_sqlite(call, layer, step) or _by_qgis(call, layer, step)
    if not layer.is_plain_table and (missing := layer.kinds[None]):
        message = tr("{0:# feature|# features} of {1} {0:has|have} no geometry, and {0:stays|stay} so.")
        call.feedback.pushInfo(fill(message, missing, layer.name))
    return geometries


def _by_sqlite(call: Call, layer: Layer, step: Callable[[int], None]) -> Sequence[bytes | None] | None:
    """None unless the layer is a whole table of a GeoPackage, which QGIS would read just as it is stored."""
    origin, where = layer.origin, layer.origin.location
    if origin.driver != "GPKG" or where.path is None or layer.count != origin.rows:
        return None
    found = contents(where.path, where.table, step)
    if found is None or len(found.ids) != layer.count:
        return None
    layer.kinds = _kinds(found.geometries)
    if not layer.kinds.keys() <= {None, struct.pack("<BI", 1, int(layer.wkb_type) % 2**32)}:
        return None
    layer.features = StoredFeatures(StoredTable(call, where, found, layer.iterator), range(layer.count))
    return found.geometries


def _by_qgis(call: Call, layer: Layer, step: Callable[[int], None]) -> Sequence[bytes | None]:
    keeper = Keeper(may_spool=not layer.origin.added)  # new features are filled in below

    def read() -> Iterator[list[bytes | None]]:
        step(0)
        features = iter(measured(call, layer.origin, layer.iterator))
        while batch := list(islice(features, _BATCH)):
            step(len(batch))
            yield [feature.geometry().asWkb().data() or None for feature in batch]
            keeper.extend(batch)

    geometries = spooled(read())
    layer.features, layer.kinds = keeper.features(), _kinds(geometries)
    if layer.origin.added:
        _fill_placeholders(layer)
    if _UNSURE_ENCODING.search(layer.source):
        _check_text(call, layer)
    return geometries


def _kinds(geometries: Sequence[bytes | None]) -> Counter[bytes | None]:
    return Counter(data and data[:5] for data in geometries)


def _fill_placeholders(layer: Layer) -> None:
    """A new feature waits for values from the database. Its key gets the next number, and the rest NULL."""
    origin = layer.origin
    new = [feature for feature in layer.features if feature.id() in origin.added]
    for column in range(layer.fields.count()):
        numbered = column == origin.key and layer.fields[column].type() in (INTEGER, LONG)
        used = (feature[column] for feature in layer.features) if numbered else ()
        numbers = count(max((value for value in used if type(value) is int), default=0) + 1)
        for feature in new:
            if numbered and type(feature[column]) is not int:
                feature.setAttribute(column, next(numbers))
            elif is_null(feature[column]) or str(feature[column]) == origin.placeholders.get(column):
                feature.setAttribute(column, None)


def _check_text(call: Call, layer: Layer) -> None:
    for feature in layer.features:
        call.check_cancelled()
        if any("\ufffd" in value for value in feature.attributes() if isinstance(value, str)):
            call.feedback.pushWarning(
                tr(
                    "Some text of {} could not be decoded, first in feature {}, and is copied "
                    "with its damage. Set the layer's encoding, or save it as UTF-8."
                ).format(layer.name, feature.id())
            )
            return
