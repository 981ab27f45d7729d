"""Where this installation keeps its Python. In QGIS on Windows and macOS, `sys.executable` is QGIS."""

from __future__ import annotations

import sys
from pathlib import Path


def interpreters() -> list[Path]:
    """The programs that may be the running Python, the likeliest first."""
    version = "python{}.{}".format(*sys.version_info)
    own = Path(sys.executable or "")
    # The Python of the macOS bundle finds its library only through this wrapper.
    places = [own.parent / "python"] if own.parent.name == "MacOS" else []
    places += [own] if own.name.lower().startswith("python") else []
    for folder in (Path(sys.exec_prefix), own.parent):
        places += [folder / name for name in ("python.exe", f"bin/{version}", version)]
    return [place for place in dict.fromkeys(places) if place.is_absolute() and place.is_file()]
