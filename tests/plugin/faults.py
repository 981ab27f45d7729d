"""Runs that are cancelled, fail, are killed or run out of disk at a random point of the writing.

    python3 faults.py PLUGINS FOLDER SEEDS DESTINATION...

Beside those of a database, a second program reads, writes and holds locks.
Prints a line of JSON for each run. It is a program of its own, so that each run can be a forked process.
"""

import gc
import json
import os
import random
import re
import resource
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
import traceback
from collections import Counter
from contextlib import closing, suppress
from itertools import count
from pathlib import Path
from select import select

from osgeo import gdal
from qgis.core import QgsApplication, QgsProcessingException

from qgis_helpers import Log, appending, in_table, make_layer, run, save, stored

FAULTS = ("cancel", "error", "kill", "kill in time", "full disk")
#: The file, whether it exists, and how it is given.
DESTINATIONS = {
    "new file": ("a.gpkg", False, str),
    "new shapefile": ("a.shp", False, str),
    "new folder": ("a.gdb", False, str),
    "new table": ("a.gpkg", True, lambda path: in_table(path, "new")),
    "existing file": ("a.gpkg", True, str),
    "existing shapefile": ("a.shp", True, str),
    "existing folder": ("a.gdb", True, str),
    "existing table": ("a.sqlite", True, lambda path: in_table(path, "a")),
    "appended file": ("a.geojson", True, appending),
    "appended shapefile": ("a.shp", True, appending),
    "appended folder": ("a.gdb", True, appending),
    "appended table": ("a.gpkg", True, lambda path: appending(f"{path}|layername=a")),
    "table in use": ("a.gpkg", True, lambda path: in_table(path, "a")),
    "shared new table": ("a.gpkg", True, lambda path: in_table(path, "new")),
    "shared table in use": ("a.gpkg", True, lambda path: in_table(path, "a")),
    "shared appended table": ("a.sqlite", True, lambda path: appending(f"{path}|layername=a")),
}


def faults_of(name):
    return ("none",) * ("shared" in name) + FAULTS


def trials(profile, folder, names, seeds):
    """Run this program, on a small disk of its own if this user may mount one."""
    command = [
        sys.executable,
        __file__,
        profile.folder / "python" / "plugins",
        folder,
        json.dumps(seeds),
        *names,
    ]
    mounted = [
        "unshare",
        "--map-root-user",
        "--mount",
        "sh",
        "-c",
        'mount -t tmpfs -o size=8m tss "$0" && exec "$@"',
        folder,
    ]
    if (
        "TSS_POSTGIS" not in os.environ
        and not subprocess.run([*mounted, "true"], capture_output=True).returncode
    ):
        command = mounted + command
    paths = os.pathsep.join([str(Path(__file__).parents[1]), *sys.path])
    done = subprocess.run(
        command, env={**profile.environment, "PYTHONPATH": paths}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-3000:]
    return [json.loads(line) for line in done.stdout.splitlines()]


def check(found, names, seeds):
    assert len(found) == len(seeds) * sum(len(faults_of(name)) for name in names)
    for trial in found:
        assert set(trial["states"]) <= {"old", "new"}, trial
        if trial["end"] == "done":
            assert set(trial["states"]) == {"new"}, trial
        elif trial["fault"] in ("cancel", "full disk"):
            assert (trial["end"], set(trial["states"]), trial["litter"]) == ("refused", {"old"}, []), trial
        assert trial["next run"] in (None, "clean"), trial
        assert trial["commits lost"] == [], trial
        assert trial["commits"] > 0 or "shared" not in trial["name"], trial
        assert trial["end"] == "done" or trial["fault"] != "none", trial
    assert any(trial["end"] != "done" for trial in found)


def forked(function):
    """What the function returns in a child process, or "killed"."""
    reading, writing = os.pipe()
    child = os.fork()
    if not child:
        try:
            os.write(writing, json.dumps(function()).encode())
        except BaseException:
            traceback.print_exc()
            os._exit(1)
        os._exit(0)
    os.close(writing)
    with open(reading, "rb") as pipe:
        answer = pipe.read()
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status in (0, -signal.SIGKILL, -signal.SIGALRM), status
    return json.loads(answer) if status == 0 else "killed"


