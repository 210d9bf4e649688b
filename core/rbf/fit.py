"""Fitting a radial basis surface to samples."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, evenly_chosen, root_mean_square, slices
from ..fit import Fit
from ..grid import Bounds
from ..nearest import Tree, nearest, search_tree, typical_spacing
from ..samples import STRETCH_REACH, Samples, require_area
from ..task import Task
from .close_pairs import clashing_groups
from .kernels import AUTOMATIC, GAUSSIAN, LINEAR, MULTIQUADRIC, Kernel
from .layout import Cells, lay_out, single_cell
from .patches import Patches, height_limits, member_widths
from .solve import Problem, Solution, left_out_errors, solve_patches, system
from .surface import PatchSurface
from .tuning import Shapes, estimate_noise, tune

GLOBAL_LIMIT = 2000
"""A named kernel is one global solve up to this many points."""
HAIGH_KAPPA = 0.4
HAIGH_RANGE = (0.3, 0.7)
_KAPPAS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.7, 1.0, 1.4, 2.0)
_STACK_VALUES = 80_000  # Matrix elements solved at once: they stay in the cache.
_STACKS_A_JOB = 12


@dataclass(frozen=True)
class RbfOptions:
    kernel: Kernel = AUTOMATIC
    per_point: bool = True
    kappa: float | None = HAIGH_KAPPA
    """None: the one with the least leave-one-out error."""
    smoothing: float | None = 0.0
    """The standard deviation of the heights' errors. None: estimate it."""


def fit_rbf(samples: Samples, task: Task, options: RbfOptions | None = None) -> Fit:
    """Fit tidy samples."""
    options = options or RbfOptions()
    kernel = options.kernel
    require_area(samples.xy)
    choices = {"Kernel": kernel.name}
    points = _Points.of(samples, options, task.part(0, 0.12))
    if kernel is AUTOMATIC or len(points.samples) > GLOBAL_LIMIT:
        layout = lay_out(points.samples.xy, points.tree, points.spacing, task.part(0.12, 0.25))
    else:
        layout = [single_cell(points.samples.xy)]
    patch_count = sum(map(len, layout))
    choices["Solved as"] = (
        f"{patch_count:,} overlapping patches" if patch_count > 1 else "one system"
    )

    smoothing = options.smoothing
    if smoothing is None:
        total = estimate_noise(points.samples, points.tree)
        smoothing = float(np.sqrt(max(total**2 - np.mean(points.samples.sigma**2), 0)))
    if options.smoothing != 0:
        estimated = " (estimated)" if options.smoothing is None else ""
        choices["Smoothing"] = f"height errors of {smoothing:.3g}{estimated}"
    points = replace(points, noise=points.samples.sigma**2 + smoothing**2)

    lengths, kappa = np.empty(0), 0.0
    if kernel is AUTOMATIC:
        shapes = tune(layout, points.samples, points.noise, task.part(0.25, 0.75))
        choices.update(Shapes.stacked(shapes).summary())
        task = task.part(0.75, 1)
    else:
        task = task.part(0.25, 1)
        if kernel.has_width:
            lengths = points.nearest_distance
            if not options.per_point:
                lengths = np.full(len(lengths), lengths.mean())
            kappa = _choose_kappa(options, points, layout, lengths, task, choices)
        shapes = [Shapes.plain(len(cells), kappa) for cells in layout]

    solved = _Solved(kernel, points, lengths, layout, shapes, task)
    solved.report_repairs(task)
    return Fit(solved.surface(), samples, solved.held_out, choices)


@dataclass(frozen=True)
class _Points:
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
    def of(cls, given: Samples, options: RbfOptions, task: Task) -> _Points:
        # These two bend sharply enough at a point to pass through any pair without a swing.
        sharp = options.kernel is LINEAR or (options.kernel is MULTIQUADRIC and options.per_point)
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


