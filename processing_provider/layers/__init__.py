"""From layers to geometries, and from geometries to layers."""
