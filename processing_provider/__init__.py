"""Everything that knows QGIS. `algorithms` uses `display`, which uses `layers`, and never the reverse."""
