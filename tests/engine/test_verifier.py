"""The verifier rejects each kind of broken drawing, and nothing else."""

import random

import numpy as np
import pytest

from tss_plugin import VerificationError, snap
from tss_plugin.constraints.violations import Finder
from tss_plugin.geometry import wkb
from tss_plugin.graph.embedding import Embedding
from tss_plugin.graph.noding import node
from tss_plugin.search.driver import Outcome
from tss_plugin.stages import searching
from tss_plugin.verification.topology import first_fault

import oracle
from drawings import as_shapes, circle, seeds, tiny_drawing
from helpers import shapes


def embed(xy, edges):
    paths = wkb.read([shape.wkb for shape in as_shapes(xy, edges)])[0]
    return Embedding(node(paths).network.graph)


def fault(xy, edges, moved, spacing=1):
    cells = np.array([complex(*moved.get(i, p)) for i, p in enumerate(xy)])
    found = first_fault(embed([(x * spacing, y * spacing) for x, y in xy], edges), cells * spacing, cells)
    return found and found[0]


SQUARE = [(0, 0), (8, 0), (8, 8), (0, 8)], [(0, 1), (1, 2), (2, 3), (0, 3)]
HASH = ([(0, 2), (9, 2), (0, 7), (9, 7), (2, 0), (2, 9), (7, 0), (7, 9)], [(0, 1), (2, 3), (4, 5), (6, 7)])
TWO = [(0, 1), (2, 3)]

BROKEN = [
    ("coincide", [(0, 0), (1, 1)], [], {1: (0, 0)}),
    ("not finite", [(0, 0), (1, 1)], [], {1: (float("nan"), 0)}),
    ("touches", [(0, 0), (4, 2), (2, 2)], [(0, 1)], {2: (2, 1)}),
    ("touches", [(0, 0), (4, 0), (2, 1)], [(0, 1), (0, 2)], {2: (2, 0)}),
    ("edges cross", [(0, 0), (4, 0), (2, 1), (2, 3)], TWO, {2: (2, -1)}),
    ("crossing is lost", [(0, 0), (4, 0), (2, -1), (2, 3)], TWO, {2: (2, 1)}),
    ("reversed", [(0, 0), (4, 0), (2, -1), (2, 3)], TWO, {2: (2, 3), 3: (2, -1)}),
    (
        "change their order",
        [(0, 0), (9, 0), (2, 1), (2, -1), (5, 1), (5, -1)],
        [*TWO, (4, 5)],
        {2: (7, 1), 3: (7, -1)},
    ),
    ("round a vertex", [(0, 0), (4, 0), (4, 1), (-4, 0)], [(0, 1), (0, 2), (0, 3)], {2: (4, -1)}),
    ("inside out", [(0, 0), (4, 0), (2, 1)], [(0, 1), (1, 2), (0, 2)], {2: (2, -1)}),
    ("inside out", *SQUARE, {1: (0, 8), 3: (8, 0)}),
    ("changes its face", [*SQUARE[0], (4, 1)], SQUARE[1], {4: (4, -1)}),
    ("changes its face", [*SQUARE[0], (9, 4)], SQUARE[1], {1: (12, 0), 2: (12, 8)}),
    ("changes its face", [*SQUARE[0], (3, 1), (5, 1)], [*SQUARE[1], (4, 5)], {4: (3, -1), 5: (5, -1)}),
    ("changes its face", [*HASH[0], (4, 3)], HASH[1], {8: (4, 1)}),
]


@pytest.mark.parametrize(("kind", "xy", "edges", "moved"), BROKEN)
def test_each_kind_of_fault_is_found(kind, xy, edges, moved):
    assert fault(xy, edges, {}) is None
    assert kind in fault(xy, edges, moved)


@pytest.mark.parametrize("onto", [1, 2, 20, 40])
def test_an_edge_at_a_hub_may_not_lie_on_any_other(onto):
    xy = [(0, 0), *((2 * round(x), 2 * round(y)) for x, y in circle(0, 0, 50, 41))]
    edges, (x, y) = [(0, i) for i in range(1, 42)], xy[onto]
    assert fault(xy, edges, {}) is None
    assert fault(xy, edges, {41: (x // 2, y // 2)}) is not None


def test_a_point_may_pass_the_end_of_a_line():
    assert fault([*HASH[0], (4, 1)], HASH[1], {8: (1, 4)}) is None


def test_decimals_on_a_line_touch_although_their_doubles_do_not():
    xy = [(1, 1), (7, 4), (3, 3)]
    assert oracle.side(*oracle.exact([(x * 0.1, y * 0.1) for x, y in (*xy[:2], (3, 2))])) != 0
    assert "touches" in fault(xy, [(0, 1)], {2: (3, 2)}, spacing=0.1)


@pytest.mark.parametrize("seed", seeds(60))
def test_verifier_and_finder_agree_with_brute_force(seed):
    xy, edges = tiny_drawing(seed, (5, 5), crossings=seed % 2)
    topology, embedding, rng = oracle.Topology(xy, edges), embed(xy, edges), random.Random(seed)
    home = embedding.graph.xy
    for _ in range(20):
        placed = [tuple(round(c + rng.gauss(0, 0.6)) for c in p) for p in xy]
        cells = np.array([complex(*p) for p in placed])
        kept = topology.kept_by(placed)
        assert (first_fault(embedding, cells, cells) is None) == kept
        assert (not Finder(embedding, home, 1e-12, cells).find(cells)) == kept


def test_a_faulty_search_gives_no_result(monkeypatch):
    def plain_rounding(prover, finder, goal, runner, *_):
        return Outcome(goal.rounded, 0, True, prover.impossible)

    monkeypatch.setattr(searching, "search", plain_rounding)
    with pytest.raises(VerificationError, match="vertices coincide in feature 1"):
        snap(shapes("POINT (0.1 0)", "POINT (0.2 0)"), 1)
