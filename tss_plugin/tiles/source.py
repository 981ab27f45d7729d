"""A map that has been read in batches, and divided into tiles."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..basics.arrays import offsets
from ..constraints.placement import check_resolution
from ..errors import InputError
from ..geometry.frame import bounds
from ..options import Options
from .batches import Summary, read
from .plan import Aim, Plan, named
from .pool import Part, Pool
from .tiling import Tiling

#: Coordinates. By trial: a worker then needs about 300 MB, and smaller tiles are no faster.
AUTOMATIC_TILE = 400_000
_SAMPLES = 64  # of a tile's coordinates; its size is then right to about an eighth


@dataclass(frozen=True)
class Source:
    pool: Pool
    geometries: Sequence[Part]  # of each batch, a list of WKB
    batches: Sequence[Part]
    plan: Plan
    is_curved: bool

    @classmethod
    def of(
        cls,
        pool: Pool,
        own: Sequence[Part],
        fixed: Sequence[Part],
        aim: Aim,
        options: Options,
        reach: float,
        name: Callable[[int], str],
    ) -> Source:
        """`reach` is that of the fixed features, and `name` gives a feature's by its position."""
        size, geometries = int(options.tile_size) or AUTOMATIC_TILE, [*own, *fixed]
        done = pool.run(read, [(each, max(size // _SAMPLES, 1)) for each in geometries])
        told: list[Summary] = [each.told for each in done]
        features, coordinates = (
            offsets(np.array([getattr(each, what) for each in told], np.int64))
            for what in ("features", "coordinates")
        )
        for first, each in zip(features.tolist(), told):
            if each.refusal:
                raise InputError(named(each.refusal, lambda i, first=first: name(first + i)))  # type: ignore[misc]
        corners, sample = (
            np.concatenate(
                [getattr(each, what) for each in told] if coordinates[-1] else [np.zeros(1, complex)]
            )
            for what in ("corners", "sample")
        )
        tiling = Tiling.of(sample, max(math.ceil(coordinates[-1] / size), 1))
        bulge = max((each.bulge for each in told), default=0.0)
        plan = Plan(aim, options, bounds(corners), tiling, features, coordinates, len(own), bulge, reach)
        if plan.moves:
            check_resolution(corners, options)
        return cls(pool, geometries, [each.kept for each in done], plan, any(each.is_curved for each in told))

    @property
    def coordinates(self) -> int:
        return int(self.plan.first_coordinate[-1])
