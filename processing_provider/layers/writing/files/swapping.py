"""Exchanging the files of a dataset for others, so that a killed process leaves the old or the new ones.

One file is exchanged by one rename. Several are first replaced by symbolic links that lead, through one
further link, to the old files; renaming that link switches them all. Where there are no links, as on Windows,
they are renamed in turn with the main one last, so that the dataset is never a mixture: it may be missing
for that instant, and `settle` then brings it back.
"""

from __future__ import annotations

import json
import os
import shutil
from collections.abc import Sequence
from pathlib import Path

_SWITCH, _SCRATCH, _PLAN = "current", "link", "plan.json"


def swap(folder: Path, names: Sequence[str], new: Path, old: Path) -> None:
    """Make these entries of `folder`, the main one first, what they are in `new`, present or not.

    What they were goes to `old`. `new` and `old` are in one working folder within `folder`. After an error,
    call `settle` on that.
    """
    old.mkdir(exist_ok=True)
    if len(names) == 1 and not (folder / names[0]).exists():
        os.replace(new / names[0], folder / names[0])
        return
    if len(names) == 1 and not (new / names[0]).exists():
        os.replace(folder / names[0], old / names[0])
        return
    work, files = new.parent, _files(names, folder, new)
    plan = {
        "names": list(names),
        "files": files,
        "old": old.name,
        "fresh": [n for n in names if not (folder / n).exists()],
    }
    (work / _SCRATCH).write_text(json.dumps(plan), encoding="utf-8")
    os.replace(work / _SCRATCH, work / _PLAN)
    if len(files) == 1 and _keep(folder, files, old):
        os.replace(new / files[0], folder / files[0])
    elif (
        all((folder / name).parent.exists() for name in files)
        and _can_link(work, old)
        and _keep(folder, files, old)
    ):
        for name in files:
            _link(folder / name, os.path.relpath(work / _SWITCH / name, (folder / name).parent), work)
        _link(work / _SWITCH, new.name, work)
    else:
        (work / _SWITCH).unlink(missing_ok=True)
        for name in names:
            if (folder / name).exists():
                os.replace(folder / name, old / name)
        for name in reversed(names):
            if (new / name).exists():
                os.replace(new / name, folder / name)
        (work / _PLAN).unlink()
    settle(work)


def settle(work: Path) -> None:
    """End a swap that was cut short, if there is one, so that nothing depends on the working folder."""
    if not (work / _PLAN).exists():
        return
    folder, plan = work.parent, json.loads((work / _PLAN).read_text(encoding="utf-8"))
    if (work / _SWITCH).is_symlink():
        for name in plan["files"]:
            if not (folder / name).is_symlink():
                continue
            if (work / _SWITCH / name).exists():
                os.replace(work / _SWITCH / name, folder / name)
            else:
                (folder / name).unlink()
    elif not (folder / plan["names"][0]).exists():
        for name in reversed(plan["names"]):
            if (work / plan["old"] / name).exists():
                os.replace(work / plan["old"] / name, folder / name)
            elif name in plan["fresh"] and (folder / name).exists():
                os.replace(folder / name, work / plan["old"] / f"fresh {name}")
    (work / _PLAN).unlink()
    (work / _SWITCH).unlink(missing_ok=True)


def _files(names: Sequence[str], *folders: Path) -> list[str]:
    """A dataset that is a folder stands for the files in it."""
    files: dict[str, None] = {}
    for entry in (folder / name for name in names for folder in folders):
        inside = [f"{entry.name}/{file.name}" for file in entry.iterdir()] if entry.is_dir() else [entry.name]
        files.update(dict.fromkeys(inside if entry.exists() else ()))
    return list(files)


def _keep(folder: Path, files: Sequence[str], old: Path) -> bool:
    """Give the files a second name in `old`, if the file system has hard links."""
    try:
        for name in files:
            if (folder / name).exists():
                (old / name).parent.mkdir(exist_ok=True)
                os.link(folder / name, old / name)
    except OSError:
        shutil.rmtree(old)
        old.mkdir()
        return False
    return True


def _can_link(work: Path, old: Path) -> bool:
    if os.name == "nt":
        return False
    try:
        os.symlink(old.name, work / _SWITCH)
    except OSError:
        return False
    return True


def _link(path: Path, to: str, work: Path) -> None:
    os.symlink(to, work / _SCRATCH)
    os.replace(work / _SCRATCH, path)
