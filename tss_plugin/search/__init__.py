"""The search for a drawing on the grid. It knows arrays, measured in cells, and nothing of features."""
