"""The label of each parameter, for the dialog and for every message that names it."""

from __future__ import annotations

from .text import tr


def labels() -> dict[str, str]:
    """By parameter id."""
    return {
        "INPUT": tr("Input layer"),
        "LAYERS": tr("Input layers"),
        "ALL_TABLES": tr("Take all tables of a file"),
        "HSPACING": tr("Grid spacing"),
        "VSPACING": tr("Grid spacing along Y, if it differs"),
        "OBJECTIVE": tr("Minimise"),
        "SIMPLIFY": tr("Simplify by up to"),
        "TILE_SIZE": tr("Coordinates in a tile"),
        "THIN": tr("Drop vertices that have no room"),
        "TIDY": tr("Tidy up where the grid has no room"),
        "FIXED": tr("Fixed layers"),
        "KEEP_REST": tr("Treat the rest of the layer as fixed"),
        "TIME_LIMIT": tr("Time limit in seconds"),
        "GAP": tr("Stop once only this share could be saved"),
        "MAX_MOVE": tr("Largest allowed move"),
        "ON_FAILURE": tr("If some vertices cannot be snapped"),
        "CROSSINGS": tr("Edges that cross in the input"),
        "ARCS": tr("Arcs"),
        "TOLERANCE": tr("Close slivers and gaps up to"),
        "ORIGIN_X": tr("Grid origin X"),
        "ORIGIN_Y": tr("Grid origin Y"),
        "GRID_CRS": tr("CRS of the grid"),
        "EXTENT": tr("Keep the result within"),
        "ZSPACING": tr("Z spacing"),
        "MSPACING": tr("M spacing"),
        "METHOD": tr("Method"),
        "SOLVER": tr("Solver"),
        "WIDTH": tr("Width in cells"),
        "OVERWRITE": tr("Replace the GeoPackage if it exists"),
        "MOVES": tr("Detours"),
        "PROBLEMS": tr("Problems"),
        "REPORT": tr("Report"),
    }


def label(name: str) -> str:
    return labels()[name]


def named(name: str, own_label: str = "") -> str:
    """A parameter as messages name it. The label of OUTPUT differs between the algorithms."""
    return f'"{own_label or label(name)}" ({name})'
