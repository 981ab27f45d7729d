"""Why something cannot be written."""

from __future__ import annotations

from ....tss_plugin import SnapError


class Unwritable(SnapError):
    """The cause and the remedy. `outputs` adds the name of the destination."""
