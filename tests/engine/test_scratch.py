"""Tiles in worker processes and on disk: a dead worker, a full disk, a killed run, and cancelling."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from shapely.geometry import Point

import tss_plugin
from tss_plugin import Cancelled, SolverError, snap
from tss_plugin.feedback import Stage
from tss_plugin.system import spool
from tss_plugin.system.scratch import scratch_folder
from tss_plugin.tiles import dispatch
from tss_plugin.tiles.local import local_pool
from tss_plugin.tiles.pool import Output

from helpers import Log, processes_in

pytestmark = pytest.mark.usefixtures("scratch")
PAIRS = [Point(30 * i + dx, 40 * j) for i in range(6) for j in range(5) for dx in (0.1, 0.4)]


@pytest.fixture
def processes(monkeypatch):
    monkeypatch.setattr(dispatch, "_WORTH_PROCESSES", 0)


def test_workers_give_what_one_process_gives(processes):
    log = Log()
    result = snap(PAIRS, 1, tile_size=15, time_limit=999, feedback=log)
    assert (result.status, result.tiles) == ("optimal", 4)
    assert result.geometries == snap(PAIRS, 1).geometries
    assert log.percents == sorted(log.percents)


def dying(marks, times):
    """Ends its process, the first so many times."""
    if len(os.listdir(marks)) < times:
        (Path(marks) / str(os.getpid())).touch()
        os._exit(1)
    return Output(told="done")


@pytest.mark.parametrize("times", [1, 2])
def test_a_task_whose_worker_dies_gets_one_more_try(times, tmp_path):
    (marks := tmp_path / "marks").mkdir()
    with scratch_folder() as folder, local_pool(folder, True) as pool:
        if times == 1:
            assert pool.run(dying, [(str(marks), 1)])[0].told == "done"
        else:
            with pytest.raises(SolverError, match=r"stopped from outside twice.*TILE_SIZE"):
                pool.run(dying, [(str(marks), 2)])


def test_cancelling_leaves_no_worker_and_no_file(processes, scratch):
    class Cancelling(Log):
        name = ""

        def stage(self, name):
            self.name = name

        def cancelled(self):
            return self.name == Stage.VERIFYING.text

    with pytest.raises(Cancelled):
        snap(PAIRS, 1, tile_size=15, feedback=Cancelling())
    assert not processes_in(scratch)


def in_a_child(scratch, *lines):
    environment = {**os.environ, **dict.fromkeys(("TMPDIR", "TMP", "TEMP"), str(scratch))}
    command = [
        sys.executable,
        "-c",
        "\n".join([f"import sys; sys.path.insert(0, {str(Path(tss_plugin.__file__).parents[1])!r})", *lines]),
    ]
    return subprocess.run(command, env=environment, capture_output=True, text=True).stdout


@pytest.mark.skipif(sys.platform == "win32", reason="it needs a limit on the size of files")
def test_a_full_disk_is_a_clear_error(scratch):
    printed = in_a_child(
        scratch,
        "import resource, tss_plugin; from shapely.geometry import Point",
        "snap, given = tss_plugin.snap, [Point(3 * i, 0.2) for i in range(999)]",
        "resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))",
        "try: snap(given, 1, tile_size=200)",
        "except tss_plugin.SnapError as error: print(error)",
    )
    assert "temporary folder cannot take" in printed
    assert "TMPDIR" in printed


def test_the_next_run_clears_the_folder_of_a_killed_one_and_no_other(scratch):
    opening = "from tss_plugin.system.scratch import Scratch; s = Scratch(); kept = s.store(1)"
    with scratch_folder() as ours:
        value = ours.store("ours")
        in_a_child(scratch, opening, "import os; os._exit(9)")
        assert len(list(scratch.iterdir())) == 2
        in_a_child(scratch, opening, "s.close()")
        assert list(map(str, scratch.iterdir())) == [ours.folder()]
        assert value.load() == "ours"


def test_a_spool_reads_like_the_list_that_it_holds(monkeypatch):
    monkeypatch.setattr(spool, "MEMORY_BYTES", 200)
    monkeypatch.setattr(spool, "BATCH_BYTES", 80)
    items = [bytes([i]) * (i % 9) or None for i in range(200)]
    with scratch_folder():
        assert spool.spooled([items[:9]]) == items[:9]
        stored = spool.spooled([items[:150], [], items[150:]])
        assert len(stored.batches) > 5
        for index in (
            slice(None),
            slice(7, 9),
            slice(13, 170),
            slice(190, 999),
            slice(5, 5),
            slice(None, None, -7),
        ):
            assert list(stored[index]) == items[index]
        assert list(stored[13:170][20:-3]) == items[33:167]
        assert [stored[i] for i in (0, 199, -2, 64)] == [items[i] for i in (0, 199, -2, 64)]
