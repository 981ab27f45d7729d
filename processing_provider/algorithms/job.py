"""One run, from its input to its outputs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, replace

from qgis.core import QgsCoordinateReferenceSystem

from ...tss_plugin import Feedback, Options
from ...tss_plugin.system.spool import Spool
from ..call import Call, Logged, Quiet
from ..display.styles import Style
from ..layers import results
from ..layers.fixed import Fixed
from ..layers.map import Map
from ..layers.writing.destinations import Destination
from ..layers.writing.table import Table


@dataclass(frozen=True)
class Job:
    call: Call
    #: The input as the engine takes it: in the grid's CRS, with no curves but arcs.
    source: Map
    options: Options
    #: The outputs that were asked for, by parameter.
    targets: dict[str, Destination]
    fixed: Fixed

    @property
    def feedback(self) -> Feedback:
        return Logged(self.call, self.source.feature_name)

    @property
    def quiet(self) -> Feedback:
        return Quiet(self.call, self.source.feature_name)

    def segmented(self, geometries: Sequence[bytes | None]) -> Sequence[bytes | None]:
        """With their arcs as segments, in the same types."""
        from ...tss_plugin.arcs.segments import retyped, straightened
        from ...tss_plugin.feedback import reporting_to
        from ...tss_plugin.tiles.dispatch import join_layer

        if isinstance(geometries, Spool):
            return join_layer(geometries, self.options, self.quiet)
        with reporting_to(self.quiet):
            return retyped(geometries, straightened(geometries, self.options))

    def without_arcs(self) -> Job:
        source = copy(self.source)
        source.geometries = self.segmented(source.geometries)
        return replace(self, source=source)

    def tables(
        self, geometries: Sequence[bytes | None] | None, crs: QgsCoordinateReferenceSystem | None = None
    ) -> list[Table]:
        """Each input layer with these geometries; or, for a rehearsal, with its own."""
        if geometries is None:
            return results.tables(self.source, self.source.geometries, self.options, crs)
        tables = results.tables(self.source, geometries, self.options, crs)
        return [results.with_coordinate_columns(self.call, *pair) for pair in zip(self.source.layers, tables)]


@dataclass(frozen=True)
class Product:
    """An output's content, and how it is to look once it is loaded."""

    target: Destination
    content: Table | str | Callable[[], str]
    style: Style | None = None
    name: str = ""
