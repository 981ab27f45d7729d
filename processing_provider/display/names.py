"""What results, grids and lengths are called."""

from __future__ import annotations

from qgis.core import QgsCoordinateReferenceSystem, QgsUnitTypes

from ...tss_plugin import Options
from ...tss_plugin.messages.text import tr
from ...tss_plugin.messages.wording import about, plain

_UNITS = ((1000, "km"), (1, "m"), (0.01, "cm"), (0.001, "mm"))


def cell_size(options: Options) -> str:
    return " × ".join(map(plain, dict.fromkeys(options.cell)))


def snapped_name(name: str, options: Options) -> str:
    if options.keeps_xy:
        if options.simplify:
            return tr("{} simplified by {}").format(name, plain(options.simplify))
        return tr("{} with Z and M rounded").format(name)
    return tr("{} snapped to {}").format(name, cell_size(options))


def _has_unit(crs: QgsCoordinateReferenceSystem) -> bool:
    """A GeoPackage's "undefined geographic SRS" claims degrees for any coordinates."""
    units = QgsUnitTypes.DistanceUnit
    unknown = (units.DistanceDegrees, units.DistanceUnknownUnit)
    return bool(crs.isGeographic() or (crs.isValid() and crs.mapUnits() not in unknown))


def with_unit(number: str, crs: QgsCoordinateReferenceSystem) -> str:
    if crs.isGeographic():
        return number + "°"
    if _has_unit(crs):
        return f"{number} {QgsUnitTypes.toAbbreviatedString(crs.mapUnits())}"
    return f"{number} {tr('unit') if number == '1' else tr('units')}"


def roughly_on_the_ground(length: float, crs: QgsCoordinateReferenceSystem) -> str:
    """Such as "about 110 km on the ground". Empty if the CRS is in metres, or has no unit."""
    metre = QgsUnitTypes.DistanceUnit.DistanceMeters
    if not length or not _has_unit(crs) or crs.mapUnits() == metre:
        return ""
    metres = length * QgsUnitTypes.fromUnitToUnitFactor(crs.mapUnits(), metre)
    size, unit = next((pair for pair in _UNITS if metres >= pair[0]), _UNITS[-1])
    return tr("about {} {} on the ground").format(about(metres / size, 2), unit)


def grid_name(options: Options, crs: QgsCoordinateReferenceSystem) -> str:
    size = with_unit(cell_size(options), crs)
    return tr("{} in {}").format(size, crs.authid() or crs.description()) if crs.isValid() else size


def sentence_on(message: str, words: str, length: float, crs: QgsCoordinateReferenceSystem) -> str:
    """The message with the words for a length, and what that is on the ground."""
    return message.format(", ".join(filter(None, (words, roughly_on_the_ground(length, crs)))))


def grid_in_words(options: Options, crs: QgsCoordinateReferenceSystem) -> str:
    if not options.keeps_xy:
        return sentence_on(
            tr("The grid's cells measure {}."), grid_name(options, crs), max(options.cell), crs
        )
    if not options.simplify:
        return tr("X and Y stay as they are. Only Z and M are rounded.")
    message = tr("There is no grid. Outlines are simplified by up to {}.")
    return sentence_on(message, with_unit(plain(options.simplify), crs), options.simplify, crs)