class _Solved:
    def __init__(
        self,
        kernel: Kernel,
        points: _Points,
        lengths: Array,
        layout: list[Cells],
        shapes: list[Shapes],
        task: Task,
    ) -> None:
        self.kernel, self.points, self.lengths = kernel, points, lengths
        self.layout, self.shapes = layout, shapes
        self.is_global = kernel is not AUTOMATIC and not np.isfinite(layout[0].side[0])
        self.terms = kernel.terms if self.is_global else 3
        if self.is_global and points.noise.any():
            self.terms = max(self.terms, 1)
        self.solutions, self.limits = [], []
        solve = functools.partial(_solve_job, kernel, self.terms)
        for index, (cells, shape) in enumerate(zip(layout, shapes)):
            jobs = slices(len(cells), _STACKS_A_JOB * _stack_size(cells.members.shape[1]))
            problems = (self._problem(cells[job], shape[job]) for job in jobs)
            done = list(task.step(index, len(layout)).distribute(solve, problems, len(jobs)))
            self.solutions.append(Solution.stacked([solution for solution, _ in done]))
            self.limits.append(np.concatenate([limits for _, limits in done]))

    def _problem(self, cells: Cells, shapes: Shapes) -> Problem:
        samples = self.points.samples
        return Problem(
            cells.local(samples.xy),
            samples.z[cells.members],
            self.points.noise[cells.members],
            member_widths(cells, shapes.width, self.lengths),
            shapes.bend,
            shapes.stretch,
        )

    def _groups(self) -> Iterator[tuple[Cells, Shapes, Solution]]:
        for cells, shapes, solution in zip(self.layout, self.shapes, self.solutions):
            yield cells, replace(shapes, width=shapes.width * solution.narrowing), solution

    def surface(self) -> PatchSurface:
        groups = [
            Patches(
                **cells.columns(),
                **shapes.columns(),
                weights=solution.weights,
                plane=solution.plane,
                limits=np.array([[-np.inf, np.inf, 0]]) if self.is_global else limits,
            )
            for (cells, shapes, solution), limits in zip(self._groups(), self.limits)
        ]
        xy = self.points.samples.xy
        box = Bounds.around(xy)
        return PatchSurface(self.kernel, xy, self.lengths, groups, box, self.points.spacing)

    def report_repairs(self, task: Task) -> None:
        narrowing = np.concatenate([solution.narrowing for solution in self.solutions])
        jitter = np.concatenate([solution.jitter for solution in self.solutions])
        total = len(jitter)
        if (narrowing < 1).any():
            task.warn(
                f"{np.count_nonzero(narrowing < 1):,} of {total:,} system(s) were ill-conditioned "
                "or overshot their heights. They were repaired by narrowing the kernel, to as "
                f"little as {narrowing.min():.2g} of its width."
            )
        if jitter.any():
            task.warn(
                f"{np.count_nonzero(jitter):,} of {total:,} system(s) were ill-conditioned. They "
                "were repaired by slight smoothing, so the surface may miss close points there."
            )

    def held_out(self, task: Task, most: int | None) -> Array:
        """Leave-one-out errors, each from the patch whose cell holds the point."""
        samples = self.points.samples
        share = 1.0 if most is None else min(most / len(samples), 1.0)
        total, count = np.zeros((2, len(samples)))
        for index, group in enumerate(self._groups()):
            cells = group[0]
            rows = evenly_chosen(len(cells), int(np.ceil(share * len(cells))))
            stacks = [rows[s] for s in slices(len(rows), _stack_size(cells.members.shape[1]))]
            leave_out = functools.partial(self._leave_out, *group)
            for members, errors in task.step(index, len(self.layout)).map(leave_out, stacks):
                np.add.at(total, members, errors)
                np.add.at(count, members, 1)
        predicted = samples.z - total / np.where(count > 0, count, np.nan)
        return self.points.given.z - predicted[self.points.group]

    def _leave_out(
        self, cells: Cells, shapes: Shapes, solution: Solution, rows: Array
    ) -> tuple[Array, Array]:
        cells, problem = cells[rows], self._problem(cells[rows], shapes[rows])
        basis = problem.basis(self.kernel)
        matrix, side = system(
            basis, self.terms, problem, solution.nugget[rows], solution.jitter[rows]
        )
        own = np.abs(problem.centres).max(axis=2) <= (cells.side / cells.radius / 2)[:, None]
        chain = self.points.samples.chain[cells.members]
        errors = left_out_errors(matrix, side, chain, own, STRETCH_REACH)
        # Three points fix a plane, so none of them can be predicted from the others.
        return cells.members[own], errors if own.shape[1] > 3 else np.full(len(errors), np.nan)


def _stack_size(members: int) -> int:
    return max(_STACK_VALUES // members**2, 1)


def _solve_job(kernel: Kernel, terms: int, problem: Problem) -> tuple[Solution, Array]:
    stacks = slices(len(problem), _stack_size(problem.z.shape[1]))
    solution = Solution.stacked([solve_patches(kernel, terms, problem[s]) for s in stacks])
    return solution, height_limits(problem.centres, problem.z)


def _choose_kappa(
    options: RbfOptions,
    points: _Points,
    layout: list[Cells],
    lengths: Array,
    task: Task,
    choices: dict[str, str],
) -> float:
    kappa, how = options.kappa, ""
    if kappa is None:
        share = min(300 / sum(map(len, layout)), 1)
        few = [cells[evenly_chosen(len(cells), int(share * len(cells)) + 1)] for cells in layout]

        def error(trial: float) -> float:
            shapes = [Shapes.plain(len(cells), trial) for cells in few]
            solved = _Solved(options.kernel, points, lengths, few, shapes, task.part(0, 0))
            return root_mean_square(solved.held_out(task.part(0, 0), None))

        errors = np.nan_to_num([error(trial) for trial in _KAPPAS], nan=np.inf)
        kappa = _KAPPAS[errors.argmin()] if np.isfinite(errors).any() else HAIGH_KAPPA
        how = ", by leave-one-out error"
    elif not HAIGH_RANGE[0] <= kappa <= HAIGH_RANGE[1]:
        task.warn(
            f"The shape factor κ = {kappa:g} is outside Haigh's range of 0.3 to 0.7. Below it "
            "contours scallop; above it ridges and valleys are exaggerated."
        )
    unit = "each point's" if options.per_point else "the mean"
    symbol = "σ = 2.5 κ" if options.kernel is GAUSSIAN else "c = κ"
    choices["Shape factor"] = f"κ = {kappa:g}{how}; {symbol} × {unit} nearest-neighbour distance"
    return kappa
