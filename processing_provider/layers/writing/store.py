"""What `outputs` asks of a place that layers are written to."""

from __future__ import annotations

from .destinations import Destination
from .pace import Pace
from .table import Table


class Store:
    """One file, one database, or one temporary layer. Until `commit`, nothing of the user's changes."""

    #: Whether `undo` can take a commit back.
    can_undo = True

    def open(self, pace: Pace, rehearsal: bool) -> None:
        """A rehearsal is closed without a commit."""

    def write(self, target: Destination, table: Table, pace: Pace) -> tuple[str, set[str]]:
        """Draft and check a table. Returns the URI that it will have, and what the format lost."""
        raise NotImplementedError

    def prepare(self, pace: Pace) -> None:
        """Do all that is slow, or likely to fail."""

    def commit(self) -> None:
        pass

    def undo(self) -> None:
        pass

    def close(self) -> None:
        """Remove the drafts. This is always called."""
