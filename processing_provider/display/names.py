"""What results, grids and lengths are called."""

from __future__ import annotations

from qgis.core import QgsCoordinateReferenceSystem, QgsUnitTypes

from ...tss_plugin import Options
from ...tss_plugin.messages.text import tr
from ...tss_plugin.messages.wording import plain


def cell_size(options: Options) -> str:
    return " × ".join(map(plain, dict.fromkeys(options.cell)))


def snapped_name(name: str, options: Options) -> str:
    if options.keeps_xy:
        return tr("{} with Z and M rounded").format(name)
    return tr("{} snapped to {}").format(name, cell_size(options))


def with_unit(number: str, crs: QgsCoordinateReferenceSystem) -> str:
    if crs.isGeographic():
        return number + "°"
    # A GeoPackage's "undefined geographic SRS" claims degrees for any coordinates.
    is_known = crs.isValid() and crs.mapUnits() != QgsUnitTypes.DistanceUnit.DistanceDegrees
    unit = QgsUnitTypes.toAbbreviatedString(crs.mapUnits()) if is_known else ""
    return f"{number} {unit or (tr('unit') if number == '1' else tr('units'))}"


def grid_name(options: Options, crs: QgsCoordinateReferenceSystem) -> str:
    size = with_unit(cell_size(options), crs)
    return tr("{} in {}").format(size, crs.authid() or crs.description()) if crs.isValid() else size


def grid_in_words(options: Options, crs: QgsCoordinateReferenceSystem) -> str:
    if options.keeps_xy:
        return tr("X and Y stay as they are. Only Z and M are rounded.")
    return tr("The grid's cells measure {}.").format(grid_name(options, crs))
