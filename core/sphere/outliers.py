"""Error control: blunders among one level's residuals."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, evenly_chosen, slices
from ..nearest import Tree
from ..task import Task

NEIGHBOURS = 32
LARGEST_CLUSTER = 8

_GAP = 3.0
"""A blunder, or the least of a cluster, stands out this many times as far as the ground around."""
_ROUGHEST = 0.995
_BEYOND_ROUGHEST = 2.0
"""It also stands out this many times as far as that quantile of the sound residuals anywhere."""
_SAMPLE = 20_000


def find_outliers(tree: Tree, residual: Array, least: Array, task: Task) -> Array:
    """A mask of the blunders. None has a residual under its own `least`; NaN is one found before.

    A blunder must be both cut off from its neighbours and larger than the real relief that is left
    elsewhere. So a peak with flanks is kept, and so is an island in a world of mountains.
    """
    found = np.zeros(len(residual), dtype=bool)
    size = np.abs(residual)
    sample = evenly_chosen(len(size), _SAMPLE)
    sample = sample[np.isfinite(size[sample])]
    if len(sample) < 2 * NEIGHBOURS:
        return found
    large = size[sample] > np.quantile(size[sample], 0.85)
    sound = np.ones(len(sample), dtype=bool)
    sound[large] = _step_heights(tree, residual, sample[large]) == 0
    roughest = _BEYOND_ROUGHEST * np.quantile(size[sample[sound]], _ROUGHEST)
    suspects = np.flatnonzero(np.nan_to_num(size) > np.maximum(least, roughest))
    for part in slices(len(suspects), 5000):
        task.check()
        found[suspects[part]] = _step_heights(tree, residual, suspects[part]) > roughest
    return found


def _step_heights(tree: Tree, residual: Array, points: Array) -> Array:
    """The step that parts each point, alone or with a few, from all the ground around; or 0."""
    if not len(points):
        return np.zeros(0)
    distance, around = tree.query(tree.data[points], NEIGHBOURS)
    values = residual[around]
    offset = np.nan_to_num(values - np.nanmedian(values, axis=1, keepdims=True))
    size, own = np.abs(offset), offset[:, :1]
    ranked = -np.sort(-size, axis=1)[:, : LARGEST_CLUSTER + 1]
    is_step = (ranked[:, :-1] > _GAP * ranked[:, 1:]) & (ranked[:, :-1] <= size[:, :1])
    above_step = size >= np.where(is_step, ranked[:, :-1], np.inf).min(axis=1, keepdims=True)
    group = np.where(above_step & (offset * np.sign(own) > 0), size, np.nan)
    top = np.nan_to_num(group).max(axis=1, keepdims=True)
    has_flanks = (np.nan_to_num(group, nan=np.inf) < 0.6 * top).sum(axis=1) >= 3
    # A ridge or a trench runs on out of the neighbourhood.
    alike = offset * np.sign(own) > 0.5 * np.abs(own)
    runs_on = alike[:, 1:9].any(axis=1) & (alike[:, NEIGHBOURS // 2 :].sum(axis=1) >= 2)
    # A point far from a crowd has no neighbours that could speak against it.
    crowd = tree.query(tree.data[around[:, NEIGHBOURS // 2]], [NEIGHBOURS])[0][:, 0]
    remote = distance[:, -1] > 2 * crowd
    cut_off = is_step.any(axis=1) & ~(has_flanks | runs_on | remote)
    lowest = np.where(offset * np.sign(own) > 0.3 * np.abs(own), size, np.inf).min(axis=1)
    return np.where(cut_off, lowest, 0.0)
