"""Nearest neighbours, found on threads."""

from __future__ import annotations

from typing import Any

import numpy as np

from .arrays import Array, evenly_chosen, slices
from .task import Task

Tree = Any


def search_tree(points: Array) -> Tree:
    from scipy.spatial import cKDTree  # Here, so that the provider loads without SciPy.

    # An unbalanced tree builds three times as fast, and answers as fast.
    return cKDTree(points, leafsize=24, balanced_tree=False)


def nearest(tree: Tree, points: Array, ranks: Array, task: Task) -> tuple[Array, Array]:
    """Distances to, and indices of, each point's neighbours of the given ranks (1 is nearest)."""
    ranks = list(ranks)
    distance = np.empty((len(points), len(ranks)))
    index = np.empty(distance.shape, dtype=np.int32)

    def query(part: slice) -> None:
        distance[part], index[part] = tree.query(points[part], ranks)

    list(task.map(query, slices(len(points), 100_000 // max(ranks))))
    return distance, index


def typical_spacing(xy: Array, tree: Tree = None) -> float:
    """The side of the square that each point has to itself, where the points are."""
    neighbours = min(12, len(xy) - 1)
    tree = search_tree(xy) if tree is None else tree
    reach = tree.query(xy[evenly_chosen(len(xy), 2000)], [neighbours + 1])[0]
    return float(np.median(reach) * np.sqrt(np.pi / max(neighbours, 1))) or 1.0
