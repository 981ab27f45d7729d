"""The entry point for dask-geopandas."""

from __future__ import annotations

from typing import Any

from ..errors import SnapError
from ..feedback import Feedback
from ..messages.text import tr
from ..result import Result
from ..system.libraries import is_present


def snap_dask(
    frame: Any, spacing: float, *, fixed: Any = (), feedback: Feedback | None = None, **options: Any
) -> Result:
    """`snap` for a GeoDataFrame or a GeoSeries of dask-geopandas, with the same options and guarantees.

    It runs now, on the current `distributed.Client` or else on Dask's local scheduler, and returns once the
    result is verified. The partitions may be of any size, and need not be spatial. `fixed` is another such
    frame, or whatever `snap` takes.

    The result's `geometries` is a frame with the same partitions, rows, index and columns, whose data
    stay on the workers. Messages name features by their index; problems and moves give their positions.
    """
    if missing := [name for name in ("dask", "distributed", "dask_geopandas") if not is_present(name)]:
        message = tr(
            'This needs {}, which is not installed. In a clone of this project, run: pip install ".[dask]"'
        )
        raise SnapError(message.format(missing[0]))
    from .snapping import snap_frame

    return snap_frame(frame, fixed, feedback or Feedback(), spacing=spacing, **options)
