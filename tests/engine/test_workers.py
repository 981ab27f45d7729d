"""Workers, and the advice to install, in each installer's layout, built from this very interpreter."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tss_plugin import Method, SolverError, snap
from tss_plugin.solvers import workers

from helpers import needs_solver, shapes

pytestmark = pytest.mark.usefixtures("scratch")
unix = pytest.mark.skipif(sys.platform == "win32", reason="it needs a Unix interpreter")
windows = pytest.mark.skipif(sys.platform != "win32", reason="it needs Windows's interpreter")
PYTHON = "python{}.{}".format(*sys.version_info)
REAL = Path(sys.executable).resolve()

AS_QGIS = """
import json, os, sys
sys.path[:], keep_home = json.loads(sys.argv[1])
if not keep_home:
    del os.environ["PYTHONHOME"]
from tss_plugin.system.libraries import how_to_install
from tss_plugin.solvers.workers import Workers
workers = Workers()
worker = workers.submit(eval, "__import__('sys').executable").result()
workers.close()
print(json.dumps([worker, how_to_install("scipy")]))
"""


def run_as_qgis(program, home, keep_home=False, **environment):
    """The interpreter that a worker runs, and the advice, where `program` embeds Python."""
    command = [program, "-c", AS_QGIS, json.dumps([sys.path, keep_home])]
    environment = {**os.environ, **environment, "PYTHONHOME": str(home)}
    done = subprocess.run(command, env=environment, input="", capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    worker, advice = json.loads(done.stdout.splitlines()[-1])
    return Path(worker), advice


def copy_of_python(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    return Path(shutil.copy(REAL, path))


def link_library(prefix):
    (prefix / "lib").mkdir(parents=True)
    (prefix / "lib" / PYTHON).symlink_to(Path(os.__file__).parent)
    return prefix


def prefix_reached_by(advice):
    python, _, rest = advice.partition(": ")[2].partition(" -m pip install --user ")
    assert "scipy>=1.10" in rest and "numpy==" in rest
    return Path(subprocess.getoutput(f"{python} -c 'import sys; print(sys.prefix)'"))


@unix
@pytest.mark.parametrize("program", ["QGIS", "bin/qgis_process"])
def test_the_macos_disk_image(program, tmp_path):
    home = link_library(tmp_path / "QGIS LTR.app/Contents/MacOS")
    python = copy_of_python(home / "bin" / PYTHON)
    worker, advice = run_as_qgis(copy_of_python(home / program), home)
    assert worker == python
    assert prefix_reached_by(advice) == home


@unix
@pytest.mark.parametrize("program", ["QGIS", "qgis_process.app/Contents/MacOS/qgis_process"])
@pytest.mark.parametrize("name", ["QGIS.app", "QGIS 4 é.app"])
def test_the_macos_bundle(name, program, tmp_path):
    contents = tmp_path / name / "Contents"
    home, python = link_library(contents / "Frameworks"), copy_of_python(contents / "MacOS" / PYTHON)
    # An empty library, which the copy finds before the one that it was built for.
    (contents / "lib" / PYTHON).mkdir(parents=True)
    (contents / "lib" / PYTHON / "os.py").touch()
    assert subprocess.run([python, "-c", ""], capture_output=True, check=False).returncode
    wrapper = contents / "MacOS" / "python"
    wrapper.write_text(f'#!/bin/sh\nexport PYTHONHOME="{home}"\nexec {python} "$@"\n', "utf-8")
    wrapper.chmod(0o755)

    worker, advice = run_as_qgis(copy_of_python(contents / "MacOS" / program), home)
    assert worker == python
    assert prefix_reached_by(advice) == home


@windows
def test_the_windows_installer(tmp_path):
    root = tmp_path / "Program Files" / "QGIS 3.40 é"
    home = root / "apps" / "Python312"
    for folder, files in ((home, "*.*"), (root / "bin", "*.dll")):
        folder.mkdir(parents=True)
        for file in REAL.parent.glob(files):
            shutil.copy(file, folder)
    unneeded = shutil.ignore_patterns("site-packages", "__pycache__", "test", "idlelib", "lib2to3")
    shutil.copytree(Path(os.__file__).parent, home / "Lib", ignore=unneeded, copy_function=shutil.copy)
    qgis = copy_of_python(root / "bin" / "qgis-bin.exe")
    worker, advice = run_as_qgis(qgis, home, keep_home=True, OSGEO4W_ROOT=str(root))
    assert worker == home / "python.exe"
    assert "OSGeo4W Shell and restart: python -m pip install --user" in advice


def pid_of_a_worker():
    pool = workers.Workers()
    try:
        return pool.submit(os.getpid).result()
    finally:
        pool.close()


def test_workers_start_where_the_executable_is_qgis(monkeypatch):
    monkeypatch.setattr(sys, "executable", "/opt/qgis/bin/qgis-bin")
    assert pid_of_a_worker() != os.getpid()


def test_a_start_up_script_may_print(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("print('Welcome', end='', flush=True)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert pid_of_a_worker() != os.getpid()


def test_an_interpreter_that_cannot_load_numpy_is_passed_over(tmp_path, monkeypatch):
    (tmp_path / "numpy.py").write_text("raise ImportError('built for another processor')")
    monkeypatch.syspath_prepend(tmp_path)
    assert pid_of_a_worker() == os.getpid()


@unix
def test_closing_does_not_wait_for_a_stray_process_that_holds_the_pipe(tmp_path, monkeypatch):
    python, pool = tmp_path / "python", workers.Workers()
    python.write_text("#!/bin/sh\nsetsid sh -c 'touch stray; while [ -e stray ]; do sleep 0.1; done' &\n")
    python.chmod(0o755)
    monkeypatch.setattr(workers, "interpreters", lambda: [python])
    call = pool.submit(os.getpid)
    while not Path(pool.folder(), "stray").exists():
        time.sleep(0.01)
    pool.close()
    assert isinstance(call.exception(), SolverError)


@needs_solver
def test_without_any_python_to_start_threads_do_the_work(monkeypatch):
    monkeypatch.setattr(workers, "interpreters", lambda: [Path(shutil.which("whoami"))])
    assert pid_of_a_worker() == os.getpid()
    points = shapes("POINT (0.1 0)", "POINT (0.4 0)")
    assert snap(points, 1, method=Method.PAPER_LAZY).cost == pytest.approx(0.7)
