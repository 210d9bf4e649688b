"""The samples made ready for solving."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..nearest import Tree, nearest, search_tree, typical_spacing
from ..samples import Samples
from ..task import Task
from .close_pairs import clashing_groups


@dataclass(frozen=True)
class Points:
    """The samples as they are solved for: clashing pairs are averaged first."""

    given: Samples
    samples: Samples
    group: Array
    """The place in `samples` of each given one."""
    tree: Tree
    nearest_distance: Array
    spacing: float
    noise: Array = None

    @classmethod
    def of(cls, given: Samples, sharp: bool, task: Task) -> Points:
        """`sharp`: the kernel passes through any pair without a swing, so none is averaged."""
        samples, group = given, np.arange(len(given))
        tree = search_tree(samples.xy)
        distance, neighbour = nearest(tree, samples.xy, [2], task)
        for _ in range(0 if sharp else 4):
            joined = clashing_groups(samples, tree, neighbour[:, 0], task)
            if joined is None or joined.max() < 2:
                break
            samples, group = samples.averaged(joined), joined[group]
            tree = search_tree(samples.xy)
            distance, neighbour = nearest(tree, samples.xy, [2], task)
        if len(samples) < len(given):
            merged = np.count_nonzero(np.bincount(group)[group] > 1)
            task.warn(
                f"{merged:,} points lie too close to another for the difference in their heights, "
                "and would make the surface swing wildly. They were averaged, which moved heights "
                f"by up to {np.abs(given.z - samples.z[group]).max():.3g}. For walls and banks, "
                "use break lines in the terrain algorithm, or the multiquadric kernel."
            )
        return cls(given, samples, group, tree, distance[:, 0], typical_spacing(samples.xy, tree))
