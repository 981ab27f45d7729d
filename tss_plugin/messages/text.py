"""Translation of the engine's messages, without a dependency on Qt."""

from __future__ import annotations

from collections.abc import Callable

_translate: Callable[[str], str] = str


def set_translator(translate: Callable[[str], str]) -> None:
    """Pass every message through `translate`; `str` leaves them in English."""
    global _translate
    _translate = translate


def tr(text: str) -> str:
    return _translate(text)
