"""Where this installation keeps its Python. In QGIS on Windows and macOS, `sys.executable` is QGIS."""

from __future__ import annotations

import os
import sys
from pathlib import Path


def interpreters() -> list[Path]:
    """The programs that may be the running Python, the likeliest first."""
    version = "python{}.{}".format(*sys.version_info)
    own = Path(sys.executable or "")
    prefix = Path(sys.exec_prefix)
    bundle = prefix.parent / "MacOS"  # on macOS, QGIS 3.44 and later keep Python's library beside it
    # The bundle's wrapper sets Python's home, but does not quote its own path.
    places = [] if " " in str(bundle) else [bundle / "python"]
    places += [own] if own.name.lower().startswith("python") else []
    for folder in (prefix, bundle, own.parent):
        places += [folder / name for name in ("python.exe", f"bin/{version}", version)]
    return [place for place in dict.fromkeys(places) if place.is_absolute() and os.path.isfile(place)]


def home() -> str:
    """The PYTHONHOME for an interpreter that cannot find its library, since QGIS sets that in code."""
    return os.pathsep.join(dict.fromkeys([sys.base_prefix, sys.base_exec_prefix]))
