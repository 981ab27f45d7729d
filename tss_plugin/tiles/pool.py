"""What the tile tasks run on: this machine's worker processes, or a Dask cluster."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple, Protocol

Span = tuple[float, float]  # of the present stage, on the progress bar


class Part(Protocol):
    """A value that stays with the pool, for as long as there is a reference to this."""

    def load(self) -> Any: ...


class Output(NamedTuple):
    """What a task returns."""

    kept: Any = None  # for later tasks
    sent: Mapping[int, Any] = MappingProxyType({})  # by the number of the batch, tile or job that gets it
    told: Any = None  # to the caller, so it must be small


class Done(NamedTuple):
    """The same, as the caller has it."""

    kept: Part
    sent: Any  # for `Pool.inboxes`
    told: Any


class Pool(Protocol):
    """Tasks are plain functions with no effect but their output, so a pool may run one again."""

    @property
    def workers(self) -> int:
        """How many tasks run at once."""

    def run(
        self, task: Callable[..., Output], calls: Sequence[tuple[Any, ...]], span: Span = (0, 1)
    ) -> list[Done]:
        """Call the task with each of these rows of arguments. For a `Part`, it gets the value."""

    def inboxes(self, senders: Sequence[Done], count: int) -> list[Part]:
        """For each of `count` receivers, the list of what was sent to it, in the order of the senders."""
