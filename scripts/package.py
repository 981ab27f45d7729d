"""Build the plugin's ZIP, and install it in a QGIS profile.

python3 -m scripts.package                 writes dist/tss-VERSION.zip
python3 -m scripts.package PROFILE_FOLDER  also unpacks it there
"""

from __future__ import annotations

import configparser
import shutil
import sys
import zipfile
from pathlib import Path

from processing_provider.manual.pages import pages

ROOT = Path(__file__).resolve().parents[1]
CONTENTS = (
    "__init__.py",
    "metadata.txt",
    "LICENSE",
    "README.md",
    "docs/*.md",
    "docs/*.png",
    "docs/*.svg",
    "icons/*.svg",
    "models/*.model3",
    "processing_provider/**/*.py",
    "tss_plugin/**/*.py",
)


def build(folder: Path = ROOT / "dist") -> Path:
    metadata = configparser.ConfigParser()
    metadata.read(ROOT / "metadata.txt", encoding="utf-8")
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"tss-{metadata['general']['version']}.zip"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for pattern in CONTENTS:
            for file in sorted(ROOT.glob(pattern)):
                archive.write(file, Path("tss") / file.relative_to(ROOT))
        for file, content in pages(ROOT):
            archive.writestr(f"tss/{file.relative_to(ROOT).as_posix()}", content)
    return path


def install(archive: Path, profile: Path) -> Path:
    """Unpack the plugin, in place of an earlier copy. A clone or a link there is left alone."""
    target = profile / "python" / "plugins" / "tss"
    if target.is_symlink() or (target / ".git").exists():
        raise SystemExit(f"{target} is a clone or a link. Update it, or move it away first.")
    shutil.rmtree(target, ignore_errors=True)
    with zipfile.ZipFile(archive) as contents:
        contents.extractall(target.parent)
    return target


if __name__ == "__main__":
    built = build()
    print(install(built, Path(sys.argv[1])) if sys.argv[1:] else built)
