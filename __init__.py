"""Terrafit: terrain rasters from points and contours."""

from typing import Any


def classFactory(iface: Any) -> Any:  # noqa: N802
    # Imported here so that `terrafit.core` works where there is no QGIS.
    from .plugin import TerrafitPlugin

    return TerrafitPlugin(iface)
