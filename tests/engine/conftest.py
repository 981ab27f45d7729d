"""Ways to end a search by the work done, so that no outcome depends on the machine or its load."""

import itertools
import tempfile
import time

import pytest

from tss_plugin.search.exact.relaxation import Relaxation
from tss_plugin.solvers.runner import Runner


@pytest.fixture
def counting_clock(monkeypatch):
    """A millisecond passes whenever the engine looks at the clock. Solvers keep the real time."""
    looks = itertools.count(1)
    monkeypatch.setattr(time, "monotonic", lambda: next(looks) / 1000)


@pytest.fixture
def cut_short(monkeypatch, counting_clock):
    """The time limit, which should be long, passes after the first round of the exact method."""
    _stop_when(monkeypatch, lambda prover: True)


@pytest.fixture
def easy_work_only(monkeypatch, counting_clock):
    """The time limit, which should be long, passes once the exact method has only hard work left."""
    _stop_when(monkeypatch, lambda prover: prover.struggling)
    solve = Runner.solve

    def solve_unless_branching(self, programs, **options):
        if any(program.integer.any() for program in programs):
            self.stop()
        return solve(self, programs, **options)

    monkeypatch.setattr(Runner, "solve", solve_unless_branching)


def _stop_when(monkeypatch, condition):
    step = Relaxation.step

    def step_and_look(self):
        step(self)
        if condition(self):
            self._runner.stop()

    monkeypatch.setattr(Relaxation, "step", step_and_look)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """A temporary folder with a space and an accent in its path, in which the test must leave nothing."""
    folder = tmp_path / "temp é files"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    yield folder
    assert list(folder.iterdir()) == []
