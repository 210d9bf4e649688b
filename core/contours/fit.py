"""Terrain from a contour map."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Array, smoothstep
from ..fit import Fit
from ..lines import Lines
from ..nearest import search_tree, spaced_out, typical_spacing
from ..samples import Samples, require_area
from ..task import Task
from . import problems as faults
from .bands import Bands
from .barriers import continuations, divided
from .contour_map import ContourMap
from .features import Features
from .guides import NO_GUIDES, Guides, guide_points
from .pins import Spots
from .problems import Problem
from .segments import crossings
from .spline import Spline
from .stitch import closed_up, stitched, without_twins
from .surface import TerrainSurface
from .water import Water, heights_on_threads, water_levels


@dataclass
class TerrainFit(Fit):
    problems: list[Problem] = field(default_factory=list)
    guides: Guides = NO_GUIDES
    """The points that were added between the contours."""


def fit_terrain(samples: Samples, task: Task, features: Features) -> TerrainFit:
    """`samples` are the spot heights and the samples along the contours, tidy."""
    return _Builder(samples, features, task).build()


class _Builder:
    """A first spline through the samples tells the heights of the water, of 2D break lines and
    of guide points between the contours. A second goes through all of those too."""

    def __init__(self, samples: Samples, features: Features, task: Task) -> None:
        self.samples, self.features, self.task = samples, features, task
        self.contours = _whole(features.contours[features.contours.level])
        breaklines, cliffs = _whole(features.breaklines), _whole(_flat(features.cliffs))
        heighted = np.vstack([samples.xy, breaklines.xy[np.isfinite(breaklines.z)]])
        require_area(heighted)
        self.spacing = typical_spacing(samples.xy if len(samples) > 2 else heighted)
        self.breaklines = _with_contour_heights(
            divided(breaklines, self.spacing), self.contours, task
        )
        self.cliffs = divided(cliffs, self.spacing)
        self.cuts = self.breaklines.joined(self.cliffs)
        if len(cliffs):
            self.cliffs = self.cliffs.joined(continuations(self.cliffs, heighted, self.spacing))
        self.cut_points = self.breaklines.joined(self.cliffs).densified(self.spacing / 4).xy
        self.map = None
        if len(self.contours):
            self.map = ContourMap.of(self.contours, self.cut_points, task.part(0, 0.15))
        self.is_spot = samples.chain < 0
        self.problems: list[Problem] = []

    def build(self) -> TerrainFit:
        task, samples = self.task, self.samples
        bands, overruled = self._bands()
        first = self._spline(samples[~overruled], False, task.part(0.15, 0.35))
        if np.isnan(self.breaklines.z).any():
            self.breaklines = first.draped(self.breaklines)
        water = self._water(first.surface, bands, task.part(0.35, 0.45))
        kept = ~overruled & ~self._drowned(water)
        wet = self._water_samples(water, samples.xy[kept])
        guides = self._guides(first, water, wet, task.part(0.45, 0.6))
        every = samples[kept].joined(wet).joined(guides.points)
        surface = self._spline(every, True, task.part(0.6, 0.9).quiet()).surface
        surface = self._finished(surface, bands, water, kept, task.part(0.9, 1))

        def held_out(task: Task, most: int | None) -> Array:
            errors = np.full(len(samples), np.nan)
            errors[~overruled] = first.held_out(task, most)
            return errors

        if self.problems:
            task.warn(
                f"The map has {len(self.problems):,} problem(s) ({faults.summary(self.problems)}). "
                "The Problems output of the terrain algorithm shows where."
            )
        return TerrainFit(
            surface, samples, held_out, self._choices(guides), None, self.problems, guides
        )

    def _spline(self, samples: Samples, calm: bool, task: Task) -> Spline:
        return Spline.through(
            samples, self.breaklines.joined(self.cliffs), self.spacing, calm, task
        )

    def _bands(self) -> tuple[Bands | None, Array]:
        """The bands, as yet with nothing to correct, and the samples that break lines overrule."""
        contours, overruled = self.map, np.zeros(len(self.samples), dtype=bool)
        if contours is None:
            return None, overruled
        self.problems += faults.crossing_contours(self.contours, self.task)
        trust, sides = contours.trust, contours.sides
        doubtful = [np.reshape([problem[:2] for problem in self.problems], (-1, 2))]
        self.problems += faults.mislabelled_contours(contours)
        here, there = crossings(self.breaklines, self.contours, self.task)
        if len(here):
            on_line, on_contour = self.breaklines.places(here), self.contours.places(there)
            doubtful.append(on_line[np.abs(on_line - on_contour)[:, 2] > 0.02 * sides.interval, :2])
        if len(doubtful[-1]) and len(here):
            distance = search_tree(doubtful[-1]).query(self.samples.xy)[0]
            overruled = ~self.is_spot & (distance < self.spacing / 2)
        if sum(map(len, doubtful)):
            distance = search_tree(np.vstack(doubtful)).query(contours.lines.xy)[0]
            trust = trust * smoothstep(2 * distance / np.maximum(contours.gaps, self.spacing) - 1)
        rise = (sides.sense * sides.greatest_step).reshape(-1, 2)
        columns = (0 * trust, contours.gaps, trust, contours.from_end)
        bands = Bands(contours.index, *columns, rise, sides.interval, self.cuts)
        spots = self.samples[self.is_spot]
        low, high = bands.limits(spots.xy)
        slack = 0.01 * sides.interval
        off = (spots.z < low - slack) | (spots.z > high + slack)
        self.problems += faults.spots_off_band(spots.xy[off], spots.z[off], low[off], high[off])
        # A spot on a bound needs room as much as one past it does.
        tight = (spots.z < low + 3 * slack) | (spots.z > high - 3 * slack)
        dashes = Lines.of(spots.xy[tight, None] + [[0, 0], [1e-4 * self.spacing, 0]])
        return replace(bands, releases=self.cuts.joined(dashes)), overruled

    def _water(self, surface: TerrainSurface, bands: Bands | None, task: Task) -> Water:
        interval, sound = np.ptp(self.samples.z) / 10 if len(self.samples) else 1.0, self.contours
        if self.map and bands:
            surface, interval = surface.with_finish("bands", bands), bands.interval or interval
            sound = self.map.lines[~self.map.sides.suspect]
        water = water_levels(self.features, sound, surface, interval, task)
        self.problems += faults.climbing_streams(water.climbs)
        return water

    def _drowned(self, water: Water) -> Array:
        """True for each sample in a lake."""
        if water.lakes is None:
            return np.zeros(len(self.samples), dtype=bool)
        xy, z, levels = self.samples.xy, self.samples.z, water.lakes.levels(self.samples.xy)
        wrong = self.is_spot & np.isfinite(levels) & (levels != z)
        self.problems += faults.spots_in_lakes(xy[wrong], z[wrong], levels[wrong])
        return np.isfinite(levels)

    def _water_samples(self, water: Water, others: Array) -> Samples:
        """Points along the shores and streams, clear of each other and of the `others`."""
        lines = Lines.of([])
        if water.lakes:
            lines = water.lakes.shores.densified(self.spacing / 2)
        if water.streams:
            lines = lines.joined(water.streams.index.lines)
        if not len(lines) or not len(others):
            return Samples.of(lines.xy, lines.z)
        clearance = search_tree(others).query(lines.xy)[0]
        clear = np.flatnonzero(clearance > 0.3 * self.spacing)
        room = np.clip(clearance[clear] / 2, 0.6 * self.spacing, 2 * self.spacing)
        chosen = clear[spaced_out(lines.xy[clear], room, self.task, -clearance[clear])]
        return Samples.of(lines.xy[chosen], lines.z[chosen])

    def _guides(self, first: Spline, water: Water, wet: Samples, task: Task) -> Guides:
        if self.map is None:
            return NO_GUIDES
        cliffs = search_tree(self.cliffs.xy) if len(self.cliffs) else None

        def estimate(xy: Array, task: Task) -> tuple[Array, Array]:
            deviation = first.solved.deviations(xy, task.part(0.5, 1))
            if cliffs is not None and self.map is not None:
                # The patches there have seen the jump, and take it for rough ground.
                beside = cliffs.query(xy)[0] < 10 * self.spacing
                deviation[beside] = 0.1 * self.map.sides.interval
            return heights_on_threads(first.surface, xy, task.part(0, 0.5)), deviation

        ends = self.map.lines.xy[self.map.loose_ends]
        others = np.vstack([self.samples.xy[self.is_spot], wet.xy, self.cut_points, ends])
        guides = guide_points(self.map, estimate, first.surface.bounds, others, task)
        if water.lakes is None:
            return guides
        dry = np.isnan(water.lakes.levels(guides.points.xy))
        return Guides(guides.points[dry], guides.landform[dry])

    def _finished(
        self, surface: TerrainSurface, bands: Bands | None, water: Water, kept: Array, task: Task
    ) -> TerrainSurface:
        if bands:
            lines = bands.index.lines
            lack = lines.z - heights_on_threads(surface, lines.xy, task.part(0, 0.9))
            # A vertex on a cliff may have been given the other side's height.
            lack *= bands.clearance(lines.xy) > 0.01 * self.spacing
            surface = surface.with_finish("bands", replace(bands, lack=lack))
        for name, finish in (("streams", water.streams), ("lakes", water.lakes)):
            surface = surface.with_finish(name, finish) if finish else surface
        spots = self.samples[kept & self.is_spot]
        if not len(spots):
            return surface
        lack = spots.z - heights_on_threads(surface, spots.xy, task.part(0.9, 1))
        radius = search_tree(self.samples.xy).query(spots.xy, [2])[0][:, 0] / 2
        return surface.with_finish("spots", Spots(spots.xy, lack, np.minimum(radius, self.spacing)))

    def _choices(self, guides: Guides) -> dict[str, str]:
        if self.map is None:
            return {"Contours": "none, so no bands"}
        sides = self.map.sides
        known = np.mean(sides.sense[sides.probes.side] != 0)
        return {
            "Contour interval": f"{sides.interval:g} as a rule",
            "Bands": f"known along {known:.1%} of the contours",
            "Ridge, valley and summit points added": f"{len(guides.points):,}",
        }


def _flat(lines: Lines) -> Lines:
    return replace(lines, z=np.full(len(lines.z), np.nan))


def _whole(lines: Lines) -> Lines:
    lines = lines.without_repeats()
    return stitched(without_twins(closed_up(lines[lines.counts > 1])))


def _with_contour_heights(breaklines: Lines, contours: Lines, task: Task) -> Lines:
    """A 2D break line with a vertex at the level of each contour that meets it."""
    here, there = crossings(breaklines, contours, task)
    flat = np.isnan(breaklines.z[here.astype(np.intp)])
    if not flat.any():
        return breaklines
    here, levels = np.round(here[flat], 6), contours.places(there[flat])[:, 2]
    positions = np.union1d(np.arange(len(breaklines.z)), here)
    lines = breaklines.at(positions)
    lines.z[np.searchsorted(positions, here)] = levels
    return lines
