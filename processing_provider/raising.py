"""Raising an exception into QGIS without a traceback.

PyQGIS never frees the traceback of an algorithm's exception, and that holds the variables of every caller.
Among them are a batch's task, which then never ends, and layers, which then outlive QGIS and crash Python.
Any Python function that an exception passes gives it a traceback, so here it passes none.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from operator import methodcaller
from typing import Any


class Raising:
    """`Raising(function, *arguments)` is what the function returns. If that is an exception, it is raised."""

    throw: Callable[[], object]

    def __new__(cls, function: Callable[..., Any], *arguments: object, **named: object) -> Any:
        outcome = function(*arguments, **named)
        if not isinstance(outcome, Exception):
            return outcome
        ended = (each for each in range(0))
        next(ended, None)
        self = super().__new__(cls)
        self.throw = partial(ended.throw, outcome)
        return self

    # Python looks this up only if `__new__` has returned an instance. The look-up runs no Python code.
    __init__ = property(methodcaller("throw"))
