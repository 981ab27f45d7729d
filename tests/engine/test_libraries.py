"""A missing or broken optional library is a message, never a traceback."""

import os
import subprocess
import sys

import numpy as np
import pytest
from shapely.geometry import Point

from tss_plugin import SnapError, snap
from tss_plugin.system.libraries import how_to_install

SCRIPT = """
import sys
from tss_plugin import Feedback, Options, SolverError
from tss_plugin.pipeline import snap_wkb

class Printing(Feedback):
    info = warn = staticmethod(print)

points = list(map(bytes.fromhex, sys.argv[1:]))
print("cost", round(snap_wkb(points, Options(), Printing()).cost, 6))
try:
    snap_wkb(points, Options(solver=1))
except SolverError as error:
    print(error)
"""
FAULTS = {
    "too old": ({"__init__": "__version__ = '1.5.1'"}, "SciPy 1.10 or later, and this is 1.5"),
    "compiled modules": (
        {"__init__": "__version__ = '1.16.0'", "optimize": "raise ImportError('dlopen failed')"},
        "does not load (dlopen failed)",
    ),
    "another NumPy": ({"__init__": "raise ValueError('dtype size changed')"}, "does not load (dtype size"),
    "a part is missing": ({"__init__": "import scipy._lib"}, "does not load (No module named"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_the_default_method_needs_only_numpy(fault, tmp_path):
    files, message = FAULTS[fault]
    (tmp_path / "scipy").mkdir()
    for name, source in files.items():
        (tmp_path / "scipy" / f"{name}.py").write_text(source)
    for package in ("pulp", "shapely"):
        (tmp_path / f"{package}.py").write_text("raise OSError('a library is missing')")
    points = [Point(x, 3 * y).wkb_hex for x in (0.1, 0.4) for y in range(300)]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}
    command = [sys.executable, "-c", SCRIPT, *points]
    done = subprocess.run(command, env=environment, input="", capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.count("No solver was found") == 1
    assert "cost 210.0\n" in done.stdout
    assert message in done.stdout


def test_a_few_conflicts_do_not_load_scipy():
    script = SCRIPT.partition("try:")[0] + "print('scipy' in sys.modules)"
    command = [sys.executable, "-c", script, Point(0.1, 0).wkb_hex, Point(0.4, 0).wkb_hex]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run(command, env=environment, input="", capture_output=True, text=True, check=True)
    assert done.stdout.endswith("cost 0.7\nFalse\n")


def test_shapely_geometries_need_shapely(monkeypatch):
    monkeypatch.setitem(sys.modules, "shapely", None)
    with pytest.raises(SnapError, match=r"needs Shapely, which is not installed.* install .*shapely"):
        snap([], 1)


def test_pip_is_told_to_leave_numpy_alone_and_to_replace_what_is_there(monkeypatch):
    monkeypatch.setattr(sys, "base_prefix", "the Python that a virtual environment was made from")
    assert how_to_install("absent").endswith(f'-m pip install "absent" numpy=={np.__version__}')
    assert '-m pip install --force-reinstall "shapely"' in how_to_install("shapely")
