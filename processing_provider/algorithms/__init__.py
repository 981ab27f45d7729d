"""One file for each algorithm; their base classes and parameters."""
