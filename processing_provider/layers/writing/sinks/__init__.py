"""What only QGIS can write."""
