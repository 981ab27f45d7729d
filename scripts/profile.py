"""A scratch QGIS profile with the plugin in it, and `qgis_process` run in that profile."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
from pathlib import Path
from typing import Any

from . import package

WORLD_MAP = "/usr/share/qgis/resources/data/world_map.gpkg"
# Debian 12's wrapper script passes an option that its own qgis_process does not know.
QGIS_PROCESS = shutil.which("qgis_process.bin") or "qgis_process"
# A user's QGIS does not see the checkout, and compiles a plugin only once.
_UNSET = ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE")

# The desktop fetches neither news nor the list of plugins. Versions differ in where they look for that.
_SETTINGS = r"""[PythonPlugins]
tss=true
[core]
NewsFeed\httpsfeedqgisorg\disabled=true
[app]
news-feed\items\httpsfeedqgisorg\disabled=true
[plugins]
automatically-check-for-updates=false
"""


class Profile:
    def __init__(self, folder: Path) -> None:
        self.folder = folder / "profiles" / "default"
        (self.folder / "QGIS").mkdir(parents=True, exist_ok=True)
        (self.folder / "QGIS" / "QGIS3.ini").write_text(_SETTINGS)
        (folder / "runtime").mkdir(0o700, exist_ok=True)
        self.environment = {
            **{name: value for name, value in os.environ.items() if name not in _UNSET},
            # QGIS finds its Python's library by the first python3 on the path.
            "PATH": "/usr/bin:" + os.environ["PATH"],
            "QGIS_CUSTOM_CONFIG_PATH": str(folder),
            "QT_QPA_PLATFORM": "offscreen",
            "XDG_RUNTIME_DIR": str(folder / "runtime"),
        }

    def with_zip(self) -> Profile:
        package.install(package.build(self.folder), self.folder)
        return self

    def command(self, algorithm: str, **parameters: object) -> list[str]:
        pairs = [
            f"{name}={item}"
            for name, value in parameters.items()
            for item in (value if isinstance(value, list) else [value])
        ]
        return [QGIS_PROCESS, "--json", "run", algorithm, "--", *pairs]

    def attempt(self, algorithm: str, **parameters: object) -> subprocess.CompletedProcess[str]:
        return subprocess.run(
            self.command(algorithm, **parameters),
            env=self.environment,
            cwd=self.folder,
            capture_output=True,
            text=True,
            check=False,
        )

    def run(self, algorithm: str, **parameters: object) -> dict[str, Any]:
        """The algorithm's results, and its log under "log"."""
        done = self.attempt(algorithm, **parameters)
        if done.returncode:
            raise RuntimeError(f"{algorithm} failed:\n{done.stderr}{done.stdout}")
        output = json.loads(done.stdout)
        return {**output["results"], "log": output.get("log", {})}
