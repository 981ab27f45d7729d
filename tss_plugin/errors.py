"""Why a run can end without a result. Each message names the cause and the remedy."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .result import Result


class SnapError(Exception):
    """The base of every error raised on purpose."""

    #: Of a search that found nothing: where it got stuck. It has problems and figures, but no geometries.
    attempt: Result | None = None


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
