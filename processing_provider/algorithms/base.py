"""What the algorithms have in common."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingProvider,
)
from qgis.PyQt.QtGui import QIcon

from ...tss_plugin import Options, SnapError
from ...tss_plugin.messages.text import tr
from ...tss_plugin.messages.wording import fill
from ...tss_plugin.system.libraries import how_to_install
from ..call import Call
from ..display import styles
from ..display.names import grid_in_words
from ..layers.curves import make_readable
from ..layers.fixed import Fixed
from ..layers.fixed_sources import FixedSource
from ..layers.locations import Location
from ..layers.map import Layer, Map
from ..layers.reading import read
from ..layers.reprojecting import reproject
from ..layers.writing import outputs
from ..layers.writing.destinations import Destination, destinations
from ..layers.writing.loaded import Loaded, loaded_layers, refresh
from ..layers.writing.refusals import refuse_harm
from ..manual.pages import manual_url
from ..raising import Raising
from ..runs import Runs
from . import parameters as common
from .job import Job, Product

ICON = str(Path(__file__).resolve().parents[2] / "icons" / "tss.svg")


class Algorithm(QgsProcessingAlgorithm):
    """Subclasses import the engine in `execute`, so that starting QGIS does not wait for NumPy."""

    def __init__(self, runs: Runs, stand_in: QgsProcessingProvider, is_copy: bool = False) -> None:
        """Unloading deletes the provider, so the copies that dialogs and tasks get belong to a stand-in."""
        super().__init__()
        self._runs, self._stand_in, self._is_copy = runs, stand_in, is_copy
        self._loaded: list[Loaded] = []
        self._written: list[Location] = []
        self._refusal = ""
        #: For `take_input` to fill: where the fixed features are, and what to warn of once the run begins.
        self.fixed_sources: list[FixedSource] = []
        self.warnings: list[str] = []
        #: For the dialog to set: whether its last run wrote a report.
        self.wrote_html = False

    def define(self) -> None:
        """Add the parameters and the outputs."""
        raise NotImplementedError

    def take_input(self, parameters: dict[str, Any], context: QgsProcessingContext) -> None:
        """On the main thread, where layers may be touched."""
        raise NotImplementedError

    def layers(self, call: Call) -> list[Layer]:
        raise NotImplementedError

    def was_read(self, source: Map) -> None:
        """A chance to see the geometries as they are stored."""

    def options(
        self,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        crs: QgsCoordinateReferenceSystem | None = None,
    ) -> Options:
        return common.read_options(self, parameters, context, crs)

    def execute(self, job: Job) -> dict[str, Any]:
        """`rehearse`, run the engine, `deliver`, and return the results."""
        raise NotImplementedError

    def targets(self, call: Call) -> dict[str, Destination]:
        return destinations(call)

    def rehearse(self, job: Job, products: Sequence[Product]) -> None:
        outputs.rehearse(job.call, [(each.target, each.content) for each in products], self._loaded)

    def deliver(self, job: Job, products: Sequence[Product]) -> list[str]:
        """Write all of them or none, and return their URIs."""
        uris = outputs.write(job.call, [(each.target, each.content) for each in products], self._loaded)
        self._written = [each.target.claim for each in products]
        for each, uri in zip(products, uris):
            target = each.target
            is_appended = target.remapping is not None
            # To load a layer that is in the project already would rename it.
            is_there = is_appended and any(target.claim.overlaps(other.location) for other in self._loaded)
            if target.project is not None and not is_there:
                label = target.layer_name or self.parameterDefinition(target.parameter).description()
                name = target.table if is_appended else each.name or label
                is_one_of_many = sum(other.target.parameter == target.parameter for other in products) > 1
                styles.load(job.call.context, uri, target, name, each.style, is_one_of_many)
        return uris

    def _start(self, call: Call) -> Job:
        if self._refusal:
            raise SnapError(self._refusal)
        layers, targets = self.layers(call), self.targets(call)
        for warning in self.warnings:
            call.feedback.pushWarning(warning)
        refuse_harm(list(targets.values()), layers, self._loaded)
        # New features may be appended to the layer that they were fitted to.
        replacing = [target for target in targets.values() if target.remapping is None]
        others = [replace(s.layer, name=fill(tr("{} of {FIXED}"), s.layer.name)) for s in self.fixed_sources]
        refuse_harm(replacing, others, self._loaded)
        crs = common.grid_crs(call, layers, [each.layer for each in self.fixed_sources if not each.inputs])
        options = self.options(call.parameters, call.context, crs)
        if self.parameterDefinition(common.HSPACING) is not None:
            call.feedback.pushInfo(grid_in_words(options, crs))
        source = read(call, layers, crs)
        self.was_read(source)
        fixed = Fixed(call, source, self.fixed_sources)
        reproject(call, source, fixed, min(options.cell))
        if not options.keeps_xy:
            make_readable(call, source, range(len(source.geometries)), min(options.cell))
        return Job(call, source, options, targets, fixed)

    def createInstance(self) -> Algorithm:
        return type(self)(self._runs, self._stand_in, is_copy=True)

    def initAlgorithm(self, configuration: object = None) -> None:
        if self._is_copy:
            self.setProvider(self._stand_in)
        self.define()

    def createCustomParametersWidget(self, parent: Any = None) -> Any:
        from .dialog import dialog_for

        return dialog_for(self, parent)

    def hasHtmlOutputs(self) -> bool:
        """After each run, Processing's dialog says that HTML was generated if this is true."""
        return self.wrote_html

    def helpUrl(self) -> str:
        return manual_url()

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def tags(self) -> list[str]:
        return tr("snap,grid,round,precision,topology,coordinates,decimals").split(",")

    def checkParameterValues(
        self, parameters: dict[str, Any], context: QgsProcessingContext
    ) -> tuple[bool, str]:
        """Our messages name the cause, so they come before Processing's."""
        try:
            self._runs.check_open()
            self.options(parameters, context)
        except SnapError as error:
            return False, str(error)
        return super().checkParameterValues(parameters, context)

    def prepareAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: object
    ) -> bool:
        self._runs.announce()
        self._loaded = loaded_layers(context)
        try:
            self.take_input(parameters, context)
        except SnapError as error:  # Processing would hide its text
            self._refusal = str(error)
        return True

    @property
    def processAlgorithm(self) -> Callable[..., dict[str, Any]]:
        return partial(Raising, self._process)  # type: ignore[return-value]

    def _process(
        self,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback | None,
    ) -> dict[str, Any] | QgsProcessingException:
        feedback = feedback or QgsProcessingFeedback()
        try:
            with self._runs.one(feedback):
                results = self.execute(self._start(Call(self, parameters, context, feedback)))
        except (SnapError, QgsProcessingException) as error:
            # A frame that holds the error would keep those of all callers until the next collection.
            message = str(error.with_traceback(None))
        except MemoryError:
            message = fill(
                tr("There is not enough memory. Use a finer {HSPACING}, or snap the layer in parts.")
            )
        except ModuleNotFoundError as error:
            package = str(error.name).partition(".")[0]
            message = tr("The Python package {} is not installed. {}").format(
                package, how_to_install(package)
            )
        else:
            feedback.setProgress(100)
            return results
        return QgsProcessingException(message)

    def postProcessAlgorithm(self, context: QgsProcessingContext, feedback: object) -> dict[str, Any]:
        refresh(context, self._written)
        return {}
