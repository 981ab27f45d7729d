"""Rounds of claiming and solving, until no job has changed anything beyond its claims."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable

import numpy as np

from ..basics.arrays import Ints
from ..basics.limits import MAX_COORDINATES
from ..errors import InputError
from ..feedback import Stage, debug, stage
from ..messages.text import tr
from ..messages.wording import fill
from ..result import FEASIBLE, PARTIAL, STUCK, Result
from .jobs import Verdict, solve
from .parcels import cut
from .pool import Done
from .source import Source
from .strands import joined
from .survey import FIRST_SPREAD, distribute, extend, survey
from .zones import Jobs, close

_MOST_ROUNDS = 10  # each doubles how far claims spread; after these the map is one job
_LEAST_SHARE = 1 / 16  # of the time limit, for a round that begins late
_WORTH_AGAIN = 1.5  # times the seconds that a job has had


class Settling:
    def __init__(self, source: Source) -> None:
        """Surveys the tiles, and finds the first jobs."""
        self._source, self._pool, self._plan = source, source.pool, source.plan
        pool, plan, count = self._pool, self._plan, len(source.plan.tiling)
        stage(Stage.FINDING, up_to=45)
        sent = pool.run(distribute, [(each, i, plan) for i, each in enumerate(source.batches)], (0, 0.15))
        self._tiles = pool.inboxes(sent, count)
        self._claims = pool.run(survey, [(tile, plan) for tile in self._tiles], (0.15, 0.85))
        self._least_reach = [float(plan.reach()) * each.told.is_crowded for each in self._claims]
        self._entire: Ints = np.unique(np.concatenate([each.told.entire for each in self._claims]))
        self._zones: dict[int, Done] = {}
        self._jobs = self._grouped(range(count), (0.85, 1))
        self._spent = 0.0
        self._digests: dict[int, list[bytes]] = {}
        self._seconds: dict[int, float] = {}
        self._done: dict[int, Done] = {}  # by the number of the job

    @property
    def largest(self) -> int:
        """About the coordinates of the largest job."""
        return int(self._jobs.sizes.max())

    def run(self) -> list[Done]:
        """The jobs, when all of them stand."""
        stage(Stage.SEARCHING, up_to=60)
        for number in range(_MOST_ROUNDS + 1):
            self._solve_changed((1 - 0.3**number, 1 - 0.3 ** (number + 1)))
            wishes = [each.told for each in self._done.values() if not each.told.stands]
            if not wishes:
                break
            debug(fill(tr("{:# job needs|# jobs need} more of the map."), len(wishes)))
            if number < _MOST_ROUNDS - 1:
                self._jobs = self._grouped(self._extended(wishes, FIRST_SPREAD << number))
            else:
                self._least_reach = [math.inf] * len(self._tiles)
                self._jobs = self._grouped(range(len(self._tiles)))
        while self._improved():
            pass
        return list(self._done.values())

    def _grouped(self, tiles: Iterable[int], span: tuple[float, float] = (0, 0)) -> Jobs:
        """After the claims on these tiles have changed."""
        tiles, inboxes = sorted(tiles), self._pool.inboxes(self._claims, len(self._tiles))
        calls = [
            (self._tiles[i], inboxes[i], self._entire, self._least_reach[i], i, self._plan) for i in tiles
        ]
        self._zones.update(zip(tiles, self._pool.run(close, calls, span)))
        return Jobs.of([self._zones[i].told for i in range(len(self._tiles))])

    def _extended(self, wishes: list[Verdict], spread: int) -> set[int]:
        """The tiles that this concerns."""
        asked = joined([each.claims for each in wishes]).by_tile(self._plan)
        calls = [
            (self._tiles[i], more, spread, bool(self._least_reach[i]), self._plan)
            for i, more in asked.items()
        ]
        done, known = self._pool.run(extend, calls, (0, 0)), len(self._entire)
        self._claims += done
        wanted = [each.entire for each in (*wishes, *(each.told for each in done))]
        self._entire = np.unique(np.concatenate([self._entire, *wanted]))
        if len(self._entire) > known:
            return set(range(len(self._tiles)))
        return set().union(*(each.told.reached for each in done))

    def _solve_changed(self, span: tuple[float, float]) -> None:
        if self.largest > MAX_COORDINATES:
            raise InputError(_too_large(self.largest))
        pool, source, zones = self._pool, self._source, list(self._zones.values())
        inboxes = pool.inboxes(zones, len(source.batches))
        calls = [
            (source.batches[i], source.geometries[i], inboxes[i], self._jobs, i, self._plan)
            for i in sorted(set().union(*(each.told.batches for each in zones)))
        ]
        done = pool.run(cut, calls, (0, 0))
        digests: dict[int, list[bytes]] = {}
        for each in done:
            for job, digest in each.told.items():
                digests.setdefault(job, []).append(digest)
        self._parcels = pool.inboxes(done, len(self._tiles))
        changed = [
            job for job in digests if digests[job] != self._digests.get(job) or self._done[job].told.is_stuck
        ]
        self._done = {job: _granted(each) for job, each in self._done.items() if job in digests}
        self._digests, limit = digests, self._plan.options.time_limit
        # Half is kept back, for a later round and for the jobs that turn out to be hard.
        seconds = self._shares(changed, max((limit - self._spent) / 2, _LEAST_SHARE * limit))
        self._done.update(self._solved(seconds, span))

    def _improved(self) -> bool:
        """Give the time that is left to the jobs that lack a proof. False if that is no longer worth it."""
        options = self._plan.options
        unproven = [job for job, each in self._done.items() if _may_gain(each.told.result, options.gap)]
        seconds = self._shares(unproven, options.time_limit - self._spent)
        seconds = {job: share for job, share in seconds.items() if share > _WORTH_AGAIN * self._seconds[job]}
        for job, new in self._solved(seconds, (0, 0)).items():
            old, now = self._done[job].told.result, new.told.result
            if new.told.stands and (now.off_grid, now.cost, -now.lower_bound) < (
                old.off_grid,
                old.cost,
                -old.lower_bound,
            ):
                self._done[job] = new
        return bool(seconds)

    def _shares(self, jobs: list[int], seconds: float) -> dict[int, float]:
        """By their sizes, the largest first."""
        sizes = np.maximum(self._jobs.sizes[jobs], 1)
        shares = seconds * np.minimum(self._pool.workers * sizes / max(sizes.sum(), 1), 1)
        return {jobs[i]: float(shares[i]) for i in np.argsort(-sizes, kind="stable")}

    def _solved(self, seconds: dict[int, float], span: tuple[float, float]) -> dict[int, Done]:
        self._seconds.update(seconds)
        started = time.monotonic()
        done = self._pool.run(solve, [(self._parcels[j], j, s, self._plan) for j, s in seconds.items()], span)
        self._spent += time.monotonic() - started
        return dict(zip(seconds, done))


def _granted(job: Done) -> Done:
    return job._replace(told=Verdict(job.told.result, job.told.warnings))


def _may_gain(result: Result, gap: float) -> bool:
    lacks = result.count(STUCK) or (result.status in (FEASIBLE, PARTIAL) and result.gap > gap)
    return bool(lacks and not result.tidied)


def _too_large(count: int) -> str:
    message = tr(
        "The places that plain rounding would break hang together over {:,} coordinates, and at most {:,} "
        "can be snapped as one. Use a finer {HSPACING}; or {SIMPLIFY} or {THIN}, with no {TOLERANCE}."
    )
    return fill(message, count, MAX_COORDINATES)
