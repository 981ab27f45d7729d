"""Saying how long a move is on the ground."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..feedback import Feedback
from ..messages.text import tr
from ..messages.wording import about
from ..system.libraries import require
from .systems import Systems

_PLACES, _DIRECTIONS = 5, 16  # along each side of the map's box; round each of those places


def describe_move(move: float, box: Sequence[float], crs: Systems, feedback: Feedback) -> None:
    """`move` is in the grid's unit, and `box` is the input's (xmin, ymin, xmax, ymax) in its own CRS."""
    if move and crs.grid is not None and (metres := _on_the_ground(move, box, crs)):
        message = tr("The largest move is {} ({}); on the ground, that is up to about {} m.")
        feedback.info(message.format(about(move), crs.grid.axis_info[0].unit_name, about(metres)))


def _on_the_ground(move: float, box: Sequence[float], crs: Systems) -> float:
    """The most metres that such a move takes, anywhere in the box. 0 if the CRS is not on the globe."""
    pyproj, globe = require("pyproj"), crs.grid.geodetic_crs
    if globe is None or not globe.is_geographic:
        return 0.0
    try:
        to_grid, to_globe = (
            pyproj.Transformer.from_crs(*pair, always_xy=True).transform
            for pair in ((crs.own, crs.grid), (crs.grid, globe))
        )
    except pyproj.exceptions.ProjError:
        return 0.0
    x, y, angle = (
        each.ravel()
        for each in np.meshgrid(
            np.linspace(box[0], box[2], _PLACES),
            np.linspace(box[1], box[3], _PLACES),
            np.linspace(0, math.tau, _DIRECTIONS, endpoint=False),
        )
    )
    x, y = to_grid(x, y)
    ends = np.array([*to_globe(x, y), *to_globe(x + move * np.cos(angle), y + move * np.sin(angle))], float)
    metres = globe.get_geod().inv(*ends * math.degrees(globe.axis_info[0].unit_conversion_factor))[2]
    return float(metres[np.isfinite(metres)].max(initial=0))
