"""Why a run can end without a result. Each message names the cause and the remedy."""

from __future__ import annotations

from typing import Any


class SnapError(Exception):
    """The base of every error raised on purpose."""

    #: Of a search that found nothing: a `Result` with the problems and figures, but no geometries.
    attempt: Any = None


class InputError(SnapError, ValueError):
    """The geometries or the options cannot be used."""


class Impossible(SnapError):
    """It is proven that no drawing meets the limits."""


class NotFound(SnapError):
    """No drawing was found in time; one may still exist."""


class SolverError(SnapError):
    """The solver is missing, or stopped without an answer."""


class VerificationError(SnapError):
    """The verifier rejected a drawing. This is a defect of the program, not of the input."""


class Cancelled(SnapError):
    """The caller asked to stop."""
