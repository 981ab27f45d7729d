"""Changes to the map, made on request before the search, where the grid has no room for it."""
