"""Snap the world map that ships with QGIS to 0.001°, through `qgis_process` in a scratch profile."""

from __future__ import annotations

import shutil

from .package import ROOT
from .profile import WORLD_MAP, Profile


def main() -> None:
    folder = ROOT / "build" / "demo"
    shutil.rmtree(folder, ignore_errors=True)
    profile = Profile(folder).with_zip()
    job = {"INPUT": f"{WORLD_MAP}|layername=countries", "HSPACING": 0.001}

    print("The countries of the world map that ships with QGIS, on a grid of 0.001°.\n")
    preview = profile.run("tss:findconflicts", **job, OUTPUT=folder / "conflicts.gpkg")
    print("\n  ".join(preview["log"]["info"]))
    result = profile.run(
        "tss:snaptogrid", **job, OUTPUT=folder / "snapped.gpkg", REPORT=folder / "report.html"
    )
    print(
        "",
        *result["log"]["info"][-3:],
        f"The report is {result['REPORT']}",
        sep="\n",
    )


if __name__ == "__main__":
    main()
