"""The part of the report that says what was done to what, with which settings, and what was verified."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

from qgis.core import Qgis

from ....tss_plugin import Options, Result, __version__
from ....tss_plugin.messages.text import tr
from ....tss_plugin.messages.wording import fill, plain
from ....tss_plugin.options import Arcs, Crossings
from ...call import Call
from ...layers.map import Layer, Map
from ..names import cell_size, with_unit


def facts(call: Call, source: Map, options: Options) -> Iterator[tuple[str, str]]:
    yield tr("Date"), datetime.now().astimezone().isoformat(" ", "seconds")
    made_by = tr("Topologically Safe Snapping {}, {}, in QGIS {}")
    yield tr("Made with"), made_by.format(__version__, call.algorithm.id(), Qgis.QGIS_VERSION)
    for layer in source.layers:
        features = fill(tr("{:# feature|# features}"), len(layer.features))
        crs = layer.crs.authid() or layer.crs.description() or tr("no CRS")
        yield tr("Source"), tr("{}: {} in {}, from {}").format(layer.name, features, crs, _whence(layer))
    crs = source.crs
    yield tr("CRS"), f"{crs.authid()} {crs.description()}".strip() or crs.toProj() or tr("none")
    if not options.keeps_xy:
        size = with_unit(cell_size(options), crs)
        yield tr("Grid"), tr("{}, through ({}, {})").format(size, *map(plain, options.origin))


def _whence(layer: Layer) -> str:
    """Never the layer's URI, which may hold a password, nor its folder."""
    at, provider = layer.origin.location, layer.origin.provider
    if at.path is not None:
        return f"{at.path.name} ({at.table})" if at.table else at.path.name
    if provider in ("", "memory"):
        return tr("a temporary layer")
    return " ".join([provider, ".".join(filter(None, (at.schema, at.table)))]).strip()


def settings(call: Call, options: Options, fixed: Sequence[str]) -> Iterator[tuple[str, str, str]]:
    """The label, the id and the value of each parameter but the inputs and the outputs."""
    for definition in call.algorithm.parameterDefinitions():
        name = definition.name()
        if name == "FIXED":
            yield definition.description(), name, ", ".join(dict.fromkeys(fixed)) or tr("none")
        elif not definition.isDestination() and name not in ("INPUT", "LAYERS"):
            yield definition.description(), name, _value(call, options, definition)


def _value(call: Call, options: Options, definition: Any) -> str:
    name, algorithm = definition.name(), call.algorithm
    given = call.parameters, name, call.context
    if definition.type() == "boolean":
        return tr("yes") if algorithm.parameterAsBoolean(*given) else tr("no")
    if definition.type() == "enum":
        return definition.options()[getattr(options, name.lower())]
    if definition.type() == "crs":
        crs = algorithm.parameterAsCrs(*given)
        return crs.authid() or crs.toProj() or tr("not set")
    if definition.type() == "extent":
        return ", ".join(map(plain, options.extent or ())) or tr("not set")
    pairs = dict(zip(("HSPACING", "VSPACING", "ORIGIN_X", "ORIGIN_Y"), (*options.cell, *options.origin)))
    return plain(pairs[name] if name in pairs else getattr(options, name.lower()))


def verified(options: Options, result: Result, has_fixed: bool, has_arcs: bool) -> Iterator[str]:
    is_free = options.crossings == Crossings.FREE
    if result.tidied:
        yield tr("No feature is lost or has turned invalid, and no ring has turned inside out.")
        if not is_free:
            yield tr("Features that met still meet, and none has come to overlap another.")
        yield tr("Each vertex is within 3 cells of its feature's old outline, or is listed as a far move.")
    elif is_free:
        yield tr("Distinct vertices are distinct, shared ones shared, and valid polygons valid.")
    else:
        yield tr("No vertices have merged, and no vertex has come to touch an edge.")
        yield tr("No edges have come to cross. Those that crossed still do, in the same order.")
        yield tr("The edges round each vertex have kept their order, and no ring has turned inside out.")
        yield tr("Every hole, island, line and point is still on its side of every border.")
    if is_free:
        yield tr("Crossings between features were left free, and were not checked.")
    if options.tolerance:
        yield tr("The checks began from the map in which things within the tolerance were joined.")
    if options.simplify:
        yield tr("Simplifying kept the topology, and each outline within its distance of the input's.")
    if result.thinned and not options.keeps_xy:
        yield tr("The checks began from the map without the dropped vertices.")
    if has_fixed:
        yield tr("Any fixed features nearby are unchanged, and took part in these checks.")
    if has_arcs and options.arcs == Arcs.KEEP:
        yield tr("The arcs that were kept were checked as true curves.")
