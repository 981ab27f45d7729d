"""Optional libraries: importing them safely, and telling how to get them on this system."""

from __future__ import annotations

import os
import shlex
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import find_spec
from typing import Any

from ..errors import SnapError
from ..messages.text import tr
from .interpreters import home, interpreters

_NAMES = {"scipy": "SciPy", "shapely": "Shapely", "pulp": "PuLP"}
_REQUIREMENTS = {"scipy": "scipy>=1.10", "pulp": "pulp<4"}  # PuLP 4 comes without a solver


def require(module: str, error: type[SnapError] = SnapError) -> Any:
    """Import a module of an optional library, or raise `error` with the cause and the remedy."""
    package = module.partition(".")[0]
    try:
        _import(package)
        return _import(module)
    except Exception as cause:  # a library built for another NumPy or processor fails in many ways
        if isinstance(cause, ModuleNotFoundError) and cause.name == package:
            trouble = tr("This needs {}, which is not installed.")
        else:
            trouble = tr("This needs {}, which is installed but does not load ({}).")
        reason = str(cause).strip().partition("\n")[0][:200]
        message = trouble.format(_NAMES.get(package, package), reason)
        raise error(f"{message} {how_to_install(package)}") from None


def _import(module: str) -> Any:
    if module in sys.modules:
        return import_module(module)
    # PuLP keeps an exception of its import, and with it every frame of the importing thread. The
    # caller's layers would then outlive QGIS, and Python would crash on deleting them at its exit.
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(import_module, module).result()


def is_present(package: str) -> bool:
    """Without loading it; it may still be broken."""
    return sys.modules[package] is not None if package in sys.modules else find_spec(package) is not None


def how_to_install(package: str) -> str:
    """One sentence, with a command that reaches the running Python. `package` is its name on PyPI."""
    in_venv = sys.prefix != sys.base_prefix
    if not in_venv and sys.prefix == "/usr" and os.path.exists("/etc/debian_version"):
        return tr("To get it, run this in a terminal and restart: {}").format(
            f"sudo apt install python3-{package}"
        )
    words = ["-m pip install"] + ["--user"] * (not in_venv)
    words += ["--force-reinstall"] * bool(PathFinder.find_spec(package))
    words.append(f'"{_REQUIREMENTS.get(package, package)}"')
    # Another NumPy would break the libraries that QGIS was built with.
    words.append(f"numpy=={import_module('numpy').__version__}")
    if sys.platform == "win32" and "OSGEO4W_ROOT" in os.environ and not in_venv:
        return tr("To get it, run this in the OSGeo4W Shell and restart: {}").format(
            " ".join(["python", *words])
        )
    return tr("To get it, run this in a terminal and restart: {}").format(" ".join([_python(), *words]))


def _python() -> str:
    """What starts this Python in a terminal."""
    for python in interpreters():
        if sys.platform == "win32":
            return f'"{python}"' if " " in str(python) else str(python)
        if python.name == "python" or python.is_relative_to(sys.prefix):
            return shlex.quote(str(python))
        return f"PYTHONHOME={shlex.quote(home())} {shlex.quote(str(python))}"
    return "python3"
