"""OGC validity, which GEOS decides."""

from __future__ import annotations

import logging
from collections.abc import Sequence

import numpy as np

from ..arrays import Ints
from ..errors import SnapError
from ..feedback import checkpoint
from ..text import tr


def spoiled_features(before: Sequence[bytes | None], after: Sequence[bytes | None], suspects: Ints) -> Ints:
    """The suspects that were valid and are no longer."""
    logger = logging.getLogger("shapely.geos")  # Shapely 1.8 logs every invalid geometry
    was_disabled, logger.disabled = logger.disabled, True
    try:
        return np.array([i for i in suspects if not _valid(after[i]) and _valid(before[i])], np.int64)
    finally:
        logger.disabled = was_disabled


def _valid(geometry: bytes | None) -> bool:
    try:
        from shapely import errors, wkb
    except ImportError:
        raise SnapError(
            tr(
                "This input needs Shapely, which is not installed. Install it with "
                "'apt install python3-shapely' or 'python -m pip install shapely'."
            )
        ) from None
    checkpoint()
    try:
        return bool(wkb.loads(geometry).is_valid)
    except errors.ShapelyError:  # a ring too short or too open for GEOS to read
        return False
