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


def spaced_out(xy: Array, room: Array, task: Task) -> Array:
    """The indices of places none of which has an earlier one within its `room`."""
    kept, left = np.empty(0, dtype=np.intp), np.arange(len(xy))
    while len(left):
        tree = search_tree(xy[left])
        distance, index = nearest(tree, xy[left], range(1, 9), task.part(0, 0))
        crowded = (distance < room[left, None]) & (index < np.arange(len(left))[:, None])
        leaders = left[~crowded.any(axis=1)]
        # In a crowd of more than eight, leaders may not have seen each other.
        if len(leaders) < len(left) and (distance[:, -1] < room[left])[~crowded.any(axis=1)].any():
            leaders = leaders[spaced_out(xy[leaders], room[leaders], task)]
        kept = np.append(kept, leaders)
        distance = nearest(search_tree(xy[leaders]), xy[left], [1], task.part(0, 0))[0][:, 0]
        left = left[distance >= room[left]]
    return np.sort(kept)
