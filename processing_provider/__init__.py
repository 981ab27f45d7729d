"""Everything that knows QGIS: the provider, one file for each algorithm, and layers in and out."""
