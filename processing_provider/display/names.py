"""What results are called."""

from __future__ import annotations

from qgis.core import QgsCoordinateReferenceSystem, QgsUnitTypes

from ...tss_plugin import Options
from ...tss_plugin.text import tr


def cell_size(options: Options) -> str:
    return " × ".join(f"{side:.10f}".rstrip("0").rstrip(".") for side in dict.fromkeys(options.cell))


def snapped_name(name: str, options: Options) -> str:
    if options.keeps_xy:
        return tr("{} with Z and M rounded").format(name)
    return tr("{} snapped to {}").format(name, cell_size(options))


def grid_in_words(options: Options, crs: QgsCoordinateReferenceSystem) -> str:
    if options.keeps_xy:
        return tr("X and Y stay as they are. Only Z and M are rounded.")
    if not crs.isValid():
        return tr("The grid's cells measure {}, in the units of the coordinates.").format(cell_size(options))
    unit, name = QgsUnitTypes.toString(crs.mapUnits()), crs.authid() or crs.description()
    return tr("The grid's cells measure {} {}, in {}.").format(cell_size(options), unit, name)
