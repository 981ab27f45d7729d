"""Predicates, the spatial index, the grid and WKB, against slow and plain versions of each."""

import random
import struct
from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest

from tss_plugin import InputError
from tss_plugin.basics.arrays import components
from tss_plugin.geometry import wkb
from tss_plugin.geometry.box_tree import BoxTree, boxes_of
from tss_plugin.geometry.grid import Axis, round_to
from tss_plugin.geometry.index import SegmentIndex
from tss_plugin.geometry.predicates import crosses, orient

import oracle


def test_orientation_is_exact_near_a_line():
    rng, triples = random.Random(0), []
    for _ in range(3000):
        x, y, unit = rng.choice([(512340, 5403210, 0.01), (0, 0, 0.1), (-70, 1e-9, 1e-7)])
        dx, dy = rng.randint(-9, 9), rng.randint(-9, 9)
        triples.append([(x + k * dx * unit, y + k * dy * unit) for k in rng.sample(range(-50, 50), 3)])
    expected = [oracle.sign(oracle.side(*oracle.exact(triple))) for triple in triples]
    assert set(expected) == {-1, 0, 1}
    assert orient(*np.array(triples).view(complex)[..., 0].T).tolist() == expected


@pytest.mark.parametrize("count", [0, 1, 2, 3, 700])
def test_the_tree_finds_every_pair_of_boxes_once(count):
    rng = np.random.default_rng(count)
    low = rng.integers(0, 60, (count, 2))
    high = low + rng.integers(0, 9, (count, 2))
    boxes = np.column_stack([low, -high]).astype(float)
    meet = ((low[:, None] <= high) & (low <= high[:, None])).all(axis=2)
    tree = BoxTree(boxes)
    pairs = sorted(tuple(sorted(pair)) for i, j in tree.pairs() for pair in zip(i, j))
    assert pairs == [(i, j) for i, j in combinations(range(count), 2) if meet[i, j]]
    hits = sorted(pair for i, j in tree.query(boxes) for pair in zip(i, j))
    assert hits == list(zip(*np.nonzero(meet)))


def test_long_segments_are_found_in_pieces():
    rng = np.random.default_rng(1)
    start = rng.uniform(0, 100, (2000, 2)).view(complex).ravel()
    xy = np.concatenate([start, start + 1, [0, 100 + 100j]])
    ends = np.append(np.arange(4000).reshape(2, -1).T, [[4000, 4001]], axis=0)
    found = np.concatenate([f for _, f in SegmentIndex(ends, xy, xy, 1e-9).near(np.array([2000]), xy)])
    crossing = crosses(*xy[ends.T], *np.broadcast_to(xy[ends[-1], None], (2, 2001)))
    assert set(np.flatnonzero(crossing)) <= set(found)
    assert crossing.sum() > 10
    assert len(found) < 300
    assert boxes_of(xy[-2:-1], xy[-1:], pad=1).tolist() == [[-1, -1, -101, -101]]


def test_components_of_a_star_and_a_shuffled_path():
    path = np.random.default_rng(0).permutation(500) + 1001
    a, b = np.append(np.arange(1000), path[:-1]), np.append([1000] * 1000, path[1:])
    assert components(1502, a, b).tolist() == [0] * 1001 + [1] * 500 + [2]


@pytest.mark.parametrize(
    ("near", "origin", "step"),
    [(512340.35, 0, 0.01), (-70.6, 0, 1e-7), (5e6, 0.005, 0.3), (12.5, 1e12, 0.7), (5e6, 0, 1 / 3)],
)
def test_grid_values_are_the_nearest_doubles(near, origin, step):
    axis, index = Axis.near(near, origin, step), np.arange(-300.0, 300)
    first = (axis.origin - Fraction(repr(origin))) / Fraction(repr(step))
    assert first.denominator == 1
    expected = [float(Fraction(repr(origin)) + (first + int(i)) * Fraction(repr(step))) for i in index]
    assert axis.values(index).tolist() == expected
    assert axis.cells(np.array(expected)).tolist() == index.tolist()


def test_plain_rounding_of_z_and_m():
    values = np.array([311.237, -0.25, 0.3, np.nan, -1e39, np.inf])
    np.testing.assert_array_equal(round_to(values, 0.1), [311.2, -0.3, 0.3, np.nan, -1e39, np.inf])


def test_wkb_comes_back_byte_for_byte():
    def part(code, *counts, values=()):
        return struct.pack(f"<BI{len(counts)}I{len(values)}d", 1, code, *counts, *values)

    nan = float("nan")
    geometries = [
        None,
        part(1, values=(nan, nan)),
        part(2001, values=(1, 2, 7)),
        part(3002, 2, values=(1, 2, 3, 4, 5, 6, nan, 8)),
        part(0x80000002, 1, values=(1, 2, 9)),
        part(7, 3) + part(2, 0) + part(4, 1) + part(1, values=(3, 4)) + part(3, 0),
        part(3, 1, 4, values=(0, 0, 1, 0, 0, 1, 0, 0)),
        None,
    ]
    paths, skeleton = wkb.read(geometries)
    assert paths.feature.tolist() == [2, 3, 4, 5, 6]
    assert paths.zm[[0, 1, 3]].tolist() == [[0, 7], [3, 4], [9, 0]]
    assert wkb.write(paths, skeleton) == geometries


@pytest.mark.parametrize(
    "data", [struct.pack("<BII6d", 1, 8, 3, 0, 0, 1, 1, 2, 0), b"\x01\x02\0\0\0\x09\0\0\0"]
)
def test_curved_or_cut_off_wkb_is_refused(data):
    with pytest.raises(InputError, match="feature 1 is curved or is not"):
        wkb.read([None, data])
