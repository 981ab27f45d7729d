"""Tables into GDAL's layers and back, for files and databases alike."""
