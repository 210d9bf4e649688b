"""Solved patches, and their weighted heights at places that they cover."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, smoothstep, soft_clip
from ..surface import State, require_indices, require_shapes
from .kernels import Basis, Kernel
from .layout import OVERLAP, Cells


@dataclass(frozen=True)
class Patches(Cells):
    weights: Array
    plane: Array
    width: Array
    """c in radii, or the factor on each point's own c."""
    bend: Array
    stretch: Array
    limits: Array
    """The lowest and highest free height, and the slack beyond them."""

    @classmethod
    def from_state(cls, columns: State, point_count: int) -> Patches:
        count, size = columns["members"].shape
        widths = {"centre": (2,), "members": (size,), "weights": (size,), "plane": (3,)}
        widths.update(stretch=(2,), limits=(3,))
        require_shapes(columns, {name: (count, *widths.get(name, ())) for name in columns})
        require_indices(columns["members"], 0, point_count)
        return cls(**columns)

    @property
    def reach(self) -> Array:
        """Half the side of the square in which each patch has weight."""
        return (0.5 + OVERLAP) * self.side

    def basis(self, kernel: Kernel, xy: Array, spacing: Array) -> Basis:
        widths = member_widths(self, self.width, spacing)
        return Basis(kernel, self.local(xy), widths, self.bend, self.stretch)

    def edge_weight(self, offset: Array) -> Array:
        """The blending weight along one axis, for offsets from the centre as (patches, m)."""
        return smoothstep((0.5 + OVERLAP - np.abs(offset) / self.side[:, None]) / (2 * OVERLAP))

    def heights(self, basis: Basis, dx: Array, dy: Array) -> Array:
        """Each patch's own heights, at offsets from its centre given as (patches, m)."""
        heights = basis.sums(
            self.weights, self.plane, *(d / self.radius[:, None] for d in (dx, dy))
        )
        if np.isfinite(self.limits[0, 0]):
            return soft_clip(heights, *self.limits.T[:, :, None])
        return heights

    def weighted(self, basis: Basis, dx: Array, dy: Array, weight: Array) -> tuple[Array, Array]:
        """Weight times height, and the weight, given offsets from the centre and edge weights."""
        if np.isfinite(self.side[0]):
            taper = np.maximum(1 - (dx * dx + dy * dy) / self.radius[:, None] ** 2, 0)
            weight = weight * taper * taper
        return self.heights(basis, dx, dy) * weight, weight


def member_widths(cells: Cells, width: Array, spacing: Array) -> Array:
    """Each member's c in radii. `spacing` is each point's own length, or empty for one a patch."""
    if not len(spacing):
        return width[:, None]
    return spacing[cells.members] * (width / cells.radius)[:, None]


def height_limits(centres: Array, z: Array) -> Array:
    """Bounds for each patch: a little past its heights, and further where they lie on a plane."""
    low, high = z.min(axis=1), z.max(axis=1)
    x, y, z = (v - v.mean(axis=1, keepdims=True) for v in (centres[..., 0], centres[..., 1], z))

    def without(values: Array, trend: Array) -> Array:
        slope = (values * trend).sum(axis=1) / ((trend * trend).sum(axis=1) + 1e-20)
        return values - slope[:, None] * trend

    roughness = np.sqrt(np.mean(without(without(z, x), without(y, x)) ** 2, axis=1))
    relief = high - low
    margin = relief * np.clip(0.01 * relief / (roughness + 1e-300), 0.15, 1.0)
    return np.column_stack([low - margin, high + margin, 0.15 * relief])
