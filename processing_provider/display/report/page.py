"""The report, section by section."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ....tss_plugin import Options, Result
from ....tss_plugin.conflicts import count_conflicts, find_and_count
from ....tss_plugin.feedback import reporting_to
from ....tss_plugin.messages.text import tr
from ....tss_plugin.messages.wording import about, percent_at_most
from ....tss_plugin.reporting.movement import Movement
from ....tss_plugin.reporting.verdicts import verdict
from ....tss_plugin.result import Drawing
from ...call import Call, Quiet
from ...layers.curves import has_arcs
from ...layers.map import Map
from ..ground import on_the_ground
from ..kinds import look
from ..names import snapped_name, with_unit
from ..summary import summary
from . import pictures, record
from .markup import bullets, document, table, tag
from .places import Places


def page(
    call: Call, source: Map, options: Options, fixed: Sequence[str], result: Result, where: str, failure: str
) -> str:
    """`fixed` names the fixed layers, and `where` is for the summary. With a `failure`, the result is the
    attempt that it ended.
    """
    names, drawing = ", ".join(layer.name for layer in source.layers), result.drawing
    title = tr("{} was not snapped").format(names) if failure else snapped_name(names, options)
    sections, quiet = [], Quiet(call, source.feature_name)
    if drawing is not None:
        is_curved = any(map(has_arcs, source.geometries))
        with reporting_to(quiet):
            counts = (
                find_and_count(source.geometries, options, quiet)[1]
                if is_curved
                else _counts(drawing, options)
            )
            result = replace(result, drawing=replace(drawing, conflicts=counts))
            places = Places(source, options, result, drawing, Movement.of(drawing), is_curved)
            sections += places.overview()
            if not failure:
                checks = record.verified(options, result, bool(drawing.network.held.any()), is_curved)
                sections += [tag("h2", tr("Verified before writing")), bullets(checks)]
                sections += _movement(call, source, options, result, places.movement)
            sections += _conflicts(counts)
            sections += [] if failure else places.worst_spots()
    if failure:
        lead = [tr("No result was written."), failure]
        figures = [(tr("Vertices that found no place"), f"{result.off_grid:,}")]
    else:
        lead = [" ".join(summary(call, source, options, result, where))]
        figures = [(tr("Status"), result.status), *_figures(result)]
    settings = table(record.settings(call, options, fixed), (tr("Setting"), tr("Id"), tr("Value")))
    facts = table([*record.facts(call, source, options), *figures])
    return document(
        title, [*(tag("p", each) for each in lead), facts, *sections, tag("h2", tr("Settings")), settings]
    )


def _counts(drawing: Drawing, options: Options) -> dict[str, int]:
    return count_conflicts(drawing.noding, options) if drawing.conflicts is None else drawing.conflicts


def _figures(result: Result) -> list[tuple[str, str]]:
    return [
        (tr("Distinct vertices"), f"{result.vertices:,}"),
        (tr("Left off the grid"), f"{result.off_grid:,}"),
        (tr("Vertices dropped"), f"{result.thinned:,}"),
        (tr("Places tidied"), f"{result.tidied:,}"),
    ]


def _conflicts(counts: dict[str, int]) -> list[str]:
    rows = [(look(kind)[0], f"{count:,}") for kind, count in counts.items()]
    rows += [(tr("Conflicts in all"), f"{sum(counts.values()):,}")] * (len(rows) > 1)
    return [
        tag("h2", tr("What plain rounding would have broken")),
        table(rows) if rows else tag("p", tr("Nothing.")),
    ]


def _movement(call: Call, source: Map, options: Options, result: Result, movement: Movement) -> list[str]:
    if not len(movement.vertices):
        return []
    unit, moves = partial(with_unit, crs=source.crs), movement.lengths
    rows = [
        (tr("In the CRS"), *(unit(about(v)) for v in (*np.percentile(moves, (50, 95)), result.max_movement)))
    ]
    if (metres := on_the_ground(movement, source.crs, call.context.transformContext())) is not None:
        rows.append((tr("On the ground"), *(f"{about(v)} m" for v in np.percentile(metres, (50, 95, 100)))))
    head = (tr("Straight-line move"), tr("Typical (median)"), tr("95% within"), tr("Largest"))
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
    return [tag("h2", tr("Movement")), table(rows, head), tag("p", bound), pictures.histogram(moves, unit)]
