"""Files that hold several tables."""

from __future__ import annotations

import os
from collections.abc import Collection
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingContext, QgsProcessingUtils

from ...tss_plugin.messages.text import tr
from . import schema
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


def left_behind(path: Path, written: Collection[str]) -> list[str]:
    """All that a file has beside the rows of these tables, in words."""
    words = {
        "table": tr("the table {}"),
        "view": tr("the view {}"),
        "index": tr("the index {}"),
        "trigger": tr("the trigger {}"),
    }
    found = schema.objects(path) if path.is_file() else []
    tables = {name for kind, name, _ in found if kind == "table"}
    # The triggers and indexes of a table go without saying where the table goes.
    gone = tables - set(written)
    lost = [
        (kind, name)
        for kind, name, table in found
        if name in gone or (table not in gone and name not in tables)
    ]
    metadata = [tr("the metadata of {}").format(name) for name in schema.described(path)]
    return [words[kind].format(name) for kind, name in lost] + metadata
