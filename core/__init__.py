"""The mathematics: numpy and SciPy, never QGIS or GDAL."""
