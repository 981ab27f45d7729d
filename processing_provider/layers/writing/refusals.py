"""Destinations that would harm something, refused before any work is done."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from itertools import combinations
from pathlib import Path

from ....tss_plugin import InputError
from ....tss_plugin.messages.text import tr
from ..map import Layer
from .databases import connection
from .destinations import POSTGRES, Destination
from .gdal_io.formats import CONTAINERS, DATABASES, FILE_GEODATABASE
from .loaded import Loaded


def refuse_harm(targets: Sequence[Destination], inputs: Iterable[Layer], loaded: Sequence[Loaded]) -> None:
    for target in targets:
        if target.location.path is not None:
            _check_path(target, target.location.path)
    for layer in inputs:
        for target in targets:
            if _takes_place_of(target, layer):
                raise InputError(
                    tr("{} would overwrite the input {}: both are in {}. Choose another output.").format(
                        target.setting, layer.name, target
                    )
                )
    for a, b in combinations(targets, 2):
        apart = a.driver == b.driver and a.driver in CONTAINERS and a.table.lower() != b.table.lower()
        if a.claim.overlaps(b.claim) and not apart:
            raise InputError(
                tr("{} and {} would both be written to {}. Give each its own.").format(
                    a.setting, b.setting, b
                )
            )
    for target in targets:
        # A database can take new rows beside unsaved edits; a file that is swapped for another cannot.
        is_database = target.location.path is None or target.driver in DATABASES
        for other in loaded if target.remapping is None or not is_database else ():
            touches = target.claim.overlaps if is_database else target.claim.shares_store_with
            if other.editing and touches(other.location):
                raise InputError(
                    tr("{} is being edited, as the layer {}. End the editing, or choose another {}.").format(
                        target, other.name, target.setting
                    )
                )


def _takes_place_of(target: Destination, layer: Layer) -> bool:
    origin = layer.origin
    if target.provider == origin.provider == POSTGRES:
        return connection.is_read_by(target.uri, layer.source)
    return any(map(target.claim.overlaps, [origin.location, *origin.dependencies]))


def _check_path(target: Destination, path: Path) -> None:
    if not os.path.isdir(path.parent):
        message = tr("The folder of {} does not exist. Create it, or choose another.")
    elif not os.path.exists(path):
        if target.remapping is None:
            return
        message = tr("{} does not exist, so nothing can be appended to it. Write it as a new layer.")
    elif not (_is_geodatabase(path) if target.driver == FILE_GEODATABASE else path.is_file()):
        message = tr("{} exists, and is not a file of this format. Choose another name.")
    elif not os.access(path, os.W_OK):
        message = tr("{} is read-only. Choose another file.")
    else:
        return
    raise InputError(message.format(target.uri))


def _is_geodatabase(path: Path) -> bool:
    return (path / "a00000001.gdbtable").exists() or (path.is_dir() and not any(path.iterdir()))
