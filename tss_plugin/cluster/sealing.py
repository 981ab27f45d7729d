"""Making sure that a value which Dask has computed again is the one that it lost.

A search that ends by the clock can end elsewhere the second time, and a frame can come back in another
order. So each value has a digest, which the caller learns when it is first computed, and whoever uses the
value compares the two. Nothing is ever built from a value other than the one that was verified.
"""

from __future__ import annotations

import hashlib
import io
import pickle  # only between the tasks of one run, as Dask itself does  # nosec B403
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from dask.sizeof import sizeof

from ..errors import SnapError
from ..messages.text import tr


class Changed(SnapError):
    """A value was lost, and has come out differently."""


@dataclass(frozen=True, eq=False, repr=False)
class Sealed:
    content: Any
    digest: bytes

    def opened(self, digest: bytes) -> Any:
        if digest != self.digest:
            raise Changed(
                tr(
                    "Dask has lost a part of the result, and it came out differently when it was computed "
                    "again, so it is no longer the one that was verified. Call snap_dask again."
                )
            )
        return self.content

    def __sizeof__(self) -> int:
        """By this, Dask decides what to spill."""
        return sizeof(self.content)


def packed(value: object) -> bytes:
    """The same bytes for the same value, whichever of its parts are one object."""
    stream = io.BytesIO()
    pickler = pickle.Pickler(stream, pickle.HIGHEST_PROTOCOL)
    pickler.fast = True
    pickler.dump(value)
    return stream.getvalue()


def unpacked(data: bytes) -> Any:
    return pickle.loads(data)  # nosec B301


def digest_of(pieces: Iterable[bytes]) -> bytes:
    digest = hashlib.sha256()
    for piece in pieces:
        digest.update(piece)
    return digest.digest()


def sealed(value: object) -> Sealed:
    data = packed(value)
    return Sealed(data, digest_of([data]))
