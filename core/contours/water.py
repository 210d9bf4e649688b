"""The heights of a map's streams and lakes."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, slices
from ..lines import Lines
from ..surface import Surface
from ..task import Task
from .features import Features
from .pins import Channels, Lakes
from .segments import crossings
from .streams import Profiles, falling

_MOST_VERTICES = 1_000_000


@dataclass(frozen=True)
class Water:
    streams: Channels | None
    lakes: Lakes | None
    climbs: Array


def water_levels(
    features: Features, contours: Lines, ground: Surface, interval: float, task: Task
) -> Water:
    """`ground` is the surface without the water, and `contours` are those that can be trusted."""
    floor = features.floor or ground.resolution / 4
    lakes = _lakes(features, ground, floor, task.part(0, 0.1)) if len(features.shores) else None
    streams = features.streams.without_repeats()
    streams = streams[streams.counts > 1]
    if not len(streams):
        return Water(None, lakes, np.empty((0, 3)))
    step = max(ground.resolution / 2, 2 * floor, streams.steps.sum() / _MOST_VERTICES)
    streams, known = _with_crossings(streams.densified(step), contours, task)
    estimate = heights_on_threads(ground, streams.xy, task.part(0.1, 0.8))
    nowhere = np.zeros(len(known), dtype=bool)

    def profiles(known: Array, in_lake: Array = nowhere) -> Profiles:
        task.check()
        return falling(streams, known, in_lake, estimate, interval, step)

    if lakes is None:
        result = profiles(known)
    else:
        lakes = _on_streams(lakes, np.isnan(features.shores.z), profiles(known).lines, floor)
        levels = lakes.levels(streams.xy, floor)
        result = profiles(np.where(np.isnan(levels), known, levels), np.isfinite(levels))
    return Water(Channels.along(result.lines, floor, 2 * floor), lakes, result.climbs)


def heights_on_threads(surface: Surface, xy: Array, task: Task) -> Array:
    parts = slices(len(xy), 30_000)
    return np.concatenate([np.empty(0), *task.map(lambda part: surface.heights(xy[part]), parts)])


def _with_crossings(streams: Lines, contours: Lines, task: Task) -> tuple[Lines, Array]:
    """The streams with a vertex on each contour, and its level there; NaN at other vertices."""
    here, there = crossings(streams, contours, task)
    positions = np.union1d(np.arange(len(streams.z)), np.round(here, 6))
    known = np.full(len(positions), np.nan)
    if len(here):
        known[np.searchsorted(positions, np.round(here, 6))] = contours.places(there)[:, 2]
    return streams.at(positions), known


def _lakes(features: Features, ground: Surface, floor: float, task: Task) -> Lakes:
    """A lake with no level takes the lower quartile of its shore: water lies low."""
    shores, lake = features.shores, np.cumsum(~features.is_island) - 1
    dense = shores.densified(ground.resolution / 2)
    heights = np.split(heights_on_threads(ground, dense.xy, task), dense.firsts[1:])
    outer = np.flatnonzero(~features.is_island)
    guess = np.array([np.percentile(heights[ring], 25) for ring in outer])
    given = shores.z[shores.firsts[outer]]
    level = np.where(np.isnan(given), guess, given)
    bank = max(2 * floor, shores.steps.sum() / _MOST_VERTICES)
    return Lakes(replace(shores, z=level[lake][shores.owner]), features.is_island, bank)


def _on_streams(lakes: Lakes, guessed: Array, streams: Lines, snap: float) -> Lakes:
    """A guessed level gives way to the mean height of the streams that touch the lake."""
    shores, lake = lakes.shores, (np.cumsum(~lakes.is_hole) - 1)[lakes.shores.owner]
    numbered = replace(lakes, shores=replace(shores, z=lake.astype(float)))
    met = numbered.levels(streams.xy, snap)
    number, z = met[np.isfinite(met)].astype(np.intp), streams.z[np.isfinite(met)]
    count = np.bincount(number, minlength=lake[-1] + 1)
    mean = np.bincount(number, z, len(count)) / np.maximum(count, 1)
    return replace(
        lakes, shores=replace(shores, z=np.where(guessed & (count[lake] > 0), mean[lake], shores.z))
    )
