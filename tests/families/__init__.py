"""Families of random maps, each crossed with the options, and checks that share nothing with the engine.

`PYTHONPATH=tests python3 -m families 0:500 [family ...]` runs many seeds.
"""

from tss_plugin.pipeline import snap_wkb

from .cases import FAMILIES, Case, case
from .checks import check

__all__ = ["FAMILIES", "Case", "case", "check", "run"]


def run(given, snap=snap_wkb):
    """Snap a `Case` and check the result. Any exception is a fault."""
    result = snap(given.geometries, given.options, fixed=given.fixed)
    check(given, result)
    return result
