"""The integer program of Löffler, van Dijk and Wolff, "Snapping Graph Drawings to the Grid Optimally"."""
