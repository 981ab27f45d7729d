"""Snap a layer on which products of indices pass 32 bits, and print the figures as JSON."""

import json
import random
import sys

import numpy as np
from shapely.geometry import LineString, Point, Polygon

from tss_plugin import snap

from helpers import Log

SIDE, BLOCK = 325, 6


def town():
    """Streets with over 100,000 junctions. Some blocks, the last ones too, hold a trouble each."""
    rng = random.Random(0)
    at = [
        [(BLOCK * i + rng.uniform(-0.5, 0.5), BLOCK * j + rng.uniform(-0.5, 0.5)) for j in range(SIDE)]
        for i in range(SIDE)
    ]
    found = [LineString(street) for street in (*at, *zip(*at))]
    for number, i in enumerate(range(SIDE - 2, 0, -4)):
        x, y = (BLOCK * (k + 0.5) + rng.uniform(-0.2, 0.2) for k in (i, SIDE - 2 - number % 7))
        found += [
            [Point(x, y), Point(x + 0.13, y + 0.05)],
            [LineString([(x - 1 + k / 2, y + k * k / 50) for k in range(5)])],
            [LineString([(x - 1, y), (x + 1, y + 0.1)]), LineString([(x + 0.1, y - 0.2), (x, y + 1)])],
            [
                Polygon([(x - 1.2, y), (x + 1.2, y + 0.03), (x + 0.1, y + 1.3)]),
                Polygon([(x - 1.22, y + 0.02), (x + 1.23, y - 0.01), (x + 0.2, y - 1.3)]),
            ],
        ][number % 4]
    return found


def figures(**options):
    log = Log()
    result = snap(town(), 1, time_limit=900, feedback=log, **options)
    return {
        **{name: getattr(result, name) for name in ("status", "cost", "vertices", "thinned", "tidied")},
        "counts": [line for line in log.lines if "conflict" in line or "crossings" in line],
    }


if __name__ == "__main__":
    bits = 8 * np.arange(1).itemsize
    print(json.dumps([sys.platform, bits, figures(**json.loads(sys.argv[1]))]))
