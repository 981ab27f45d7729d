"""Files that hold several tables."""

from __future__ import annotations

import os
from typing import Any

from qgis.core import QgsProcessingContext, QgsProcessingUtils

from .writing.gdal_io import datasets


def tables_of(given: object) -> list[str]:
    """The tables of a file that was given by its bare path. Anything else stands for one layer."""
    is_bare = isinstance(given, str) and "|" not in given and os.path.exists(given)
    names = datasets.table_names(given) if is_bare else []
    has_named_tables = str(given).lower().rstrip("/").endswith((".gpkg", ".sqlite", ".gdb"))
    return names if len(names) > 1 or has_named_tables else []


def open_tables(path: str, context: QgsProcessingContext) -> dict[str, Any]:
    """The layers of `tables_of`, by name; None for one that cannot be opened.

    A table that is in the project comes as that layer, with its style and its unsaved edits.
    """
    hint = QgsProcessingUtils.LayerHint.Vector
    return {
        name: QgsProcessingUtils.mapLayerFromString(
            f"{path}|layerid={i}" if "|" in name else f"{path}|layername={name}", context, True, hint
        )
        for i, name in enumerate(tables_of(path))
    }
