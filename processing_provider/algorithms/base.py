"""What the algorithms have in common."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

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
from ...tss_plugin.messages.wording import all_of, fill
from ...tss_plugin.system.libraries import how_to_install
from ...tss_plugin.system.scratch import scratch_folder
from ..call import Call
from ..display import styles
from ..display.names import grid_in_words
from ..display.scale import warn_if_dwarfed
from ..display.sizes import sizes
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
from ..layers.writing.table import Table
from ..manual.pages import help_url
from ..raising import Raising
from ..runs import Runs
from . import parameters as common
from .job import Job, Product

if TYPE_CHECKING:
    from ...tss_plugin import Result

ICON = str(Path(__file__).resolve().parents[2] / "icons" / "tss.svg")


class Algorithm(QgsProcessingAlgorithm):
    """Subclasses import the engine in `execute`, so that starting QGIS does not wait for NumPy."""

    def __init__(self, runs: Runs, stand_in: QgsProcessingProvider, is_copy: bool = False) -> None:
        """Unloading deletes the provider, so the copies that dialogs and tasks get belong to a stand-in."""
        super().__init__()
        self._runs, self._stand_in, self._is_copy = runs, stand_in, is_copy
        self._loaded: list[Loaded] = []
        self._written: list[Location] = []
        self._to_load: list[styles.Loading] = []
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
        outputs.rehearse(job.call, [(each.target, each.content) for each in products])

    def deliver(self, job: Job, products: Sequence[Product]) -> list[str]:
        """Write all of them or none, and return their URIs."""
        job.call.stage(tr("Writing"))
        uris = outputs.write(job.call, [(each.target, each.content) for each in products])
        self._written = [each.target.claim for each in products]
        for each, uri in zip(products, uris):
            target = each.target
            is_appended = target.remapping is not None
            # To load a layer that is in the project already would rename it.
            is_there = is_appended and any(target.claim.overlaps(other.location) for other in self._loaded)
            if target.project is not None and not is_there and not _has_no_problems(each):
                label = target.layer_name or self.parameterDefinition(target.parameter).description()
                name, style = (target.table, None) if is_appended else (each.name or label, each.style)
                is_one_of_many = sum(other.target.parameter == target.parameter for other in products) > 1
                self._to_load.append(styles.Loading(uri, target, name, style, is_one_of_many))
        return uris

    def sum_up(self, job: Job, result: Result, snapped: Sequence[Product], where: str) -> None:
        """Close the log of a run that has snapped and delivered. `where` is for the summary."""
        from ..display.summary import far_moves, summary

        call, source = job.call, job.source
        if snapped:
            call.feedback.pushInfo(sizes(source, result.geometries, [each.target for each in snapped]))
        for sentence in summary(call, source, job.options, result, where):
            call.feedback.pushInfo(sentence)
        if far := far_moves(source, job.options, result):
            call.feedback.pushWarning(far[0])
            if self._to_load or not snapped:  # the user is looking at the result
                styles.alert(all_of([layer.name for layer in source.layers[:3]]), far[0])
            for each in self._to_load:
                if each.target.parameter == common.OUTPUT and each.target.remapping is None:
                    each.name, each.insist = f"{each.name} ({far[1]})", True

    def first_line(self, options: Options, crs: QgsCoordinateReferenceSystem) -> str:
        """Of the log: what the numbers mean on the ground."""
        return grid_in_words(options, crs)

    def _start(self, call: Call) -> Job:
        if self._refusal:
            raise SnapError(self._refusal)
        layers, targets = self.layers(call), self.targets(call)
        call.files.extend(each.uri for each in targets.values() if each.location.path is not None)
        crs = common.grid_crs(call, layers)
        options = self.options(call.parameters, call.context, crs)
        call.feedback.pushInfo(self.first_line(options, crs))
        for layer in (*layers, *(each.layer for each in self.fixed_sources if not each.inputs)):
            if crs.isValid() and not (layer.crs.isValid() or layer.is_plain_table):
                message = tr("The layer {} has no CRS, and is taken to be in the grid's.")
                self.warnings.append(message.format(layer.name))
        for warning in self.warnings:
            call.feedback.pushWarning(warning)
        refuse_harm(list(targets.values()), layers, self._loaded)
        # New features may be appended to the layer that they were fitted to.
        replacing = [target for target in targets.values() if target.remapping is None]
        others = [replace(s.layer, name=fill(tr("{} of {FIXED}"), s.layer.name)) for s in self.fixed_sources]
        refuse_harm(replacing, others, self._loaded)
        call.stage(tr("Reading the features"))
        source = read(call, layers, crs)
        self.was_read(source)
        fixed = Fixed(call, source, self.fixed_sources)
        reproject(call, source, fixed, min(options.cell))
        if not options.keeps_xy:
            make_readable(call, source, range(len(source.geometries)), min(options.cell))
        if self.parameterDefinition(common.HSPACING) is not None:
            warn_if_dwarfed(call, source, options)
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
        return help_url(self.name())

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def tags(self) -> list[str]:
        return tr("snap,grid,round,precision,topology,coordinates,decimals,simplify,slivers").split(",")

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
        return partial(Raising, self._process)

    def _process(
        self,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback | None,
    ) -> dict[str, Any] | QgsProcessingException:
        feedback = feedback or QgsProcessingFeedback()
        try:
            with self._runs.one(feedback), scratch_folder():
                results = self.execute(self._start(Call(self, parameters, context, feedback)))
        except (SnapError, QgsProcessingException) as error:
            for each in self._to_load if getattr(error, "attempt", None) is not None else ():
                each.at_once(context)
            # A frame that holds the error would keep those of all callers until the next collection.
            message = str(error.with_traceback(None))
        except MemoryError:
            message = fill(
                tr("There is not enough memory. Use a finer {HSPACING}, or a smaller {TILE_SIZE}.")
            )
        except ModuleNotFoundError as error:
            package = str(error.name).partition(".")[0]
            message = tr("The Python package {} is not installed. {}").format(
                package, how_to_install(package)
            )
        else:
            for each in self._to_load:
                each.after_the_run(context)
            feedback.setProgress(100)
            return results
        return QgsProcessingException(message)

    def postProcessAlgorithm(self, context: QgsProcessingContext, feedback: object) -> dict[str, Any]:
        refresh(context, self._written)
        return {}


def _has_no_problems(product: Product) -> bool:
    """The dialog asks for that layer unbidden, so an empty one is not loaded."""
    is_empty = isinstance(product.content, Table) and not len(product.content.geometries)
    return is_empty and product.target.parameter == "PROBLEMS"
