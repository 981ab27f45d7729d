"""What results are called."""

from __future__ import annotations

from ...tss_plugin import Options
from ...tss_plugin.text import tr


def cell_size(options: Options) -> str:
    return " × ".join(f"{side:.10f}".rstrip("0").rstrip(".") for side in dict.fromkeys(options.cell))


def snapped_name(name: str, options: Options) -> str:
    return tr("{} snapped to {}").format(name, cell_size(options))
