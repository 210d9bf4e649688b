"""The ground that a photo shows, and a grid that suits it."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..grid import Bounds, Grid, round_size
from ..task import Task
from .accuracy import pixel_sizes
from .camera import Camera
from .rays import Terrain

# Towards the horizon a few rows of pixels smear over any amount of ground.
REACH = 5  # times the distance of the median pixel
_LATTICE = 65
_CELLS_PER_PIXEL = 4
_MOST_CELLS = 100_000_000


class Footprint:
    def __init__(self, camera: Camera, terrain: Terrain, task: Task) -> None:
        self._camera, self._grid = camera, terrain.grid
        even = _landed(terrain.hits(camera, camera.lens.lattice(_LATTICE), task.part(0, 0.5)))
        # Rays aimed at the DEM find its corners, and a DEM that fills little of the photo.
        rows, columns = self._grid.values.shape
        cells = np.meshgrid(*(np.linspace(0.5, n - 0.5, _LATTICE) for n in (columns, rows)))
        xy = self._grid.placement.to_map(np.dstack(cells).reshape(-1, 2))
        pixels = camera.project(np.column_stack([xy, self._grid.heights(xy)]))
        aimed = _landed(terrain.hits(camera, pixels[camera.lens.frames(pixels)], task.part(0.5, 1)))
        self._typical = even if len(even) >= _LATTICE else aimed
        if not len(self._typical):
            raise InputError(
                f"The camera, {camera}, sees no part of the DEM ({self._grid.bounds}). "
                "Choose a DEM that covers the ground in the photo, and check its CRS."
            )
        self._points = np.concatenate([even, aimed])

    def extent(self, task: Task) -> Bounds:
        """The box around the ground in view, short of the far distance."""
        distances = self._distances(self._points)
        reach = REACH * np.median(self._distances(self._typical))
        if distances.max() > reach:
            task.info(
                f"The view runs on for {distances.max():,.0f} map units, but the photo shows "
                f"little beyond {reach:,.0f}, so the extent ends there. Give one to have more."
            )
        box = Bounds.around(self._points[distances <= reach])
        box = box.grown(max(box.width, box.height, self._grid.resolution) / _LATTICE)
        dem = self._grid.bounds
        return Bounds(*map(max, box[:2], dem[:2]), *map(min, box[2:], dem[2:]))

    def pixel_size(self, bounds: Bounds) -> float:
        """A round size near that of the photo's median pixel on the ground in `bounds`."""
        inside = self._typical[bounds.contains(self._typical)]
        sizes = pixel_sizes(self._camera, self._grid, inside if len(inside) else self._typical)
        lens = self._camera.lens
        most = min(_CELLS_PER_PIXEL * lens.width * lens.height, _MOST_CELLS)
        # Rounding down can halve a size.
        smallest = 2 * math.sqrt(bounds.width * bounds.height / most)
        return round_size(max(float(np.nanmedian(sizes)), smallest))

    def grid(self, extent: Bounds | None, pixel: float | None, task: Task) -> Grid:
        """The grid that the user asked for, with whatever was left blank chosen."""
        bounds = extent or self.extent(task)
        if pixel is None:
            pixel = self.pixel_size(bounds)
        return Grid.covering(extent, pixel) if extent else Grid.snapped(bounds, pixel)

    def _distances(self, points: Array) -> Array:
        return np.linalg.norm(self._camera.offsets(points), axis=1)


def _landed(hits: Array) -> Array:
    return hits[np.isfinite(hits[:, 0])]
