"""Snapping a map that is too large to take whole. Start at `rounds`; docs/tiles.md explains the method."""
