"""Runs on Linux, and compares with Windows's own Python under Wine. `make test-windows` calls it."""

import json
import subprocess

import pytest

from scripts.package import ROOT

import large_layer


@pytest.mark.parametrize("options", [{}, {"thin": True, "tidy": True}], ids=["plain", "thin and tidy"])
def test_a_large_layer(options):
    command = [ROOT / "scripts/windows-python.sh", large_layer.__file__, json.dumps(options)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    platform, bits, on_windows = json.loads(done.stdout.splitlines()[-1])
    assert (platform, bits) == ("win32", 32)

    here = large_layer.figures(**options)
    assert here["vertices"] > 100_000
    assert (here["thinned"] > 0) == (here["tidied"] > 0) == bool(options)
    assert on_windows == {**here, "cost": pytest.approx(here["cost"], abs=1e-5)}
