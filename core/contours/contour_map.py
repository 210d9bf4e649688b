"""Contours made ready for use: whole, finely divided, and with their sides known."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..grid import Bounds
from ..lines import Lines
from ..task import Task
from .resample import stations, with_gaps
from .segments import SegmentIndex
from .sides import Sides, read_sides

FINE, FINE_TOLERANCE = 1 / 3, 0.012
"""The length of a segment, in gaps between levels, and how far it may stray, in that length."""


@dataclass(frozen=True)
class ContourMap:
    index: SegmentIndex
    gaps: Array
    """Each vertex's distance to the next level."""
    sides: Sides

    @classmethod
    def of(cls, contours: Lines, cliffs: Array, task: Task) -> ContourMap:
        """From level lines, each with some length."""
        lines, gaps = with_gaps(contours, task.part(0, 0.4))
        # A small ring must keep its inside.
        round_ = np.where(lines.closed, lines.travelled[lines.lasts], np.inf)[lines.owner]
        positions = stations(lines, np.minimum(FINE * gaps, round_ / 5), FINE_TOLERANCE)
        fine, gaps = lines.at(positions), np.interp(positions, np.arange(len(gaps)), gaps)
        index = SegmentIndex(fine)
        return cls(index, gaps, read_sides(fine, gaps, index.normals, cliffs, task.part(0.4, 1)))

    @property
    def lines(self) -> Lines:
        return self.index.lines

    @cached_property
    def trust(self) -> Array:
        """For each vertex: 0 on a suspect line, and where what it faces belies its sides."""
        probes, sides = self.sides.probes, self.sides
        belied = probes.rise * sides.sense[probes.side] < 0
        belied |= (probes.facing >= 0) & sides.suspect[probes.facing // 2]
        trust = 1.0 - sides.suspect[self.lines.owner]
        for step in (-1, 0, 1, 2):
            trust[np.clip(probes.vertex[belied] + step, 0, len(trust) - 1)] = 0
        return trust

    @cached_property
    def loose_ends(self) -> Array:
        """Where lines stop short of the sheet's edge, as at a label."""
        lines, box = self.lines, Bounds.around(self.lines.xy)
        ends = np.append(lines.firsts[~lines.closed], lines.lasts[~lines.closed])
        inset = np.minimum(lines.xy[ends] - box[:2], box[2:] - lines.xy[ends]).min(axis=1)
        return lines.xy[ends[inset > 0.2 * self.gaps[ends]]]

    @cached_property
    def from_end(self) -> Array:
        """How far along its line each vertex is from a loose end."""
        lines = self.lines
        length = lines.travelled[lines.lasts][lines.owner]
        nearer = np.minimum(lines.travelled, length - lines.travelled)
        return np.where(lines.closed[lines.owner], 1e3 * (length + self.gaps), nearer)
