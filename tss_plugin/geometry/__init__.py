"""Coordinates: reading and writing them, the grid, predicates and the spatial index."""
