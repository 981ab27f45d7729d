"""The parameters that several algorithms share, and their reading into the engine's options."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterDistance,
    QgsProcessingParameterEnum,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProperty,
)

from ...tss_plugin import InputError, Options
from ...tss_plugin.messages.labels import label, named
from ...tss_plugin.messages.text import tr
from ...tss_plugin.messages.wording import fill
from ..call import Call
from ..compat import is_null
from ..layers.map import Layer

INPUT = "INPUT"
LAYERS = "LAYERS"
OUTPUT = "OUTPUT"
STATUS = "STATUS"
HSPACING = "HSPACING"
VSPACING = "VSPACING"
OBJECTIVE = "OBJECTIVE"
SIMPLIFY = "SIMPLIFY"
THIN = "THIN"
TIDY = "TIDY"
GAP = "GAP"
TIME_LIMIT = "TIME_LIMIT"
MAX_MOVE = "MAX_MOVE"
ON_FAILURE = "ON_FAILURE"
CROSSINGS = "CROSSINGS"
TOLERANCE = "TOLERANCE"
ORIGIN_X = "ORIGIN_X"
ORIGIN_Y = "ORIGIN_Y"
EXTENT = "EXTENT"
GRID_CRS = "GRID_CRS"
ZSPACING = "ZSPACING"
MSPACING = "MSPACING"
METHOD = "METHOD"
SOLVER = "SOLVER"
ARCS = "ARCS"
FIXED = "FIXED"
KEEP_REST = "KEEP_REST"
TILE_SIZE = "TILE_SIZE"

_DECIMALS = 10  # the widgets' own six would turn 0.0000001 into 0


def described(
    parameter: QgsProcessingParameterDefinition, help_text: str, advanced: bool = False
) -> QgsProcessingParameterDefinition:
    parameter.setHelp(help_text)
    if advanced:
        parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return parameter


def added(parameter: QgsProcessingParameterDefinition) -> QgsProcessingParameterDefinition:
    """A parameter that 1.0 lacks is optional, or the modeler would call saved models invalid."""
    parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagOptional)
    return parameter


def in_dialog(
    parameter: QgsProcessingParameterDefinition, default: object
) -> QgsProcessingParameterDefinition:
    """Give the dialog a better default than the one that scripts rely on."""
    parameter.setGuiDefaultValueOverride(default)
    return parameter


def in_units_of_input(parameter: QgsProcessingParameterDefinition) -> QgsProcessingParameterDefinition:
    """For the algorithms that have no GRID_CRS."""
    if isinstance(parameter, QgsProcessingParameterDistance):
        parameter.setParentParameterName(INPUT)
    return parameter


def _precise(parameter: QgsProcessingParameterDefinition) -> QgsProcessingParameterDefinition:
    parameter.setMetadata({"widget_wrapper": {"decimals": _DECIMALS}})
    return parameter


def _distance(name: str, default: float | None) -> QgsProcessingParameterDefinition:
    return _precise(
        QgsProcessingParameterDistance(name, label(name), default, GRID_CRS, default is None, minValue=0)
    )


def _number(name: str, default: float, **limits: float) -> QgsProcessingParameterDefinition:
    kind = QgsProcessingParameterNumber.Type.Double
    return QgsProcessingParameterNumber(name, label(name), kind, default, **limits)


def _choice(name: str, *choices: str) -> QgsProcessingParameterDefinition:
    return QgsProcessingParameterEnum(name, label(name), list(choices), defaultValue=0)


def input_layer() -> QgsProcessingParameterDefinition:
    kinds = [QgsProcessing.SourceType.TypeVectorAnyGeometry]
    return described(
        QgsProcessingParameterFeatureSource(INPUT, label(INPUT), kinds),
        tr("Points, lines or polygons. All features are treated as one map."),
    )


def spacing() -> QgsProcessingParameterDefinition:
    return described(
        _distance(HSPACING, 1),
        tr("The size of a grid cell, in the units of the grid's CRS. 0.01 keeps two decimals."),
    )


def crs_of_the_grid() -> QgsProcessingParameterDefinition:
    return described(
        QgsProcessingParameterCrs(GRID_CRS, label(GRID_CRS), optional=True),
        tr(
            "The input is reprojected to this CRS first. The output and all distances are then in "
            "it. If not set, the input's CRS."
        ),
    )


def tolerance() -> QgsProcessingParameterDefinition:
    return described(
        _distance(TOLERANCE, 0),
        tr(
            "For borders that were digitised twice, and ends that stop short. Anywhere in the map, a vertex "
            "this near another vertex or an edge is joined to it. No feature is lost. One cell is a "
            "good start."
        ),
    )


def grid_details() -> Iterator[QgsProcessingParameterDefinition]:
    yield described(
        _distance(VSPACING, None),
        tr("For cells that are not square: their size from south to north. If not set, they are square."),
        advanced=True,
    )
    for name in (ORIGIN_X, ORIGIN_Y):
        yield described(
            _precise(_number(name, 0)),
            tr("Any one point of the grid, in the grid's CRS."),
            advanced=True,
        )


def time_limit(advanced: bool) -> QgsProcessingParameterDefinition:
    return described(
        _number(TIME_LIMIT, 60, minValue=0),
        tr("For the search. If the proof takes longer, the best valid result so far is returned."),
        advanced,
    )


def method_and_solver() -> Iterator[QgsProcessingParameterDefinition]:
    yield described(
        _choice(
            METHOD,
            tr("Candidate points"),
            tr("The paper's model, with lazy constraints"),
            tr("The paper's full model"),
        ),
        tr("The models of Löffler, van Dijk and Wolff suit about 25 vertices, and need PuLP."),
        advanced=True,
    )
    solvers = ("HiGHS", "CBC", "GLPK", "SCIP", "Gurobi", "CPLEX")
    yield described(
        _choice(SOLVER, tr("Automatic"), *solvers),
        tr("HiGHS comes with SciPy. The others need PuLP, and their own program on the PATH."),
        advanced=True,
    )


def simplify() -> QgsProcessingParameterDefinition:
    return described(
        added(_distance(SIMPLIFY, 0)),
        tr(
            "For a smaller file. Vertices are dropped as long as the outline stays within this distance of "
            "the old one, and the topology is kept. One cell is a good start. With a grid spacing of 0, "
            "nothing is snapped."
        ),
    )


def thin_and_tidy() -> Iterator[QgsProcessingParameterDefinition]:
    thin = QgsProcessingParameterBoolean(THIN, label(THIN), False)
    yield described(
        in_dialog(thin, True),
        tr(
            "For lines sampled more finely than the grid. Only shape vertices go, and none by more "
            "than a cell. Features, parts, holes and junctions all stay."
        ),
    )
    tidy = QgsProcessingParameterBoolean(TIDY, label(TIDY), False)
    yield described(
        added(tidy),
        tr(
            "Gives a quick result with short moves on crowded or dirty layers. Only where the grid has "
            "no room for the topology, things may come to meet. No feature vanishes, and what met still "
            "meets. Slivers that have room stay, and may get wider, unless you close them too."
        ),
    )


def required_move() -> QgsProcessingParameterDefinition:
    return described(
        _precise(QgsProcessingParameterDistance(MAX_MOVE, label(MAX_MOVE), minValue=0)),
        tr("The accuracy to keep: no vertex may move farther than this, in a straight line."),
    )


def crossings() -> QgsProcessingParameterDefinition:
    return described(
        _choice(
            CROSSINGS,
            tr("Keep crossing, with no vertex added"),
            tr("Add a shared vertex"),
            tr("Stop with an error"),
            tr("Let features cross and part freely"),
        ),
        tr(
            "A shared vertex would turn an overpass into a junction. Free crossing is for tracks, flows and "
            "overlapping buffers: distinct vertices stay distinct, shared ones shared, and valid "
            "polygons valid."
        ),
        advanced=True,
    )


def snapping() -> Iterator[QgsProcessingParameterDefinition]:
    """All parameters of snapping but the input: in the order of a user's questions, then an expert's."""
    yield spacing()
    yield crs_of_the_grid()
    yield simplify()
    yield tolerance()
    yield from thin_and_tidy()
    yield described(
        _distance(MAX_MOVE, 0), tr("No vertex moves farther than this, in a straight line. 0 is no limit.")
    )
    kind = QgsProcessing.SourceType.TypeVectorAnyGeometry
    yield described(
        QgsProcessingParameterMultipleLayers(FIXED, label(FIXED), kind, optional=True),
        tr(
            "Layers that stay as they are, and with which the result keeps its topology. A vertex that "
            "meets one of their features stays where it is, even off the grid."
        ),
    )
    yield from _special_input()
    yield from grid_details()
    yield from _limits()
    yield from _search()


def _special_input() -> Iterator[QgsProcessingParameterDefinition]:
    yield crossings()
    arcs = _choice(ARCS, tr("Turn them into segments"), tr("Keep them"))
    yield described(
        added(in_dialog(arcs, 1)),
        tr(
            "A kept arc has its three points on the grid, and stays within about a cell of the old one. "
            "One that cannot be shown to be safe is split or becomes segments, and is listed as a problem."
        ),
        advanced=True,
    )
    rest = QgsProcessingParameterBoolean(KEEP_REST, label(KEEP_REST), False)
    yield described(
        added(in_dialog(rest, True)),
        tr("What a selection, a filter, a feature limit or iterating leaves out counts as a fixed layer."),
        advanced=True,
    )
    for name in (ZSPACING, MSPACING):
        yield described(
            _precise(_number(name, 0, minValue=0)),
            tr(
                "Values are plainly rounded to multiples of this. 0 leaves them as they are. With a "
                "grid spacing of 0, only Z and M are rounded."
            ),
            advanced=True,
        )


def _limits() -> Iterator[QgsProcessingParameterDefinition]:
    yield described(
        QgsProcessingParameterExtent(EXTENT, label(EXTENT), optional=True),
        tr("Every vertex ends in this box. Data in degrees also stays within ±180 and ±90."),
        advanced=True,
    )
    yield described(
        _choice(ON_FAILURE, tr("Stop with an error"), tr("Leave them off the grid")),
        tr("The topology is kept either way. The Problems layer shows the vertices left."),
        advanced=True,
    )


def _search() -> Iterator[QgsProcessingParameterDefinition]:
    yield described(
        _choice(
            OBJECTIVE,
            tr("Total movement (Manhattan)"),
            tr("Total movement (Euclidean)"),
            tr("Largest movement (Euclidean)"),
            tr("Largest movement (Manhattan)"),
        ),
        tr("Choose the largest movement to meet an accuracy specification; the total breaks ties."),
        advanced=True,
    )
    yield time_limit(advanced=True)
    gap = _number(GAP, 0, minValue=0, maxValue=1)
    yield described(
        added(in_dialog(gap, 0.001)),
        tr(
            "The search ends once it is proven that at most this share of the movement could be saved: "
            "0.001 is 0.1%. 0 asks for the full proof. The topology is kept either way."
        ),
        advanced=True,
    )
    whole = QgsProcessingParameterNumber.Type.Integer
    yield described(
        added(QgsProcessingParameterNumber(TILE_SIZE, label(TILE_SIZE), whole, 0, minValue=0)),
        tr("A large layer is snapped in tiles. Smaller ones need less memory. 0 chooses their size."),
        advanced=True,
    )
    yield from method_and_solver()


def grid_crs(call: Call, layers: list[Layer]) -> QgsCoordinateReferenceSystem:
    given = call.parameters.get(GRID_CRS) if call.algorithm.parameterDefinition(GRID_CRS) else None
    if given in (None, "", QgsCoordinateReferenceSystem()):
        known = (layer.crs for layer in layers if layer.crs.isValid() and not layer.is_plain_table)
        return next(known, QgsCoordinateReferenceSystem())
    crs = call.algorithm.parameterAsCrs(call.parameters, GRID_CRS, call.context)
    if not crs.isValid():
        message = tr("{GRID_CRS} is {!r}, which is not a known CRS. Give one like EPSG:25832.")
        raise InputError(fill(message, given))
    return crs


def _meant(value: float) -> float:
    """The dialog's unit conversion gives 0.07000000000000001 for 7 cm, which is another grid."""
    short = float(f"{value:.12g}")
    return short if math.isclose(short, value, rel_tol=1e-15) else value


