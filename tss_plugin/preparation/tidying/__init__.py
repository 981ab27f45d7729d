"""Letting what is smaller than a cell close up, where the grid has no room for it. Start at `stages`."""
