"""Warning of a grid that dwarfs the features, as when a spacing meant in metres is taken in degrees."""

from __future__ import annotations

from ...tss_plugin import Options
from ...tss_plugin.messages.text import tr
from ...tss_plugin.messages.wording import about, fill
from ..call import Call
from ..compat import from_wkb
from ..layers.map import Map

_STRETCHES, _STRETCH = 5, 100  # of features, spread over the map, that are looked at
_LEAST, _SHARE = 5, 0.1  # of the lines and polygons among them that fit in a cell


def warn_if_dwarfed(call: Call, source: Map, options: Options) -> None:
    count, (width, height) = len(source.geometries), options.cell
    starts = range(0, count, max(count // _STRETCHES, _STRETCH))
    sample = [from_wkb(data) for at in starts for data in source.geometries[at : at + _STRETCH] if data]
    boxes = [each.boundingBox() for each in sample if not each.isEmpty() and each.constGet().dimension()]
    small = sum(box.width() < width and box.height() < height for box in boxes)
    if small >= max(_LEAST, _SHARE * len(boxes)):
        message = tr(
            "The grid dwarfs the features: about {}% of them fit in one cell. Unless you mean that, cancel "
            "and check {HSPACING} and its unit."
        )
        call.feedback.pushWarning(fill(message, about(100 * small / len(boxes), 2)))
