"""Progress, messages and cancelling.

The caller's `Feedback` is bound to the running thread, so that any long loop can call
`checkpoint` without a parameter being handed down to it.
"""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from enum import Enum

from .errors import Cancelled
from .messages.text import tr
from .system.memory import give_back

_FEATURES_NAMED = 5
_LONG_STAGE = 2  # seconds; by trial, after a shorter stage fetching the memory again costs a tenth of a run


class Stage(Enum):
    """The stages of a run in their order, each with the percentage that the bar may reach in it."""

    READING = 5
    JOINING = 25
    THINNING = 32
    TIDYING = 45
    FINDING = 50
    SEARCHING = 90
    VERIFYING = 97
    ASSEMBLING = 100

    @property
    def text(self) -> str:
        return {
            Stage.READING: tr("Reading the geometries"),
            Stage.JOINING: tr("Finding what meets"),
            Stage.THINNING: tr("Dropping vertices"),
            Stage.TIDYING: tr("Tidying places that have no room"),
            Stage.FINDING: tr("Finding what plain rounding would break"),
            Stage.SEARCHING: tr("Searching for the least movement"),
            Stage.VERIFYING: tr("Verifying the result"),
            Stage.ASSEMBLING: tr("Building the new geometries"),
        }[self]


class Feedback:
    """Subclass this to follow a run. The methods are called on the thread that started it."""

    def progress(self, percent: float) -> None:
        pass

    def stage(self, name: str) -> None:
        """What the run is doing from now on."""

    def info(self, message: str) -> None:
        pass

    def warn(self, message: str) -> None:
        pass

    def debug(self, message: str) -> None:
        """For those who study the method, such as the size of a solver's program."""

    def cancelled(self) -> bool:
        return False

    def feature_name(self, index: int) -> str:
        """What messages call the geometry at this position of the input."""
        return str(index)

    def feature_number(self, index: int) -> int:
        """The same for all geometries that are pieces of one feature, so that it is named once."""
        return index


@dataclass
class _Run:
    feedback: Feedback
    stage: Stage | None = None
    low: float = 0.0
    high: float = 0.0
    shown: float = 0.0
    share: float | None = None  # of the stage that is done, if that is known
    since: float = 0.0
    half_time: float = 1.0
    reported: float = 0.0


_run: ContextVar[_Run | None] = ContextVar("run", default=None)


@contextmanager
def reporting_to(feedback: Feedback | None) -> Iterator[None]:
    token = _run.set(_Run(feedback or Feedback()))
    try:
        yield
    finally:
        _run.reset(token)


def _current() -> _Run:
    return _run.get() or _Run(Feedback())


def stage(which: Stage, half_time: float = 2.0, up_to: float | None = None) -> None:
    """Begin a stage. Its length is unknown, so the bar nears its end with time: halfway after `half_time`.

    It starts where the bar is, or at half its end, so that quick stages leave room for the slow one.
    `up_to` gives it another end than its usual percentage.
    """
    run = _current()
    if run.since and time.monotonic() - run.since > _LONG_STAGE:
        give_back()
    end = up_to or which.value
    run.low, run.high, run.half_time = max(end / 2, run.shown), max(end, run.shown), half_time
    run.share = None
    if which is not run.stage:
        run.feedback.stage(which.text)
    run.stage, run.since, run.reported = which, time.monotonic(), 0.0
    checkpoint()


def advance(share: float) -> None:
    """Say how much of the stage is done, from 0 to 1. The bar then no longer creeps."""
    _current().share = share
    checkpoint()


def checkpoint() -> None:
    """Move the progress bar, and raise `Cancelled` if the caller wants to stop."""
    run, now = _current(), time.monotonic()
    if now - run.reported > 0.05:
        run.reported, spent = now, now - run.since
        share = spent / (spent + run.half_time) if run.share is None else min(run.share, 1)
        run.shown = max(run.shown, run.low + (run.high - run.low) * share)
        run.feedback.progress(run.shown)
        if run.feedback.cancelled():
            raise Cancelled(tr("Cancelled."))


def info(message: str) -> None:
    _current().feedback.info(message)


def debug(message: str) -> None:
    _current().feedback.debug(message)


def warn(message: str) -> None:
    _current().feedback.warn(message)


def feature_names(indices: Iterable[int]) -> str:
    """The first few of these features, as the caller names them."""
    feedback = _current().feedback
    ordered = [i for _, i in sorted({feedback.feature_number(i): i for i in map(int, indices)}.items())]
    names = ", ".join(map(feedback.feature_name, ordered[:_FEATURES_NAMED]))
    if len(ordered) > _FEATURES_NAMED:
        return tr("features {} and {} more").format(names, len(ordered) - _FEATURES_NAMED)
    return (tr("feature {}") if len(ordered) == 1 else tr("features {}")).format(names)
