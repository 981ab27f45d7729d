"""Frames for the tests on Dask, and their comparison with the whole map's result."""

import random

import dask
import dask.dataframe
import geopandas
import pandas
import pytest
from geopandas.testing import assert_geodataframe_equal
from shapely import LineString, Point, box

from tss_plugin import snap, to_geopandas

from helpers import check_promises

TILE = 100


def village(houses=36, seed=0):
    """In no spatial order. Each house has a tree that rounding puts on its wall, and a road passes them all.

    Only one drawing is the best, so that two optimal results are equal.
    """
    rng, shapes = random.Random(seed), []
    for i in range(houses):
        x, y = 20 * (i % 6) + rng.uniform(0, 0.1), 20 * (i // 6) + rng.uniform(0, 0.1)
        shapes += [box(x, y, x + 8, y + 8), Point(x + 4, y + 8 + rng.uniform(0.1, 0.35))]
    shapes.append(LineString([(-9.2, -30.1), (-6.3, 13.8), (130.4, 14.1)]))
    rng.shuffle(shapes)
    index = pandas.Index([f"id{i}" for i in range(len(shapes))], name="key")
    return geopandas.GeoDataFrame({"floors": range(len(shapes))}, index, geometry=shapes, crs=25832)


def partitioned(frame, *cuts):
    """At these rows."""
    pieces = [frame.iloc[start:end] for start, end in zip((0, *cuts), (*cuts, None))]
    with dask.config.set({"dataframe.convert-string": False}):
        return dask.dataframe.from_delayed([dask.delayed(each) for each in pieces], frame.iloc[:0])


def assert_as_whole(result, frame, spacing=1, **options):
    whole, back = snap(frame, spacing, **options), result.geometries.compute()
    assert_geodataframe_equal(back, to_geopandas(whole, frame))
    assert list(back.geometry.to_wkb()) == list(to_geopandas(whole, frame).geometry.to_wkb())
    for name in ("status", "vertices", "off_grid", "thinned"):
        assert getattr(result, name) == getattr(whole, name), name
    for name in ("cost", "lower_bound", "max_movement"):
        assert getattr(result, name) == pytest.approx(getattr(whole, name), abs=1e-5), name
    assert set(result.moves()) == set(whole.moves())
    assert set(result.problems()) == set(whole.problems())
    if not options:
        check_promises(list(frame.geometry), list(back.geometry), spacing)
