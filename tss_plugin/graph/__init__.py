"""From paths to a graph, and that graph's topology."""
