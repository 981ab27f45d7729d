"""Topologically safe snapping: round coordinates to a grid and keep the map's topology.

Start at `snap`. The names below are the stable interface. Those that need NumPy are imported on first
use, so that QGIS can list the algorithms without loading it.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

from .errors import Cancelled, Impossible, InputError, NotFound, SnapError, SolverError, VerificationError
from .feedback import Feedback
from .options import Crossings, Method, Objective, OnFailure, Options, Solver

if TYPE_CHECKING:
    from .choosing import GridChoice, Trial
    from .cluster.entry import snap_dask
    from .result import Problem, Result
    from .shapes import choose_grid, find_conflicts, snap, to_geopandas
else:
    _LAZY = {
        ".choosing": ("GridChoice", "Trial"),
        ".cluster.entry": ("snap_dask",),
        ".result": ("Problem", "Result"),
        ".shapes": ("choose_grid", "find_conflicts", "snap", "to_geopandas"),
    }

    def __getattr__(name: str) -> object:
        module = next((module for module, names in _LAZY.items() if name in names), None)
        if module is None:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(module, __name__), name)


__version__ = "1.3.0"
__all__ = [
    "Cancelled",
    "Crossings",
    "Feedback",
    "GridChoice",
    "Impossible",
    "InputError",
    "Method",
    "NotFound",
    "Objective",
    "OnFailure",
    "Options",
    "Problem",
    "Result",
    "SnapError",
    "Solver",
    "SolverError",
    "Trial",
    "VerificationError",
    "choose_grid",
    "find_conflicts",
    "snap",
    "snap_dask",
    "to_geopandas",
]
