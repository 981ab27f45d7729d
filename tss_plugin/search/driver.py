"""Valid first, proof second: runs an exact method, and local search beside it if it takes long."""

from __future__ import annotations

import time
from concurrent.futures import Future, wait
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..basics.arrays import Bools, Ints, Points
from ..constraints.goal import Goal
from ..constraints.seam import with_rows
from ..constraints.violations import Finder
from ..feedback import checkpoint, info
from ..messages.text import tr
from ..solvers.runner import Runner
from .local.annealing import anneal
from .local.first_drawing import FirstDrawing
from .local.incumbent import Incumbent
from .local.repair import Repair

# All by trial. They trade the time for the proof against the quality of a drawing without one.
_HEATS = (0.3, 0.8, 0.4, 1.0, 0.5)  # of the annealing runs in turn, after a cold first one
_SECONDS_PER_VERTEX = 5e-6  # about what starting costs; the prover gets that much longer first
_FRUITLESS_RUNS = 2  # in a row, after which local search on its own has converged
_ROUNDS_BEFORE_SLIDING = 4  # of repair; it needs no more unless a place is crowded or a wedge
_FIRST_RUN = 0.4  # seconds of annealing; each run has twice those of the last
_SWEEPS_PER_SEED = 20  # the same in sweeps, for the places that are left once the prover is done
_SHARED_FROM = 1500  # vertices; a larger area is divided among the cores


class Prover(Protocol):
    """An exact method, which works through relaxations. Arrays have a value for each vertex."""

    xy: Points  # its present choice; valid once finished, except where impossible
    bound: float  # on the objective, from below
    finished: bool
    exhausted: bool  # not finished, and there is nothing more that it can do
    impossible: Bools  # the vertices of the places that are proven to have no solution

    @property
    def struggling(self) -> bool:
        """Whether only hard work is left."""

    def unsolved(self) -> Bools:
        """The vertices whose present choice is known not to be final."""

    def step(self) -> None:
        """Solve one relaxation, and tighten it."""


@dataclass(frozen=True)
class Outcome:
    """Arrays have a value for each vertex. Positions are in cells, and the bound is a `Goal.value`."""

    xy: Points  # a valid drawing, unless `impossible` ended the search
    bound: float
    proven: bool
    impossible: Bools


def search(
    prover: Prover,
    finder: Finder,
    goal: Goal,
    runner: Runner,
    partial: bool,
    gap: float = 0.0,
    start: Points | None = None,
) -> Outcome:
    """With `partial`, go on after a place has proven impossible. A drawing whose cost is within the
    share `gap` of the bound ends the search. `start` is a valid drawing on the grid, if one is known.
    """
    local = _LocalSearch(prover, finder, with_rows(goal), runner, gap, start)
    runner.idle = local.poll
    while not (prover.finished or prover.exhausted) and runner.left() > 0:
        if prover.impossible.any() and not partial:
            return Outcome(prover.xy, prover.bound, False, prover.impossible)
        prover.step()
    if prover.finished and not prover.impossible.any():
        return Outcome(prover.xy, prover.bound, True, prover.impossible)
    xy = local.finish() if partial or not prover.impossible.any() else prover.xy
    return Outcome(xy, prover.bound, False, prover.impossible)


def polish(prover: Prover, incumbent: Incumbent, goal: Goal, runner: Runner, gap: float) -> Outcome:
    """Improve a drawing on the grid by the easy part of a proof, and take the bound of that."""
    while not (prover.finished or prover.exhausted or prover.struggling) and runner.left() > 0:
        if is_within(gap, goal, incumbent.xy, prover.bound):
            break
        prover.step()
    incumbent.adopt(np.where(prover.unsolved(), incumbent.xy, prover.xy), prover.bound)
    return Outcome(incumbent.xy, prover.bound, False, np.zeros(len(goal.home), bool))


