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

from .errors import Cancelled
from .system.memory import give_back
from .text import tr

_FEATURES_NAMED = 5
_LONG_STAGE = 2  # seconds; by trial, after a shorter stage fetching the memory again costs a tenth of a run


class Feedback:
    """Subclass this to follow a run. The methods are called on the thread that started it."""

    def progress(self, percent: float) -> None:
        pass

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


@dataclass
class _Run:
    feedback: Feedback
    low: float = 0.0
    high: float = 0.0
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


def stage(up_to: float, half_time: float = 2.0) -> None:
    """Begin a stage that ends at `up_to` percent.

    Its length is unknown, so the bar nears that mark with time: halfway after `half_time` seconds.
    """
    run = _current()
    if run.since and time.monotonic() - run.since > _LONG_STAGE:
        give_back()
    run.low, run.high, run.half_time = run.high, up_to, half_time
    run.since, run.reported = time.monotonic(), 0.0
    checkpoint()


def checkpoint() -> None:
    """Move the progress bar, and raise `Cancelled` if the caller wants to stop."""
    run, now = _current(), time.monotonic()
    if now - run.reported > 0.05:
        run.reported, spent = now, now - run.since
        run.feedback.progress(run.low + (run.high - run.low) * spent / (spent + run.half_time))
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
    ordered = sorted(set(map(int, indices)))
    names = ", ".join(map(_current().feedback.feature_name, ordered[:_FEATURES_NAMED]))
    if len(ordered) > _FEATURES_NAMED:
        return tr("features {} and {} more").format(names, len(ordered) - _FEATURES_NAMED)
    return (tr("feature {}") if len(ordered) == 1 else tr("features {}")).format(names)
