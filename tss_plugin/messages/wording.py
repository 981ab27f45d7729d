"""Putting counts, distances, lists and the names of settings into messages."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from string import Formatter
from typing import Any

from .labels import named
from .text import tr

_signs: dict[int, str] = {}


def set_number_signs(decimal_point: str = ".", thousands: str = ",") -> None:
    """For all numbers in messages."""
    _signs.update({ord("."): decimal_point, ord(","): thousands})


def number(value: float | Decimal, format_spec: str = ",") -> str:
    """`format`, with the user's signs."""
    return format(value, format_spec).translate(_signs)


class _Filler(Formatter):
    def get_value(self, key: int | str, args: Sequence[Any], kwargs: Mapping[str, Any]) -> Any:
        return args[key] if isinstance(key, int) else named(key)

    def format_field(self, value: Any, format_spec: str) -> str:
        one, bar, many = format_spec.partition("|")
        if not bar:
            return number(value, format_spec) if hasattr(value, "real") else format(value, format_spec)
        return (one if value == 1 else many).replace("#", number(value, ",.0f"))


def fill(message: str, *values: object) -> str:
    """`str.format`, but a parameter's id gives its label too, and `one|many` agrees with a count, #.

    >>> fill("{0:# arc is|# arcs are} split. {PROBLEMS} shows {0:it|them}.", 1)
    '1 arc is split. "Problems" (PROBLEMS) shows it.'
    """
    return _Filler().format(message, *values)


def plain(value: float) -> str:
    """A number as it was typed, with no exponent."""
    return number(Decimal(f"{value:.12g}"), "f")


def about(value: float, digits: int = 3) -> str:
    """A measured number, with no exponent and no more digits than matter."""
    if not 0 < abs(value) < math.inf:
        return f"{value:g}"
    return number(Decimal(f"{value:.{digits}g}"), ",f")


def percent_at_most(share: float) -> str:
    """Rounded up to two digits, so that a bound stays true."""
    step = 10.0 ** (math.floor(math.log10(share)) - 1) if share > 0 else 1.0
    return about(100 * step * math.ceil(share / step - 1e-9), 2) + "%"


def place(point: complex) -> str:
    between = "; " if _signs.get(ord(".")) == "," else ", "
    return f"({number(point.real, '.10g')}{between}{number(point.imag, '.10g')})"


def all_of(items: Sequence[str]) -> str:
    return tr("{} and {}").format(", ".join(items[:-1]), items[-1]) if items[1:] else items[0]


def any_of(items: Sequence[str]) -> str:
    return tr("{} or {}").format(", ".join(items[:-1]), items[-1]) if items[1:] else items[0]
