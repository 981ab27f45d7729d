"""Coordinate reference systems outside QGIS, through pyproj."""
