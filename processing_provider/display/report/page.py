"""The report, section by section."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ....tss_plugin import Options, Result
from ....tss_plugin.conflicts import count_conflicts, find_and_count
from ....tss_plugin.feedback import reporting_to
from ....tss_plugin.messages.reports.verdicts import verdict
from ....tss_plugin.messages.text import tr
from ....tss_plugin.messages.wording import about, number, percent_at_most
from ...call import Call, Quiet
from ...layers.curves import has_arcs
from ...layers.fixed import Fixed
from ...layers.map import Map
from ..ground import on_the_ground
from ..kinds import look
from ..movement import Movement
from ..names import snapped_name, with_unit
from ..summary import summary
from . import pictures, record
from .markup import bullets, document, table, tag
from .places import Places


def page(
    call: Call, source: Map, options: Options, fixed: Fixed, result: Result, where: str, failure: str
) -> str:
    """`where` is for the summary. With a `failure`, the result is the attempt that it ended."""
    names, quiet = ", ".join(layer.name for layer in source.layers), Quiet(call, source.feature_name)
    title = tr("{} was not snapped").format(names) if failure else snapped_name(names, options)
    with reporting_to(quiet):
        is_curved = any(map(has_arcs, source.geometries))
        result = _with_conflicts(source, options, result, is_curved, quiet)
        places, sections = Places(source, options, result, Movement.of(result), fixed.geometries), []
        if result.vertices and not options.keeps_xy:
            sections += places.overview(bool(failure))
        if result.vertices and (options.simplify or not options.keeps_xy) and not failure:
            checks = record.verified(options, result, bool(fixed), is_curved)
            sections += [tag("h2", tr("Verified before writing")), bullets(checks)]
            sections += [*_movement(call, source, options, result, places.movement), *places.areas()]
        sections += [] if result.conflicts is None else _conflicts(result.conflicts)
        sections += [] if failure else places.worst_spots()
    if failure:
        lead = [tr("No result was written."), failure]
        figures = [(tr("Vertices that found no place"), number(result.off_grid))]
    else:
        lead = [" ".join(summary(call, source, options, result, where))]
        figures = [(tr("Status"), result.status), *_figures(result)]
    settings = table(record.settings(call, options, fixed.names), (tr("Setting"), tr("Id"), tr("Value")))
    facts = table([*record.facts(call, source, options), *figures])
    opening = [tag("p", _without_folders(each, call.files)) for each in lead]
    return document(title, [*opening, facts, *sections, tag("h2", tr("Settings")), settings])


def _without_folders(text: str, files: Sequence[str]) -> str:
    """The page goes to others, who should not learn the user's folders."""
    for path in sorted(files, key=len, reverse=True):
        text = text.replace(path, os.path.basename(path))
    return text


def _with_conflicts(source: Map, options: Options, result: Result, is_curved: bool, quiet: Quiet) -> Result:
    """A run leaves out the count where it would be slow. Of a tiled one it stays out."""
    drawing = result.drawing
    if drawing is None or (result.conflicts is not None and not is_curved):
        return result
    if is_curved:
        counts = find_and_count(source.geometries, options, quiet)[1]
    else:
        counts = count_conflicts(drawing.noding, options)
    return replace(result, drawing=replace(drawing, conflicts=counts))


def _figures(result: Result) -> list[tuple[str, str]]:
    return [
        (tr("Distinct vertices"), number(result.vertices)),
        (tr("Left off the grid"), number(result.off_grid)),
        (tr("Vertices dropped"), number(result.thinned)),
        (tr("Places tidied"), number(result.tidied)),
        *[(tr("Tiles"), number(result.tiles))] * (result.tiles > 1),
    ]


def _conflicts(counts: dict[str, int]) -> list[str]:
    rows = [(look(kind)[0], number(count)) for kind, count in counts.items()]
    rows += [(tr("Conflicts in all"), number(sum(counts.values())))] * (len(rows) > 1)
    return [
        tag("h2", tr("What plain rounding would have broken")),
        table(rows) if rows else tag("p", tr("Nothing.")),
    ]


def _movement(call: Call, source: Map, options: Options, result: Result, movement: Movement) -> list[str]:
    if not result.max_movement or (movement.is_whole and not len(movement.start)):
        return []
    unit = partial(with_unit, crs=source.crs)
    objective = call.algorithm.parameterDefinition("OBJECTIVE").options()[options.objective]
    bound = tr("{}: {}. No valid result needs less than {}, so at most {} could be saved.").format(
        objective,
        unit(about(result.cost, 7)),
        unit(about(result.lower_bound, 7)),
        percent_at_most(result.gap),
    )
    if result.status == "optimal":
        bound = f"{objective}: {unit(about(result.cost, 7))}. {verdict(result)}"
    elif result.tidied:
        bound += " " + tr("These figures refer to the tidied map.")
    title, moves = tag("h2", tr("Movement")), movement.sample
    if not len(moves):
        return [title, tag("p", bound)]
    rows = [
        (tr("In the CRS"), *(unit(about(v)) for v in (*np.percentile(moves, (50, 95)), result.max_movement)))
    ]
    metres = (
        on_the_ground(movement, source.crs, call.context.transformContext()) if movement.is_whole else None
    )
    if metres is not None:
        rows.append((tr("On the ground"), *(f"{about(v)} m" for v in np.percentile(metres, (50, 95, 100)))))
    head = (tr("Straight-line move"), tr("Typical (median)"), tr("95% within"), tr("Largest"))
    return [title, table(rows, head), tag("p", bound), pictures.histogram(moves, movement.stride, unit)]