def is_within(gap: float, goal: Goal, xy: Points, bound: float) -> bool:
    everyone = slice(None)
    return (
        gap > 0
        and (1 - gap) * goal.value(goal.cost(everyone, xy)) <= bound
        and bool(goal.placed(everyone, xy).all())
    )


class _LocalSearch:
    """Repairs in this process, in turns with the prover; anneals in the workers."""

    def __init__(
        self, prover: Prover, finder: Finder, goal: Goal, runner: Runner, gap: float, start: Points | None
    ) -> None:
        self._gap, self._given, self._checked = gap, start, -np.inf
        self._prover, self._finder, self._goal, self._runner = prover, finder, goal, runner
        self._first: FirstDrawing | None = None
        self._incumbent: Incumbent | None = None
        self._repair: Repair | None = None
        self._overtime = runner.deadline + 0.75 * max(1.0, runner.seconds / 10)
        self._rest_until = 0.0
        self._jobs: dict[Future[Points], Ints] = {}  # the annealing under way, with its vertices
        self._runs = 0
        self._progress, self._progress_at = (0.0, 0.0), runner.started

    def poll(self) -> None:
        """Take a turn, if it is time for one. The runner calls this while the prover works."""
        checkpoint()
        runner, now = self._runner, time.monotonic()
        if self._incumbent is not None and self._prover.bound > self._checked and self._is_good_enough():
            return
        if now < max(self._rest_until, runner.started + self._patience()):
            return
        incumbent, repair = self._start()
        if not self._jobs and self._repair_once(runner.deadline):
            self._rest_until = time.monotonic() + (time.monotonic() - now) / 10
        elif all(job.done() for job in self._jobs):
            try_again = bool(self._jobs) and repair.stalled and not self._prover.impossible.any()
            self._collect(incumbent)
            if self._is_good_enough():
                return
            if try_again:
                repair.resume()
                return
            self._anneal(incumbent, max(runner.cores - 1, 1))
            self._rest_until = time.monotonic() + (0 if self._jobs else 1)

    def _patience(self) -> float:
        """The seconds that the prover gets to itself: fewer once it is in trouble, or a gap will do."""
        seconds = self._runner.seconds
        if not (self._prover.struggling or self._runner.slow or self._gap):
            return seconds / 4
        setting_up = _SECONDS_PER_VERTEX * len(self._goal.home)
        return min(seconds / 4, min(seconds / 20, 0.5 if self._gap else 2.0) + setting_up)

    def finish(self) -> Points:
        """Use what time is left, and a little more if the drawing is not yet on the grid."""
        (incumbent, repair), bound = self._start(), self._prover.bound
        if self._is_good_enough():
            return incumbent.xy
        self._collect(incumbent)
        self._repair_fully(repair)
        seconds = min(self._overtime - time.monotonic() - 0.2, 0.4)
        if seconds > 0 and not self._runs and self._runner.left() < 0.5 and len(seeds := self._seeds()):
            patch = incumbent.patch(seeds, 2)  # there was no time to start a worker
            incumbent.adopt_part(patch.vertices, anneal(patch, bound, 0.0, seconds, 0), bound)
        alone, fruitless = self._prover.exhausted and not self._prover.impossible.any(), 0
        while (
            not self._is_good_enough()
            and self._runner.left() > 0.5
            and self._anneal(incumbent, self._runner.cores)
        ):
            fruitless = fruitless + 1 if self._collect(incumbent) < 1e-6 else 0
            if alone and len(incumbent.unplaced()):
                repair.resume()
                self._repair_fully(repair)
            elif fruitless >= (_FRUITLESS_RUNS if alone else 1) and self._runs > 2:
                break
        if len(incumbent.unplaced()):
            unplaced = ~self._goal.placed(slice(None), incumbent.xy)
            incumbent.adopt(np.where(unplaced, self._goal.home, incumbent.xy), bound)
        return incumbent.xy

    def _is_good_enough(self) -> bool:
        """If so, this ends the search."""
        self._checked = self._prover.bound
        if not is_within(self._gap, self._goal, self._start()[0].xy, self._checked):
            return False
        self._runner.stop()
        return True

    def _repair_fully(self, repair: Repair) -> None:
        while time.monotonic() < self._overtime and self._repair_once(self._overtime):
            pass
        repair.restore_best()

    def _start(self) -> tuple[Incumbent, Repair]:
        if self._incumbent is None or self._repair is None:
            info(tr("Making room in the crowded places."))
            start, prover = self._given, self._prover
            if start is None:
                embedding, deadline = self._finder.embedding, self._runner.deadline
                self._first = FirstDrawing(embedding, self._goal, prover.xy, prover.unsolved(), deadline)
                start = self._first.drawing(self._goal.home)
            self._incumbent = Incumbent(self._finder, self._goal, start)
            self._repair = Repair(self._incumbent, self._goal)
        return self._incumbent, self._repair

    def _repair_once(self, deadline: float) -> bool:
        """False if there is nothing to do, or nothing helps."""
        (incumbent, repair), first = self._start(), self._first
        if first and repair.rounds >= _ROUNDS_BEFORE_SLIDING and len(incumbent.unplaced()):
            if first.slide_farther(deadline):
                incumbent.adopt(first.drawing(incumbent.xy), np.inf)
                repair.resume()
                return True
            self._first = None
        return not repair.stalled and repair.step(deadline)

    def _seeds(self) -> Ints:
        """Where the incumbent may be worse than need be."""
        return np.flatnonzero((self._start()[0].xy != self._prover.xy) | self._prover.unsolved())

    def _anneal(self, incumbent: Incumbent, workers: int) -> bool:
        """Start the next runs, each longer than the last. False if there is nothing to gain."""
        prover, runner, seeds = self._prover, self._runner, self._seeds()
        left = runner.left() - 0.1 - runner.seconds / 100
        if not len(seeds) or left < 0.3 or self._has_converged(incumbent):
            return False
        growth = 2.0 ** min(self._runs, 20)
        # Then only impossible places are left, and a small one has settled long before the clock runs out.
        sweeps = _SWEEPS_PER_SEED * len(seeds) * growth if prover.finished else np.inf
        seconds = min(_FIRST_RUN * growth, runner.seconds / 4)
        seconds = left if left < 1.5 * seconds else seconds
        heat = _HEATS[(self._runs - 1) % len(_HEATS)] if self._runs else 0.0
        seeds = seeds[np.argsort(incumbent.xy[seeds].real, kind="stable")]
        shares = np.array_split(seeds, workers) if len(seeds) >= _SHARED_FROM else [seeds] * workers
        for number, share in enumerate(shares):
            patch = incumbent.patch(share, 2)
            seconds = min(seconds, runner.left() - 0.1)
            seed = self._runs * workers + number
            job = runner.workers.submit(anneal, patch, prover.bound, heat, seconds, seed, sweeps)
            self._jobs[job] = patch.vertices
        self._runs += 1
        return True

    def _has_converged(self, incumbent: Incumbent) -> bool:
        """End the search if neither the drawing nor the bound has improved for half the time limit."""
        bound, now = self._prover.bound, time.monotonic()
        progress = bound, float(self._goal.energy(slice(None), incumbent.xy, bound).sum())
        if progress != self._progress:
            self._progress, self._progress_at = progress, now
        if now - self._progress_at < self._runner.seconds / 2 or len(incumbent.unplaced()):
            return False
        self._runner.stop()
        return True

    def _collect(self, incumbent: Incumbent) -> float:
        """Adopt what the runs, and the prover, have found. Returns the energy gained."""
        while wait(self._jobs, 0.05).not_done and time.monotonic() < self._overtime:
            checkpoint()
        gain, bound = 0.0, self._prover.bound
        for job, vertices in self._jobs.items():
            if job.done():
                gain += incumbent.adopt_part(vertices, job.result(), bound)
        self._jobs = {}
        return gain + incumbent.adopt(self._prover.xy, bound)
