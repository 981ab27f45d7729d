"""The kinds of problem and of conflict, as the user sees them."""

from __future__ import annotations

from ...tss_plugin.messages.text import tr


def kinds() -> dict[str, tuple[str, str, str]]:
    """The label, the colour and the marker of each kind of problem and of conflict."""
    return {
        "stuck": (tr("Left off the grid"), "#d7191c", "star"),
        "held": (tr("Held off the grid by a fixed feature"), "#2b83ba", "star"),
        "far move": (tr("Moved more than 3 cells"), "#d7191c", "triangle"),
        "tidied: lines joined": (tr("Tidied: lines joined that did not meet"), "#d7191c", "circle"),
        "tidied: part removed": (tr("Tidied: a thin part or hole removed"), "#7b3294", "square"),
        "tidied: gap closed": (tr("Tidied: a gap, sliver or spike closed"), "#e2711d", "circle"),
        "tidied: crossings reordered": (tr("Tidied: crossings changed their order"), "#2b83ba", "triangle"),
        "tidied: vertices added": (tr("Tidied: edges bent to make room"), "#1a9641", "diamond"),
        "tidied: vertices dropped": (tr("Tidied: shape vertices dropped"), "#8c8c8c", "circle"),
        "z or m dropped": (tr("Tidied away: a Z or M that cannot be interpolated"), "#d7191c", "diamond"),
        "invalid polygon": (tr("Invalid polygon in the input"), "#7b3294", "diamond"),
        "kept apart": (tr("Kept apart, since joining would do harm"), "#e2711d", "triangle"),
        "vertex added": (tr("Vertex added where features meet"), "#1a9641", "circle"),
        "vertices merged": (tr("Vertices merged within the tolerance"), "#2b83ba", "circle"),
        "arc": (tr("Arc turned into segments"), "#8c8c8c", "square"),
        "arc split": (tr("Arc split into shorter arcs"), "#1a9641", "square"),
        "arc straightened": (tr("Arc too flat or too small to bulge"), "#8c8c8c", "triangle"),
        "arcs merged": (tr("Copies of an arc made one border"), "#2b83ba", "diamond"),
        "vertices merge": (tr("Vertices merge"), "#d7191c", "circle"),
        "vertex touches edge": (tr("A vertex lands on an edge"), "#e2711d", "circle"),
        "edges cross": (tr("Edges come to cross"), "#7b3294", "diamond"),
        "contact lost": (tr("A contact comes loose"), "#1a9641", "square"),
        "crossing lost": (tr("A crossing is lost or reversed"), "#2b83ba", "square"),
        "crossings swap": (tr("Crossings change their order"), "#2b83ba", "triangle"),
        "edges swap": (tr("Edges change their order round a vertex"), "#e2711d", "triangle"),
        "ring flips": (tr("A ring turns inside out"), "#7b3294", "star"),
        "changes side": (tr("Something jumps over a line"), "#d7191c", "star"),
    }


def look(kind: str) -> tuple[str, str, str]:
    """A kind that the table lacks goes by its own name."""
    return kinds().get(kind, (kind, "#555555", "circle"))
