"""The check of arcs rejects each kind of fault, and nothing else."""

import numpy as np
import pytest

from tss_plugin.geometry.curves import Curves
from tss_plugin.graph.graph import Graph
from tss_plugin.verification.arcs import ArcCheck, Proposal

CHAIN = [0, 5 + 3j, 10]


def is_rejected(middle, *lines):
    """Whether the arc through `middle` may not replace the chain, beside these lines and points."""
    xy = list(dict.fromkeys([*CHAIN, *(p for line in lines for p in line)]))
    a, b = np.array(
        [(xy.index(p), xy.index(q)) for line in (CHAIN, *lines) for p, q in zip(line, line[1:])]
    ).T
    graph = Graph.along(np.array(xy, complex), a, b, None)
    no_sheets, unsettled = np.empty((0, 2), np.int64), np.zeros(len(graph.segments), bool)
    check = ArcCheck(graph, graph.xy, np.arange(3), np.array([3]), no_sheets, unsettled)
    middle, yes = np.array([middle]), np.array([True])
    proposal = Proposal(Curves.through(graph.xy[:1], middle, graph.xy[2:3]), middle, yes, ~yes, np.zeros(1))
    return len(check.faults(proposal, yes)) > 0


@pytest.mark.parametrize(
    ("middle", "wrong", "right"),
    [
        pytest.param(5 + 5j, [[2 + 3j]], [[1 + 4j]], id="a point is passed over"),
        pytest.param(5 + 2j, [[5 + 2.5j]], [[5 + 1.5j]], id="from the other side"),
        pytest.param(5 + 5j, [[2 + 4j + 1e-14j]], [[2 + 4j + 1e-9j]], id="a point is touched"),
        pytest.param(5 + 5j, [[4.9j, 10 + 4.9j]], [[5.1j, 10 + 5.1j]], id="a line is cut twice"),
        pytest.param(8 + 4j, [[5j, 10 + 5j]], [[5.001j, 10 + 5.001j]], id="a line is touched"),
        pytest.param(5 + 2j, [[2.5j, 10 + 2.5j]], [[1.5j, 10 + 1.5j]], id="crossings are lost"),
        pytest.param(5 + 5j, [[0, 0.001 + 9j]], [[0, 9j]], id="a tangent becomes a lens"),
        pytest.param(5 - 1j, [[0, 10]], [[0, 5 - 4j, 10]], id="a lens flips"),
        pytest.param(5 + 5j, [[4 + 1j, 6 + 9j]], [[4 + 1j, 7 + 9j]], id="the middle lies on a line"),
        pytest.param(5 + 5j, [[2, 3 + 6j], [3, 2 + 6j]], [[2, 3 + 18j], [3, 2 + 18j]], id="crossings swap"),
    ],
)
def test_a_fault_is_found_and_its_near_miss_is_passed(middle, wrong, right):
    assert is_rejected(middle, *wrong)
    assert not is_rejected(middle, *right)
