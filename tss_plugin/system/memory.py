"""When the GNU C library hands freed memory back to the system. Elsewhere, nothing here has an effect."""

from __future__ import annotations

import ctypes
import os
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache

_MAPPING, _TRIMMING = "MALLOC_MMAP_THRESHOLD_", "MALLOC_TRIM_THRESHOLD_"
_PARAMETERS = {_MAPPING: -3, _TRIMMING: -1}  # the same for `mallopt`
_DEFAULT = 2**17  # bytes, of either
#: An environment that keeps freed arrays for the next. To fetch them anew takes a fifth of a tile's time.
KEEPING = {_MAPPING: str(2**25), _TRIMMING: str(2**28)}

_lock = threading.Lock()
_keepers: set[int] = set()  # threads


@lru_cache(maxsize=1)
def _library() -> ctypes.CDLL | None:
    library = ctypes.CDLL(None) if sys.platform == "linux" else None
    return library if hasattr(library, "malloc_trim") else None


def give_back() -> None:
    """By itself, the library does not do that for arrays of middle size."""
    if library := _library():
        library.malloc_trim(0)


@contextmanager
def keeping() -> Iterator[None]:
    """`KEEPING` for a while, if the process was told to hand all back at once, as Dask tells its workers."""
    if not os.environ.get(_TRIMMING, "").isdigit():
        yield
        return
    with _lock:
        _keepers.add(threading.get_ident())
        _apply(KEEPING)
    try:
        yield
    finally:
        with _lock:
            _keepers.remove(threading.get_ident())
            if not _keepers:
                _apply(os.environ)
        give_back()


def _apply(environment: Mapping[str, str]) -> None:
    if library := _library():
        for name, parameter in _PARAMETERS.items():
            value = environment.get(name, "")
            library.mallopt(parameter, int(value) if value.isdigit() else _DEFAULT)
