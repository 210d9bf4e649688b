"""The ridge scene, and cameras and control points, as files."""

from types import SimpleNamespace

import numpy as np
from osgeo import gdal, gdal_array

from terrafit.core.photo.camera_file import save_camera

from .layers import UTM, write_raster
from .photo import RIDGE_VIEW, lattice, ridge

ORIGIN = np.array([500_000.0, 5_000_000, 0])
DARK, LIGHT, SQUARE = 40, 220, 10
_CONTROL = np.array([[20, 20], [180, 30], [60, 95], [150, 90], [30, 180], [170, 170], [100, 50.0]])
CONTROL = np.column_stack([_CONTROL, ridge(*_CONTROL.T)])


def chequer(x, y):
    return np.where((x // SQUARE + y // SQUARE) % 2, DARK, LIGHT)


def write_photo(path, bands, driver="GTiff", **tags):
    """With no place on the map. `tags` are EXIF's."""
    image = gdal_array.OpenArray(np.ascontiguousarray(bands))
    image.SetMetadata({f"EXIF_{name}": str(value) for name, value in tags.items()})
    gdal.GetDriverByName(driver).CreateCopy(str(path), image)
    return str(path)


def write_table(path, **columns):
    rows = [columns, *zip(*columns.values())]
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return str(path)


def control_columns(pixels, points):
    return dict(zip(("col", "row", "x", "y", "z"), [*pixels.T, *points.T]))


def write_dem(path, bands, **options):
    return write_raster(path, bands, ORIGIN[0], ORIGIN[1] + 200, **options)


def ridge_scene(folder):
    """A chequerboard over a ridge. CONTROL and RIDGE_VIEW are relative to ORIGIN."""
    x, y = (axis.ravel() for axis in lattice(0, 0, 200, 200, 0.16))
    image = RIDGE_VIEW.photograph(np.column_stack([x, y, ridge(x, y)]), chequer(x, y), sky=130)
    camera = RIDGE_VIEW.camera(crs=UTM)
    camera.position[:] += ORIGIN
    save_camera(folder / "camera.json", camera)
    heights = ridge(*lattice(0, 0, 200, 200, 1))
    return SimpleNamespace(
        image=image,
        heights=heights,
        photo=write_photo(folder / "photo.tif", image),
        dem=write_dem(folder / "dem.tif", heights),
        camera=str(folder / "camera.json"),
    )
