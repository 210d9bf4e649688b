"""What the tests share. `layers` needs GDAL, and `running` needs QGIS."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
