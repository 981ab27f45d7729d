"""Maps with circular arcs. Start at `snapping`; docs/arcs.md explains the method."""
