"""How long simulated annealing goes on."""

from shapely.geometry import Point

from tss_plugin import OnFailure, snap
from tss_plugin.search.local import annealing
from tss_plugin.solvers import workers


def test_a_small_impossible_place_gets_a_few_sweeps_and_not_seconds(monkeypatch):
    sweeps, cool = [], annealing.cool

    def counted(patch, bound, heat, seed, progress):
        return cool(patch, bound, heat, seed, lambda: sweeps.append(seed) or progress())

    monkeypatch.setattr(workers, "interpreters", list)  # so that they run in this process
    monkeypatch.setattr("tss_plugin.solvers.runner.cores", lambda: 1)
    monkeypatch.setattr(annealing, "cool", counted)
    result = snap([Point(7.1, 3), Point(7.2, 3)], 1, max_move=0.5, on_failure=OnFailure.LEAVE_OFF_GRID)
    assert [point.coords[0] for point in result.geometries] == [(7, 3), (7.2, 3)]
    assert 0 < len(sweeps) < 500