def is_computed(value: object) -> bool:
    return isinstance(value, QgsProperty)


def _computed(name: str, expression: QgsProperty, context: QgsProcessingContext) -> float:
    """Processing would take the default for anything but a number, without a word."""
    value = expression.value(context.expressionContext())[0]
    try:
        return _meant(float(value))
    except (TypeError, ValueError):
        raise InputError(
            tr(
                "The expression for {}, {}, gives {} and not a number. Check its names; it cannot use a "
                "feature, since all features share one grid."
            ).format(named(name), expression.asExpression(), "NULL" if is_null(value) else repr(value))
        ) from None


def read_options(
    algorithm: QgsProcessingAlgorithm,
    parameters: dict[str, Any],
    context: QgsProcessingContext,
    crs: QgsCoordinateReferenceSystem | None = None,
) -> Options:
    """What the algorithm lacks, or was not given, keeps its default.

    `crs` is the grid's. Without it this is a first check, at which expressions lack their variables.
    """

    def given(name: str) -> bool:
        value = parameters.get(name)
        if isinstance(value, QgsProperty) and not value.isActive():
            return False
        if isinstance(value, QgsProperty) and value.referencedFields(context.expressionContext(), True):
            raise InputError(
                tr("{} cannot differ between features, since they share one grid.").format(named(name))
            )
        # A NULL from a model or a batch equals None, but is not None.
        return algorithm.parameterDefinition(name) is not None and value not in (None, "")

    def number(name: str) -> float:
        if isinstance(parameters[name], QgsProperty):
            return _computed(name, parameters[name], context)
        try:
            # Processing would read "0,5" as the default without a word.
            if isinstance(parameters[name], str):
                return float(parameters[name])
        except ValueError:
            raise InputError(
                tr("{} must be a number with a decimal point, not {!r}.").format(
                    named(name), parameters[name]
                )
            ) from None
        return _meant(float(algorithm.parameterAsDouble(parameters, name, context)))

    values: dict[str, Any] = {}
    for name in (HSPACING, VSPACING, TIME_LIMIT, GAP, MAX_MOVE, TOLERANCE, SIMPLIFY, ZSPACING, MSPACING):
        if given(name) and not (crs is None and isinstance(parameters[name], QgsProperty)):
            values["spacing" if name == HSPACING else name.lower()] = number(name)
        elif given(name) and name in (SIMPLIFY, ZSPACING, MSPACING):
            values[name.lower()] = 1.0  # for now: it may be all that is to be done
    for name in (OBJECTIVE, ON_FAILURE, CROSSINGS, METHOD, SOLVER, ARCS):
        if given(name):
            values[name.lower()] = algorithm.parameterAsInt(parameters, name, context)
    if given(TILE_SIZE) and not (crs is None and is_computed(parameters[TILE_SIZE])):
        size = number(TILE_SIZE)
        values["tile_size"] = int(size) if size.is_integer() else size
    for name in (THIN, TIDY):
        values[name.lower()] = given(name) and algorithm.parameterAsBoolean(parameters, name, context)
    if crs is not None:
        values["origin"] = tuple(number(name) if given(name) else 0.0 for name in (ORIGIN_X, ORIGIN_Y))
        values["degrees"] = crs.isGeographic()
        if given(EXTENT):
            box = algorithm.parameterAsExtent(parameters, EXTENT, context, crs)
            values["extent"] = box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()
    return Options(**values)
