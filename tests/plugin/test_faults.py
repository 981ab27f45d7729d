"""After a cancel, an error, a kill or a full disk there is the old data or the whole new result."""

import os
import shutil
from itertools import count

import faults
import pytest

from drawings import seeds
from qgis_helpers import files_in

SEEDS = list(seeds(1))


@pytest.mark.parametrize("kind", ["new", "existing", "appended", "table", "shared"])
def test_every_destination_against_every_fault(kind, profile, tmp_path):
    names = [name for name in faults.DESTINATIONS if name.startswith(kind)]
    faults.check(faults.trials(profile, tmp_path, names, SEEDS), names, SEEDS)


class Killed(BaseException):
    pass


@pytest.mark.parametrize("links", [True, False])
@pytest.mark.parametrize(
    ("old", "new"),
    [
        (["a.gpkg"], ["a.gpkg"]),
        ([], ["a.shp", "a.dbf"]),
        (["a.shp", "a.dbf", "a.qix"], ["a.shp", "a.dbf", "a.cpg"]),
        (["a.gdb/1", "a.gdb/2"], ["a.gdb/1", "a.gdb/3"]),
    ],
)
def test_a_swap_that_is_cut_short_at_each_step(old, new, links, tmp_path, monkeypatch):
    """Without links, as on Windows, the dataset may be missing until the next run, but is never a mixture."""
    from tss.processing_provider.layers.writing.files import swapping

    names = list(dict.fromkeys(name.partition("/")[0] for name in new + old))
    wholes = [dict.fromkeys(old, b"old"), dict.fromkeys(new, b"new")]
    folder, work = tmp_path / "folder", tmp_path / "folder" / "work"

    def visible():
        return {name: data for name, data in files_in(folder).items() if data and not name.startswith("work")}

    def mortal(name, steps):
        real = getattr(os, name)

        def step(*arguments, **more):
            if name in ("link", "symlink") and not links:
                raise OSError("not supported")
            if not next(steps):
                raise Killed
            return real(*arguments, **more)

        return step

    for last in count():
        shutil.rmtree(folder, ignore_errors=True)
        for base, contents in zip((folder, work / "new"), wholes):
            for name, data in contents.items():
                (base / name).parent.mkdir(parents=True, exist_ok=True)
                (base / name).write_bytes(data)
        with monkeypatch.context() as patch:
            steps = count(last, -1)
            for name in ("replace", "link", "symlink", "unlink"):
                patch.setattr(os, name, mortal(name, steps))
            try:
                swapping.swap(folder, names, work / "new", work / "old")
                break
            except Killed:
                pass
        assert visible() in wholes or not (links or (folder / names[0]).exists())
        swapping.settle(work)
        shutil.rmtree(work)
        assert visible() in wholes
    assert visible() == wholes[1]
    assert last > 2
    swapping.swap(folder, names, work / "old", work / "undone")
    shutil.rmtree(work)
    assert visible() == wholes[0]