class Files:
    """A destination among files, with a report beside it."""

    def __init__(self, name, disk):
        self.name, self.disk, self.folder = name, disk, disk / "work"
        file, self._exists, spell = DESTINATIONS[name]
        self.path = self.folder / file
        self.output = spell(self.path)

    def reset(self):
        shutil.rmtree(self.folder, ignore_errors=True)
        self.folder.mkdir()
        (self.folder / "report.html").write_text("earlier")
        for table in ("a", "other")[: 1 + ("table" in self.name)] if self._exists else ():
            save(make_layer(["LineString (-9 -9, -8 -8)"]), self.path, table=table * ("table" in self.name))
        if "shared" in self.name and "in use" in self.name:
            with closing(self.connect()) as database:
                database.execute("PRAGMA journal_mode = WAL")

    def use(self):
        if "in use" in self.name:
            self.user = gdal.OpenEx(str(self.path), gdal.OF_UPDATE)
            self.user.ReleaseResultSet(self.user.ExecuteSQL("PRAGMA journal_mode = WAL"))
            self.user.GetLayer(0).GetNextFeature()

    def connect(self):
        """As the second program."""
        return sqlite3.connect(self.path, timeout=30, isolation_level=None)

    def locks(self):
        return ["BEGIN", "BEGIN IMMEDIATE", "BEGIN EXCLUSIVE"]

    def read(self):
        if self.path.with_name(f"{self.path.name}-journal").exists():
            with closing(
                self.connect()
            ) as database:  # GDAL, which only reads, cannot take a transaction back
                database.execute("PRAGMA schema_version")
        found = stored(self.path) if self.path.exists() else None
        return found and {name: rows for name, rows in found.items() if name != "notes"}

    def state(self):
        report = (self.folder / "report.html").read_text()
        return [self.read(), re.sub("<td>Date</td><td>[^<]*", "", report)]

    def litter(self):
        return [path.name for path in self.folder.rglob("*") if "draft" in path.name or path.is_symlink()]


class Postgis(Files):
    def __init__(self, name, disk):
        self.name, self.disk, self.folder = name, Path(os.environ["TSS_POSTGIS"]) / "disk", disk / "work"
        self._server = f"dbname='tss' host='{os.environ['TSS_POSTGIS']}' port=5432 user='tss'"
        uri = f'postgres://{self._server} table="faults"."{"new" if "new" in name else "a"}" (geom)'
        self.output = appending(uri) if "appended" in name else uri

    def reset(self):
        shutil.rmtree(self.folder, ignore_errors=True)
        self.folder.mkdir()
        (self.folder / "report.html").write_text("earlier")
        gdal.OpenEx(f"PG:{self._server}", gdal.OF_VECTOR | gdal.OF_UPDATE).ExecuteSQL(
            "DROP SCHEMA IF EXISTS faults CASCADE; CREATE SCHEMA faults;"
            "CREATE TABLE faults.a (id serial PRIMARY KEY, n int, geom geometry(LineString, 25832));"
            "INSERT INTO faults.a (n, geom) VALUES (7, 'SRID=25832;LINESTRING (-9 -9, -8 -8)')"
        )

    def read(self):
        return stored(f"PG:{self._server} schemas=faults")

    def connect(self):
        import psycopg2

        connection = psycopg2.connect(self._server + " options=-csearch_path=faults")
        connection.autocommit = True
        return connection

    def locks(self):
        return [f"BEGIN; LOCK a IN {mode} MODE" for mode in ("ACCESS SHARE", "SHARE", "ACCESS EXCLUSIVE")]


class SecondProgram:
    """A process with one connection, which from the first line of the writing on takes random turns."""

    def __init__(self, place, seed):
        self._place, self._chance = place, random.Random(seed)
        (self._starts, self._start), (self._stops, self._stop) = os.pipe(), os.pipe()
        self._answers, self._answer = os.pipe()
        self._child = os.fork()
        if not self._child:
            try:
                os.write(self._answer, json.dumps(self._run()).encode())
            except BaseException:
                traceback.print_exc()
            os._exit(0)
        os.close(self._answer)
        os.read(self._answers, 1)

    def start(self):
        os.write(self._start, b".")

    def _run(self):
        connection, committed, chance = self._place.connect(), [], self._chance
        cursor = connection.cursor()
        cursor.execute("CREATE TABLE notes (n integer)")
        os.write(self._answer, b".")
        select([self._starts, self._stops], [], [])
        for turn in count():
            is_last = bool(select([self._stops], [], [], chance.random() * 0.03)[0])
            # It may be turned down, as any program may, but not once the run is over.
            with suppress(*[] if is_last else [connection.OperationalError]):
                cursor.execute(chance.choice(self._place.locks()))
                cursor.execute("SELECT count(*) FROM a")
                assert cursor.fetchall()[0][0] in (1, 200, 201), "it has seen half a result"
                if writes := is_last or chance.random() < 0.7:
                    cursor.execute(f"INSERT INTO notes VALUES ({turn})")
                time.sleep(chance.choice([0, 0, 0, 0.01, 0.03, 0.3]) * (not is_last))
                cursor.execute("COMMIT")
                committed += [turn] * writes
            with suppress(connection.OperationalError):
                cursor.execute("ROLLBACK")
            if is_last:
                return committed

    def stop(self):
        """The number of its commits, and those that a new connection does not find."""
        os.write(self._stop, b".")
        with open(self._answers) as answers:
            committed = json.loads(answers.read())
        os.waitpid(self._child, 0)
        with closing(self._place.connect()) as connection:
            (cursor := connection.cursor()).execute("SELECT n FROM notes")
            return len(committed), sorted(set(committed) - {n for (n,) in cursor.fetchall()})


