"""Finding the coarsest grid that a map can bear."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from time import monotonic

from .arcs.segments import straightened
from .conflicts import count_conflicts
from .constraints.placement import check_resolution
from .errors import Cancelled, Impossible, InputError, NotFound
from .feedback import Feedback, reporting_to
from .geometry.curved_wkb import may_be_curved
from .geometry.geojson_size import geojson_size
from .geometry.spacings import decimals, spacings_for
from .messages.text import tr
from .messages.wording import any_of, fill, plain
from .options import Options
from .pipeline import snap_prepared
from .stages.reading import Prepared, prepare

IMPOSSIBLE, TOO_COARSE, NOT_FOUND, NOT_TRIED = "impossible", "too coarse", "not found", "not tried"

_GAP = 0.01  # any drawing answers the question, so little time goes into the proof
_SEARCH = 0.6  # of a trial's time; the rest is for preparing and verifying
_STRIDE = 3  # spacings, which is a power of ten
_FINER = 3  # spacings past the coarsest that works, to compare sizes
_FOR_THE_HINT = 0.25  # of the time, to learn what tidying would allow
_MOST = 60  # spacings; doubles have fewer digits than that many span


@dataclass(frozen=True)
class Trial:
    """What became of one spacing."""

    spacing: float
    #: That of the drawing; or "impossible" (proven), "too coarse" (refused), "not found" or "not tried".
    status: str = NOT_TRIED
    #: What plain rounding would break: how often, by kind. None if there was no time to count.
    conflicts: dict[str, int] | None = None
    #: Of the drawing, if there is one: its largest move, and about how many bytes it takes as GeoJSON.
    max_movement: float | None = None
    geojson_bytes: int | None = None

    @property
    def decimals(self) -> int:
        return decimals(self.spacing)

    @property
    def found(self) -> bool:
        return self.max_movement is not None


@dataclass(frozen=True)
class GridChoice:
    #: The coarsest at which a verified drawing was found.
    spacing: float
    #: Whether each coarser spacing is proven impossible.
    proven: bool
    #: The coarsest first.
    trials: list[Trial] = field(repr=False)


class _Until(Feedback):
    """Cancels at a deadline too, and keeps the messages of a trial out of the log."""

    def __init__(self, caller: Feedback, deadline: float, progress: Callable[[], None]) -> None:
        self._caller, self._deadline, self._progress = caller, deadline, progress

    def progress(self, percent: float) -> None:
        self._progress()

    def cancelled(self) -> bool:
        return self._caller.cancelled() or monotonic() > self._deadline

    def feature_name(self, index: int) -> str:
        return self._caller.feature_name(index)


def choose_grid_wkb(
    geometries: Sequence[bytes | None], options: Options, feedback: Feedback | None = None
) -> GridChoice:
    """`tss_plugin.choose_grid` for WKB. The spacing of the options is ignored."""
    chooser = _Chooser(options, feedback or Feedback())
    chooser.run(geometries)
    trials = chooser.trials
    best = next((i for i, trial in enumerate(trials) if trial.found), None)
    if best is None:
        remedies = [fill(tr("raise {TIME_LIMIT}"))]
        remedies += [fill(tr("turn on {THIN}"))] * (not options.thin)
        remedies += [fill(tr("turn on {TIDY}"))] * (not options.tidy)
        message = tr("No grid was found in time. To get one, {}.").format(any_of(remedies))
        raise NotFound(" ".join([*chooser.hint(0), message]))
    last = max(i for i, trial in enumerate(trials) if trial.status != NOT_TRIED)
    proven = all(trial.status == IMPOSSIBLE for trial in trials[:best])
    choice = GridChoice(trials[best].spacing, proven, trials[: last + 1])
    chooser.feedback.info(_verdict(choice))
    for hint in chooser.hint(choice.spacing):
        chooser.feedback.warn(hint)
    return choice


class _Chooser:
    def __init__(self, options: Options, feedback: Feedback) -> None:
        self.feedback, self._options, self._began = feedback, options, monotonic()
        self._deadline = self._began + options.time_limit
        self.trials = [Trial(spacing) for spacing in islice(spacings_for(options.max_move), _MOST)]
        self._allowed: dict[int, float] = {}  # the seconds that each trial had
        self._took = 0.0  # the seconds that the last one needed
        self._if_tidied: float | None = None  # the spacing that works with tidying; 0 if none was found
        self._curved: Sequence[bytes | None] | None = None

    def run(self, geometries: Sequence[bytes | None]) -> None:
        with suppress(Cancelled), reporting_to(self._until(self._deadline)):
            self._curved = geometries if any(map(may_be_curved, geometries)) else None
            coarsest = self._at(self.trials[0].spacing)
            prepared = prepare(straightened(geometries, coarsest), coarsest)
            self.trials = [trial for trial in self.trials if self._is_carried(prepared, trial.spacing)]
            self._go_finer(prepared)
            self._go_back(prepared)
            self._go_on(prepared)
        self._check_cancelled()

    def hint(self, spacing: float) -> list[str]:
        """What tidying would gain over this spacing, if anything."""
        if self._if_tidied and self._if_tidied > spacing:
            return [fill(tr("With {TIDY}, a spacing of {} works."), plain(self._if_tidied))]
        is_open = self._if_tidied == 0 and spacing > 0
        return [fill(tr("{TIDY} may allow a coarser grid."))] * is_open

    def _go_finer(self, prepared: Prepared) -> None:
        """Until there is a drawing. A trial that runs out of time is a sign to take a longer stride."""
        i = 0
        while i < len(self.trials) and self._left() > 0:
            self._try(prepared, i, self._left() / 3)
            if self.trials[i].found:
                return
            if self._if_tidied is None and not self._options.tidy:
                self._if_tidied = self._first_tidied(prepared)
            i += _STRIDE if self.trials[i].status == NOT_FOUND else 1

    def _first_tidied(self, prepared: Prepared) -> float:
        end = min(monotonic() + _FOR_THE_HINT * self._options.time_limit, self._deadline)
        self.feedback.stage(tr("Trying what tidying would allow"))
        for i, trial in enumerate(self.trials[: _STRIDE + 1]):
            seconds = (end - monotonic()) / (1 if i == _STRIDE else 2)
            if self._tried(prepared, i, seconds, replace(self._at(trial.spacing), tidy=True)).found:
                return trial.spacing
        return 0

    def _go_back(self, prepared: Prepared) -> None:
        """Spend what is left on the coarser spacings that are still open, the most promising first."""
        best = next((i for i, trial in enumerate(self.trials) if trial.found), 0)
        undecided = [i for i in range(best) if self.trials[i].status in (NOT_FOUND, NOT_TRIED)]
        for i in reversed(undecided):
            seconds = self._left() / (1 if i == undecided[0] else 2)
            if seconds > self._allowed.get(i, 0):
                self._try(prepared, i, seconds)

    def _go_on(self, prepared: Prepared) -> None:
        """If time is left, add a few finer spacings."""
        best = next((i for i, trial in enumerate(self.trials) if trial.found), len(self.trials))
        for i in range(best + 1, min(best + 1 + _FINER, len(self.trials))):
            if self.trials[i].status == NOT_TRIED and self._left() > 2 * self._took:
                self._try(prepared, i, self._left())

    def _try(self, prepared: Prepared, i: int, seconds: float) -> None:
        spacing, began, self._allowed[i] = self.trials[i].spacing, monotonic(), seconds
        self.feedback.stage(tr("Trying a spacing of {}").format(plain(spacing)))
        self.trials[i] = self._tried(prepared, i, seconds, self._at(spacing))
        self._took = monotonic() - began
        self.feedback.info(tr("Spacing {}: {}.").format(plain(spacing), self.trials[i].status))

    def _tried(self, prepared: Prepared, i: int, seconds: float, options: Options) -> Trial:
        trial, end = replace(self.trials[i], status=NOT_FOUND), monotonic() + seconds
        try:
            with reporting_to(self._until(end)):
                if i and self._curved is not None:  # arcs have other segments on each grid
                    prepared = prepare(straightened(self._curved, options), options)
                if trial.conflicts is None:
                    trial = replace(trial, conflicts=count_conflicts(prepared.noding, options))
                limit = max(_SEARCH * (end - monotonic()), 1e-3)
                result = snap_prepared(prepared, replace(options, time_limit=limit))
        except Impossible:
            trial = replace(trial, status=IMPOSSIBLE)
        except InputError:  # the map was read, so what is refused is the grid
            trial = replace(trial, status=TOO_COARSE)
        except (NotFound, Cancelled):
            self._check_cancelled()
        else:
            with reporting_to(self._until(float("inf"))):
                size = geojson_size(result.geometries)
            trial = replace(trial, status=result.status, max_movement=result.max_movement, geojson_bytes=size)
        return trial

    def _at(self, spacing: float) -> Options:
        return replace(self._options, spacing=spacing, vspacing=None, gap=_GAP)

    def _is_carried(self, prepared: Prepared, spacing: float) -> bool:
        """Whether doubles can carry this grid."""
        try:
            if prepared.noding is not None:
                check_resolution(prepared.noding.network.graph.xy, self._at(spacing))
        except InputError:
            return False
        return True

    def _left(self) -> float:
        return self._deadline - monotonic()

    def _until(self, deadline: float) -> Feedback:
        def progress() -> None:
            self.feedback.progress(100 * min((monotonic() - self._began) / self._options.time_limit, 1))

        return _Until(self.feedback, deadline, progress)

    def _check_cancelled(self) -> None:
        if self.feedback.cancelled():
            raise Cancelled(tr("Cancelled."))


def _verdict(choice: GridChoice) -> str:
    found = tr("The coarsest grid found has a spacing of {}, which takes {:# decimal|# decimals}.")
    if choice.spacing == choice.trials[0].spacing:
        rest = tr("On a coarser one, even plain rounding could move a vertex too far.")
    elif choice.proven:
        rest = tr("Each coarser one is proven impossible.")
    else:
        rest = tr("A coarser one was not found, but is not proven impossible.")
    return fill(found, plain(choice.spacing), decimals(choice.spacing)) + " " + rest
