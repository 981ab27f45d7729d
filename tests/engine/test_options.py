"""Options as Python users give them: computed, and in arrays."""

import numpy as np
import pytest
from shapely.geometry import Point

from tss_plugin import InputError, Options, snap


@pytest.mark.parametrize("power", range(1, 13))
def test_a_computed_spacing_is_the_decimal_that_was_meant(power):
    options = Options(0.1**power, 3 * 0.1**power, zspacing=np.float32(10.0**-power))
    assert (options.spacing, options.vspacing, options.zspacing) == tuple(
        float(f"{digit}e-{power}") for digit in (1, 3, 1)
    )


def test_its_coordinates_are_short_decimals():
    assert snap([Point(124.321361, 0.000021)], 0.1**5).geometries[0].coords[0] == (124.32136, 0.00002)


@pytest.mark.parametrize("spacing", [1 / 3, 1 / 3600, 0.000328083333333, 2.0**-40, 0.1 + 1e-14])
def test_another_spacing_stays_as_it_is(spacing):
    assert Options(spacing).spacing == spacing


def test_an_extent_and_an_origin_may_be_arrays():
    result = snap([Point(2.9, 0.1)], 1, extent=np.array([0, 0, 2.0, 2]), origin=np.array([0.5, 0]))
    assert result.geometries[0].coords[0] == (1.5, 0)


@pytest.mark.parametrize("extent", [(0, 0, 1), np.full(4, np.nan), 5, "wide", (1, 0, 0, 1)])
def test_a_bad_extent_is_named(extent):
    with pytest.raises(InputError, match="EXTENT"):
        Options(extent=extent)


def test_a_result_shows_itself_in_one_short_line():
    result = snap([Point(0.1, 0), Point(0.4, 0)], 1)
    assert repr(result) == "<Result optimal: cost=0.7, max_movement=0.6, vertices=2>"
