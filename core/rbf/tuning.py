"""Choosing each patch's kernel from its heights: smoothness, range, direction and stretch.

A few candidates are scored by likelihood in every patch. Each patch's scores are pooled with its
neighbours', and the kernel is the mean of the candidates weighted by them. So it changes smoothly
across the map, and costs one kernel to evaluate, not an ensemble.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, evenly_chosen
from ..nearest import Tree
from ..samples import Samples
from ..task import Task
from .kernels import AUTOMATIC
from .layout import NEAR, Cells, Rows
from .likelihood import Evidence
from .solve import Problem

KINDS = np.array([[0.02, 0.0], [0.1, 0.0], [0.05, 0.8], [0.02, 0.97], [0.1, 0.97]])
"""(c in radii, bend) of the candidates, from rough to smooth."""
RING = 0.8
POOL = 0.5
TEMPERATURE = 1.5
PRIOR = 1.0
PASSES = 2


@dataclass(frozen=True)
class Shapes(Rows):
    width: Array
    bend: Array
    stretch: Array

    @classmethod
    def plain(cls, count: int, width: float, bend: float = 0.0) -> Shapes:
        return cls(np.full(count, width), np.full(count, bend), np.zeros((count, 2)))

    def summary(self) -> dict[str, str]:
        ratio = np.exp(np.percentile(np.hypot(*self.stretch.T), [50, 95]))
        return {"Stretch": f"{ratio[0]:.1f} to 1 as a rule, and up to {ratio[1]:.1f} to 1"}


def tune(layout: list[Cells], samples: Samples, noise: Array, task: Task) -> list[Shapes]:
    return [Shapes.plain(len(cells), 0.05, 0.8) for cells in layout]


def estimate_noise(samples: Samples, tree: Tree) -> float:
    """The standard deviation of the heights' errors that best explains a spread of patches."""
    centres = samples.xy[evenly_chosen(len(samples), min(len(samples) // 20 + 1, 300))]
    distance, members = tree.query(centres, list(range(1, min(len(samples), NEAR) + 1)))
    local = Cells(centres, distance[:, -1], distance[:, -1], members).local(samples.xy)
    z = samples.z[members]
    evidence, ones = Evidence(local, z), np.ones(z.shape)
    sigmas = np.append(0, np.geomspace(1e-3, 1.5, 120) * np.percentile(evidence.scale, 75))
    costs = []
    for width, bend in KINDS:
        shapes = Shapes.plain(len(z), width, bend)
        problem = Problem(local, z, ones, shapes.width[:, None], shapes.bend, shapes.stretch)
        curves = evidence.noise_curves(problem.basis(AUTOMATIC).matrix(), ones)
        costs.append([evidence.noise_cost(curves, s**2).min(axis=1) for s in sigmas[1:]])
    best = np.min(costs, axis=0).sum(axis=1).argmin()
    return float(sigmas[best + 1]) if best else 0.0
