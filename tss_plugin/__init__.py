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
    from .result import Result
    from .shapes import snap
else:

    def __getattr__(name: str) -> object:
        module = {"Result": ".result", "snap": ".shapes"}.get(name)
        if module is None:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(module, __name__), name)


__version__ = "1.0.0"
__all__ = [
    "Cancelled",
    "Crossings",
    "Feedback",
    "Impossible",
    "InputError",
    "Method",
    "NotFound",
    "Objective",
    "OnFailure",
    "Options",
    "Result",
    "SnapError",
    "Solver",
    "SolverError",
    "VerificationError",
    "snap",
]
