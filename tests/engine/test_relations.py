"""Validity and the relations between features, against GEOS, on small lattices where everything touches."""

import random
from itertools import combinations

import numpy as np
import pytest
from shapely.geometry import LineString, MultiPolygon, Point, Polygon, box

from tss_plugin.geometry import wkb
from tss_plugin.graph.noding import node
from tss_plugin.graph.relations import listed
from tss_plugin.graph.validity import feature_relations, validity

from drawings import seeds


def random_shape(rng, size=6):
    def ring(count):
        return [(rng.randint(0, size), rng.randint(0, size)) for _ in range(count)]

    def polygon():
        frame = box(0, 0, size, size).exterior.coords
        return rng.choice(
            [Polygon(ring(rng.randint(3, 5))), Polygon(frame, [ring(3) for _ in range(rng.randint(1, 2))])]
        )

    return rng.choice(
        [
            Point(ring(1)[0]),
            LineString(ring(2)),
            polygon(),
            polygon(),
            MultiPolygon([polygon(), Polygon(ring(3))]),
        ]
    )


@pytest.mark.parametrize("seed", seeds(3))
def test_validity_is_that_of_geos(seed):
    rng = random.Random(seed)
    found = [random_shape(rng) for _ in range(1500)]
    paths = wkb.read([shape.wkb for shape in found])[0]
    ours = validity(paths).feature[np.unique(paths.feature, return_index=True)[1]]
    assert [shape.wkt for shape, valid in zip(found, ours) if valid != shape.is_valid] == []
    assert 300 < ours.sum() < 1200


@pytest.mark.parametrize("seed", seeds(10))
def test_meeting_and_overlap_are_those_of_geos(seed):
    rng = random.Random(seed)
    found = [shape for shape in (random_shape(rng) for _ in range(40)) if shape.is_valid]
    paths = wkb.read([shape.wkb for shape in found])[0]
    ours = feature_relations(node(paths).network, validity(paths))
    pairs = np.array(list(combinations(range(len(found)), 2)), np.int64)
    overlap = listed(pairs, ours.enter) | listed(pairs[:, ::-1], ours.enter)
    for (i, j), meets, overlaps in zip(pairs.tolist(), ours.meets(pairs), overlap):
        a, b = sorted((found[i], found[j]), key=lambda shape: shape.area)
        assert meets == a.intersects(b), (a.wkt, b.wkt)
        # GEOS rounds crossings, so its matrix may be wrong for a line; the interior is shrunk instead.
        assert overlaps == (b.area > 0 and b.buffer(-1e-6).intersects(a)), (a.wkt, b.wkt)


def test_features_meet_at_a_hub_without_every_pair_being_listed():
    lines = [LineString([(0, 0), (500, i)]) for i in range(500)] + [Point(-1, 0)]
    paths = wkb.read([shape.wkb for shape in lines])[0]
    found = feature_relations(node(paths).network, validity(paths))
    assert len(found.meet) < 1000
    assert found.meets(np.array([[7, 400], [499, 0], [7, 500]], np.int64)).tolist() == [True, True, False]
