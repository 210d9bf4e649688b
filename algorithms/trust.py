"""How far to trust a fit: the outputs that every method shares."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..core.arrays import root_mean_square
from ..core.fit import Fit, Method
from ..core.task import Task
from . import parameters as p
from .grid_keys import RasterPlan
from .job import Job
from .site import Site

_ENOUGH_SAMPLES = 10_000


def trust_parameters(uncertainty: bool) -> list[p.Parameter]:
    return [p.number_result("CV_RMSE", "Cross-validation RMSE")]


@dataclass
class Trust:
    job: Job
    site: Site
    fit: Fit
    """The fit to use."""

    def write(self, plan: RasterPlan, task: Task) -> None:
        errors = task.part(0, 0).in_background(lambda: self.fit.held_out(task, _ENOUGH_SAMPLES))
        rmse = root_mean_square(errors)
        self.job.results["CV_RMSE"] = rmse if math.isfinite(rmse) else None
        task.info(f"Cross-validation RMSE: {rmse:.4g}.")


def assess(job: Job, site: Site, method: Method, fit: Fit, task: Task) -> Trust:
    """Called between the fit and its raster, so it may fit again."""
    return Trust(job, site, fit)
