"""The size of the layers before and after."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path

from ...tss_plugin.messages.text import tr
from ...tss_plugin.messages.wording import about
from ..layers.map import Map
from ..layers.writing.destinations import Destination

_UNITS = ((10**9, "GB"), (10**6, "MB"), (1000, "kB"), (1, "B"))


def sizes(source: Map, geometries: Iterable[bytes | None], targets: Sequence[Destination]) -> str:
    """Of the files, if the input and the result are whole files; else of the geometries."""
    before = _of_files(layer.origin.location.path for layer in source.layers)
    after = _of_files(target.location.path if target.whole else None for target in targets)
    if before and after:
        message = tr("Size of the files: {} before, {} after.")
    else:
        message = tr("Size of the geometries, as WKB: {} before, {} after.")
        before, after = (sum(map(len, filter(None, each))) for each in (source.geometries, geometries))
    return message.format(_in_words(before), _in_words(after))


def _of_files(paths: Iterable[Path | None]) -> int:
    """0 if one of them is no file. A Shapefile counts with its index and its attributes."""
    total = 0
    for path in set(paths):
        if path is None or not path.is_file():
            return 0
        others = [path.with_suffix(each) for each in (".shx", ".dbf")] if path.suffix == ".shp" else []
        total += sum(each.stat().st_size for each in (path, *others) if each.is_file())
    return total


def _in_words(count: int) -> str:
    size, unit = next((pair for pair in _UNITS if count >= pair[0]), _UNITS[-1])
    return f"{about(count / size)} {unit}"
