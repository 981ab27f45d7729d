"""A few maps of each random family, and that the checks can fail."""

from dataclasses import replace

import pytest
from families import FAMILIES, case, check, run

from drawings import seeds


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("seed", seeds(3))
def test_the_promises_hold(family, seed, easy_work_only):
    run(case(family, seed))


@pytest.mark.parametrize("family", FAMILIES)
def test_the_checks_see_features_change_places(family, easy_work_only):
    given = next(
        each for seed in range(99) if len((each := case(family, seed)).geometries) > 3 - (family == "routes")
    )
    result = run(given)
    with pytest.raises(AssertionError):
        check(given, replace(result, geometries=[result.geometries[-1]] * len(given.geometries)))


@pytest.mark.parametrize("number", [195, 338, 398, 578, 586])
def test_tidying_leaves_apart_what_joining_kept_apart_within_the_noise(number, easy_work_only):
    assert run(case("specks", number)).tidied


def test_an_edge_through_a_fixed_knot_sends_neither_end_far(easy_work_only):
    result = run(case("knots", 290))
    assert not result.count("stuck") and not result.count("far move")


def test_a_vertex_stays_off_a_fixed_edge_if_it_would_pinch_a_sliver_there(easy_work_only):
    assert run(case("specks", 848)).count("kept apart")
