"""The least height at a given width, or the least area: boxes are tried from the smallest up."""

from __future__ import annotations

import heapq
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import count, repeat

import numpy as np

from ..basics.arrays import Points
from ..basics.limits import MAX_COMPACT_VERTICES, MAX_COMPACT_WIDTH
from ..constraints.violations import Finder
from ..errors import Impossible, InputError, NotFound
from ..feedback import Feedback, Stage, checkpoint, info, reporting_to, stage
from ..geometry import wkb
from ..graph.embedding import Embedding
from ..graph.noding import node
from ..messages.reports.refusals import refuse_crossings
from ..messages.text import tr
from ..messages.wording import fill
from ..options import Method, Options
from ..paper.model import PaperModel
from ..paper.solving import PaperProver
from ..result import FEASIBLE, OPTIMAL
from ..solvers.runner import Runner
from ..stages.assembly import verify
from .placing import Placer
from .squeezing import scaled, squeeze
from .width import least_width, no_columns_fit


@dataclass(frozen=True)
class CompactDrawing:
    geometries: list[bytes | None] = field(repr=False)
    width: int = 0
    height: int = 0
    status: str = OPTIMAL


def compact_wkb(
    geometries: Sequence[bytes | None], width: int, options: Options, feedback: Feedback | None = None
) -> CompactDrawing:
    """Draw on the unit grid from (0, 0). A width of 0 seeks the least product of width and height.

    Of the options, the time limit, the method and the solver count.
    """
    with reporting_to(feedback):
        stage(Stage.READING)
        if not 0 <= width <= MAX_COMPACT_WIDTH:
            raise InputError(fill(tr("{WIDTH} must be from 0 to {:,}, not {}."), MAX_COMPACT_WIDTH, width))
        paths, skeleton = wkb.read(geometries)
        if not len(paths.xy):
            return CompactDrawing(list(geometries))
        network = node(paths).network
        refuse_crossings(network, tr("A compact drawing needs a plane graph: add a vertex there."))
        if len(network.graph.xy) > MAX_COMPACT_VERTICES:
            raise InputError(
                tr(
                    "A compact drawing is limited to {} vertices, and this has {:,}. Select fewer features."
                ).format(MAX_COMPACT_VERTICES, len(network.graph.xy))
            )
        embedding = Embedding(network.graph)
        stage(Stage.SEARCHING, options.time_limit / 5)
        with Runner(options.solver, options.time_limit) as runner:
            xy, proven = _Search(embedding, width, options.method, runner).run()
        xy = xy - complex(xy.real.min(), xy.imag.min())
        verify(network, embedding, xy, xy)
        size = int(xy.real.max()), int(xy.imag.max())
        info(
            (
                tr("The drawing is {} by {} cells, and proven to be the smallest.")
                if proven
                else tr("The drawing is {} by {} cells. A smaller one may exist.")
            ).format(*size)
        )
        geometries = wkb.write(replace(network.paths, xy=xy[network.vertex]), skeleton)
        return CompactDrawing(geometries, *size, OPTIMAL if proven else FEASIBLE)


class _Search:
    def __init__(self, embedding: Embedding, width: int, method: Method, runner: Runner) -> None:
        self._embedding, self._width, self._runner = embedding, width, runner
        self._method, self._count = method, len(embedding.graph.xy)
        self._placer = Placer(embedding) if method == Method.CANDIDATES else None
        self._fallback: Points | None = None
        self._squeezed = False

    def run(self) -> tuple[Points, bool]:
        """A drawing, and whether it is proven the smallest."""
        self._runner.idle = self._idle
        for width, height in self._boxes():
            xy = self._fit(width, height) if (width + 1) * (height + 1) >= self._count else None
            if xy is not None:
                return xy, True
            if self._runner.left() <= 0:
                break
        if self._fallback is None:
            message = tr(
                "A drawing was not found in time, though one may exist. Try a larger {WIDTH}, or a "
                "longer {TIME_LIMIT}."
            )
            raise NotFound(fill(message))
        return self._fallback, False

    def _idle(self) -> None:
        """If the proof takes long, find some drawing to fall back on."""
        checkpoint()
        if not self._squeezed and self._runner.left() < 0.6 * self._runner.seconds:
            self._squeezed = True
            deadline = time.monotonic() + self._runner.left() / 2
            self._fallback = squeeze(self._embedding, self._width, deadline)

    def _boxes(self) -> Iterator[tuple[int, int]]:
        # A quarter turn keeps the embedding, so a bound on the width is one on the height too.
        least = least_width(self._embedding.graph)
        if not self._width:
            if not least:
                yield 0, self._count - 1
            sides = range(max(least, 1), self._count + 1)
            rows = (zip(count(side * side, side), count(side), repeat(side)) for side in sides)
            yield from ((width, height) for _, height, width in heapq.merge(*rows))
            return
        for height in count(least):
            # In two columns only the order of the vertices matters, so more rows are of no use.
            if self._width < least or (
                height == max(self._count, least + 1)
                and (self._width == 1 or self._fits_nowhere(self._width))
            ):
                message = tr(
                    "It is proven impossible to draw this graph at width {}, whatever the height. "
                    "Use a larger {WIDTH}."
                )
                raise Impossible(fill(message, self._width))
            # A wide box is slow to search. Two rows have no use for it, and other heights may be ruled
            # out at any width.
            yield min(self._width, self._count), height
            if self._width > self._count and height > 1 and not self._fits_nowhere(height):
                yield self._width, height

    def _fits_nowhere(self, width: int) -> bool:
        return no_columns_fit(self._embedding, width, self._runner)

    def _fit(self, width: int, height: int) -> Points | None:
        """A drawing in the box. None if there is none, or if time has run out."""
        if self._placer:
            for xy in self._placer.search(width, height):
                self._idle()
                if xy is not None or self._runner.left() <= 0:
                    return xy
            return None
        goal = scaled(self._embedding, width, height)
        model = PaperModel(self._embedding, goal.low, goal.high)
        model.minimise_height()
        finder = Finder(self._embedding, goal.home, goal.margin, goal.rounded)
        lazy = self._method == Method.PAPER_LAZY
        prover = PaperProver(model, finder, self._runner, lazy, goal.rounded)
        while not prover.finished and self._runner.left() > 0:
            prover.step()
        return prover.xy if prover.finished and not np.any(prover.impossible) else None
