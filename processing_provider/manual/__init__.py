"""The README and the docs as web pages, for the Help button. This needs neither QGIS nor any library."""
