"""The standard deviation of a surface's heights, calibrated by its held-out errors.

variance = floor + scale * distance ** (2 * GROWTH), where the distance is an effective one to the
data, and floor and scale are local means. Held-out errors speak only for distances like their own,
so a wider gap takes its scale from the errors of a thinned copy of the data.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, slices, smoothstep
from ..errors import InputError
from ..fit import Fit
from ..grid import Bounds
from ..nearest import Tree, search_tree
from ..rbf.fit import fit_rbf
from ..samples import STRETCH_REACH, Samples, curve_keys
from ..surface import State, Surface
from ..task import Task

GROWTH = 0.8
"""Errors grow as this power of the distance to the data."""
NEIGHBOURS = 8
"""The points that set the distance, and the scale, at a place."""
POOLED = 32
"""The held-out errors that set the scale at a point."""
ONE_SIDED = 0.7
"""How much longer a distance counts when all the data lie to one side."""
MARGIN = 1.1
"""Allows for a scale that is itself estimated, from errors with heavy tails."""
LEAST_ERRORS = 5
_LEAST_THINNED = 12
_CHUNK = 20_000


@dataclass(frozen=True, eq=False)
class Level:
    """What the held-out errors say at one density of the data."""

    xy: Array
    values: Array
    """For each point: the floor, the scale, and the distance at which the scale was measured."""

    @cached_property
    def tree(self) -> Tree:
        return search_tree(self.xy)

    def at(self, xy: Array, neighbours: int) -> tuple[Array, Array, Array]:
        """The floor, the variance above it, and the distance as a multiple of the measured one."""
        distance, index = self.tree.query(xy, min(neighbours + 1, len(self.xy)))
        floor, scale, reach = np.einsum("pk,pkv->vp", _weights(distance), self.values[index])
        distance, index = distance[:, : NEIGHBOURS + 1], index[:, : NEIGHBOURS + 1]
        effective = effective_distance(distance, self.xy[index] - xy[:, None])
        return floor, scale * effective ** (2 * GROWTH), effective / reach


@dataclass(frozen=True, eq=False)
class UncertaintySurface(Surface):
    """Its "heights" are standard deviations."""

    kind = "uncertainty"

    levels: list[Level]
    """From all the data to the most thinned."""
    box: Bounds
    spacing: float
    ceiling: float
    """What the standard deviation levels off at, far from the data."""

    @property
    def bounds(self) -> Bounds:
        return self.box

    @property
    def resolution(self) -> float:
        return self.spacing

    def heights(self, xy: Array) -> Array:
        xy = np.asarray(xy, dtype=float)
        variance = np.full(len(xy), np.nan)
        finite = np.flatnonzero(np.isfinite(xy).all(axis=1))
        for part in slices(len(finite), _CHUNK):
            variance[finite[part]] = self._variance(xy[finite[part]])
        return np.sqrt(variance / np.hypot(1, variance / self.ceiling**2))

    def _variance(self, xy: Array, depth: int = 0) -> Array:
        # Far from the data the nearest few points change abruptly, which would leave streaks.
        floor, variance, beyond = self.levels[depth].at(xy, 3 * NEIGHBOURS if depth else NEIGHBOURS)
        variance += floor
        handed_on = smoothstep((beyond - 1) / 2)
        far = handed_on > 0
        if depth + 1 < len(self.levels) and far.any():
            variance[far] += handed_on[far] * (self._variance(xy[far], depth + 1) - variance[far])
        return variance

    def state(self) -> State:
        levels = [[level.xy, level.values] for level in self.levels]
        return {"levels": levels, "bounds": list(self.box), "sizes": [self.spacing, self.ceiling]}

    @classmethod
    def from_state(cls, state: State) -> Surface:
        levels = [Level(xy, values) for xy, values in state["levels"]]
        return cls(levels, Bounds(*state["bounds"]), *state["sizes"])


def estimate_uncertainty(fit: Fit, errors: Array, task: Task) -> UncertaintySurface:
    """From a fit and the held-out `errors` of its samples."""
    samples = fit.samples
    if np.isfinite(errors).sum() < LEAST_ERRORS:
        raise InputError(
            f"The uncertainty needs at least {LEAST_ERRORS} points that can be predicted from the "
            "others. Add points, or leave that output out."
        )
    parts = slices(len(samples), _CHUNK)
    fitted = task.part(0, 0.2).map(lambda part: fit.surface.heights(samples.xy[part]), parts)
    misfit = np.nan_to_num(samples.z - np.concatenate(list(fitted)))
    levels = [_level(samples, errors, misfit, task.part(0.2, 0.6))]
    side, task = fit.surface.resolution / 2, task.part(0.6, 1).quiet()
    corner = samples.xy.min(axis=0)
    while len(samples) >= 2 * _LEAST_THINNED:
        side *= 2
        fewer = _thinned(samples, corner, side)
        if len(fewer) > 0.55 * len(samples):
            continue
        if len(fewer) < _LEAST_THINNED:
            break
        samples, step, task = fewer, task.part(0, 0.7), task.part(0.7, 1)
        try:
            errors = fit_rbf(samples, step.part(0, 0.6)).held_out(step.part(0.6, 0.8), None)
        except InputError:  # Thinning has left one straight line.
            break
        levels.append(_level(samples, errors, np.zeros(len(samples)), step.part(0.8, 1)))
    ceiling = float(2 * np.ptp(fit.samples.z) + 10 * fit.samples.sigma.max()) or 1.0
    return UncertaintySurface(levels, fit.surface.bounds, fit.surface.resolution, ceiling)


def effective_distance(distance: Array, offsets: Array) -> Array:
    """The nearest of each row of rising distances, less where others are nearly as near, and
    more where their `offsets` all point one way.

    The last counts only as a baseline, so the result has no step where the neighbours change.
    """
    nearness = (distance[:, :1] / (distance + 1e-300)) ** 2
    nearness[:, 0] = 1
    total = (nearness - nearness[:, -1:]).sum(axis=1) + nearness[:, -1]
    weights = _weights(distance)
    lean = np.einsum("pk,pkv->vp", weights, offsets)
    one_sided = (lean**2).sum(axis=0) / (np.einsum("pk,pk->p", weights, distance**2) + 1e-300)
    return distance[:, 0] / np.sqrt(total) * (1 + ONE_SIDED * one_sided)


def _weights(distance: Array) -> Array:
    """Weights that sum to 1 along each row, and fall smoothly to 0 at its last distance."""
    weights = (1 - (distance / distance[:, -1:]) ** 2) ** 2 + 1e-30
    return weights / weights.sum(axis=1, keepdims=True)


def _level(samples: Samples, errors: Array, misfit: Array, task: Task) -> Level:
    tree, parts = search_tree(samples.xy), slices(len(samples), _CHUNK)
    gaps = task.part(0, 0.4).map(lambda part: _held_out_distance(samples, tree, part), parts)
    gap = np.concatenate(list(gaps))
    known = np.isfinite(errors)
    # For a smoother, misfit * error estimates the noise, which is no error of the surface's. What
    # remains of error ** 2 splits into a part at the point itself and a part due to distance.
    moved = errors - misfit
    ignored_sigma = np.abs(misfit) < 1e-6 * samples.sigma
    floor = np.where(ignored_sigma, samples.sigma**2, np.maximum(misfit * moved, 0))
    terms = np.column_stack([floor, moved**2, gap ** (2 * GROWTH), gap])[known]
    if not known.all():
        tree = search_tree(samples.xy[known])

    def pooled(part: slice) -> Array:
        distance, index = tree.query(samples.xy[part], min(POOLED + 1, len(terms)))
        floor, squares, powers, reach = np.einsum("pk,pkv->vp", _weights(distance), terms[index])
        return np.column_stack([floor, MARGIN**2 * squares / powers, reach])

    return Level(samples.xy, np.concatenate(list(task.part(0.4, 1).map(pooled, parts))))


def _held_out_distance(samples: Samples, tree: Tree, part: slice) -> Array:
    """The effective distance from each sample to those that predicted it."""
    chain = samples.chain[part, None]
    left_out = 2 * STRETCH_REACH + 1 if (chain >= 0).any() else 1
    count = min(NEIGHBOURS + 1 + left_out, len(samples))
    distance, index = tree.query(samples.xy[part], count)
    others = samples.chain[index]
    absent = (chain >= 0) & (others >= 0) & (np.abs(others - chain) <= STRETCH_REACH)
    absent[:, 0] = True
    distance = np.where(absent, distance[:, -1:], distance)
    order = np.argsort(distance, axis=1)[:, : NEIGHBOURS + 1]
    offsets = samples.xy[np.take_along_axis(index, order, axis=1)] - samples.xy[part, None]
    return effective_distance(np.take_along_axis(distance, order, axis=1), offsets)


def _thinned(samples: Samples, corner: Array, side: float) -> Samples:
    """The sample nearest the centre of each square, as lone points."""
    cell, within = np.divmod((samples.xy - corner) / side + [0.2371, 0.3119], 1)
    keys = curve_keys(*cell.T)
    order = np.lexsort((np.hypot(*(within - 0.5).T), keys))
    kept = order[np.diff(keys[order], prepend=-1) != 0]
    return Samples.of(samples.xy[kept], samples.z[kept])