def snap(place, at_line=lambda place, log: None, at_start=lambda: None):
    """Run, calling `at_line` before each line of the package that writes, once the search is over."""
    layer, log, writing = make_layer([f"LineString ({3 * i} 0.1, {3 * i} 5)" for i in range(200)]), Log(), []

    def trace(frame, event, _):
        if event == "line":
            at_line((os.path.basename(frame.f_code.co_filename), frame.f_lineno), log)
        return trace if "/writing/" in frame.f_code.co_filename.partition("/tss/")[2] else None

    def begin(percent):
        if percent > 90 and not writing:
            writing.append(time.monotonic())
            at_start()
            sys.settrace(trace)
            frame = sys._getframe()
            while frame := frame.f_back:
                frame.f_trace = trace(frame, "call", None)

    log.progressChanged.connect(begin)
    place.use()
    try:
        run(INPUT=layer, OUTPUT=place.output, REPORT=str(place.folder / "report.html"), feedback=log)
    except QgsProcessingException as error:
        return ["refused", str(error)[-300:]]
    finally:
        sys.settrace(None)
    return ["done", time.monotonic() - writing[0]]


def fill(disk, free):
    """Leave so many bytes. Where the disk is not ours to fill, no file may grow past them."""
    if shutil.disk_usage(disk).total > 300e6:
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (free // 4, free // 4))
        return
    with open(disk / "filler", "wb") as file:
        os.posix_fallocate(file.fileno(), 0, max(shutil.disk_usage(disk).free - free, 1))


def with_fault(place, fault, chance, lines, seconds):
    line, times = chance.choice(lines)
    line, left, share = tuple(line), chance.randrange(times), chance.random()
    other = SecondProgram(place, chance.random()) if "shared" in place.name else None

    def at_line(here, log):
        nonlocal left
        left -= here == line
        if left == -1 and here == line:
            if fault == "cancel":
                log.cancel()
            elif fault == "error":
                raise OSError(5, "Input/output error")
            elif fault == "kill":
                os.kill(os.getpid(), signal.SIGKILL)

    def at_start():
        if other:
            other.start()
        if fault == "kill in time":  # and so within GDAL and SQLite too
            signal.setitimer(signal.ITIMER_REAL, 1e-4 + share * seconds)
        elif fault == "full disk":
            fill(place.disk, int(share**2 * 300_000))

    end = forked(lambda: snap(place, at_line, at_start))
    (place.disk / "filler").unlink(missing_ok=True)
    commits, lost = other.stop() if other else (0, [])
    outcome = {"line": line, "end": end if end == "killed" else end[0], "message": end[1]}
    return {**outcome, "commits": commits, "commits lost": lost}


def survey(place):
    seen = Counter()
    end, seconds = snap(place, lambda line, _: seen.update([line]))
    assert end == "done", seconds
    return sorted(seen.items()), seconds


def main(plugins, disk, seeds, *names):
    application = QgsApplication([], False)
    application.initQgis()
    sys.path += [f"{QgsApplication.pkgDataPath()}/python/plugins", plugins]
    import tss

    plugin = tss.classFactory(None)
    plugin.initProcessing()
    run(INPUT=make_layer(["Point (0 0)"]), REPORT="TEMPORARY_OUTPUT")  # so that no child has to import
    gc.freeze()
    for name in names:
        place = (Postgis if "postgis" in name else Files)(name, Path(disk))
        old = forked(lambda place=place: place.reset() or place.state())
        lines, seconds = forked(lambda place=place: survey(place))
        new = forked(place.state)
        for seed, fault in ((seed, fault) for seed in json.loads(seeds) for fault in faults_of(name)):
            forked(place.reset)
            trial = with_fault(place, fault, random.Random(f"{name} {fault} {seed}"), lines, seconds)
            now, litter, after = forked(place.state), place.litter(), None
            states = [
                "old" if s == a else "new" if s == b else str(s)[:300] for s, a, b in zip(now, old, new)
            ]
            if litter:
                end = forked(lambda place=place: snap(place))
                after = "clean" if end[0] == "done" and not place.litter() else [end, place.litter()]
            trial.update(name=name, fault=fault, seed=seed, states=states, litter=litter)
            print(json.dumps({**trial, "next run": after}), flush=True)
    os._exit(0)


if __name__ == "__main__":
    main(*sys.argv[1:])
