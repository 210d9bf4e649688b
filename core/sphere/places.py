"""Data on the sphere, brought into one turn of longitude."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..geographic import unwrap_longitudes
from ..grid import Bounds
from ..lines import Lines
from ..samples import Samples, tidy
from ..task import Task

_WIDEST_GLOBAL_GAP = 6.0
"""Data go all round if no gap in longitude is wider than this many times their spacing."""


def check_degrees(lonlat: Array) -> None:
    if np.abs(lonlat[:, 1]).max() > 90 + 1e-6 or np.abs(lonlat[:, 0]).max() > 720:
        raise InputError(
            f"The data span {Bounds.around(lonlat)}, which are not longitudes and latitudes. "
            "Check that x is the longitude, or give the layer its true CRS with Assign projection."
        )


def unbroken(lines: Lines) -> Lines:
    """Each segment takes the short way round, so that none crosses the map at the date line."""
    if not len(lines):
        return lines
    jumps = np.diff(lines.xy[:, 0], prepend=0.0)
    # A whole turn is no jump: a parallel may be drawn as one segment from -180 to 180.
    turns = np.cumsum(np.where(np.abs(jumps) == 360, 0, np.round(jumps / 360)))
    turns -= turns[lines.firsts][lines.owner]
    return lines.moved(lines.xy - np.column_stack([360 * turns, np.zeros(len(turns))]))


def tidy_on_sphere(samples: Samples, task: Task) -> Samples:
    """As `tidy`, where 0 and 360 are one meridian and each pole is one place."""
    check_degrees(samples.xy)
    longitude, latitude = samples.xy[:, 0], np.clip(samples.xy[:, 1], -90, 90)
    longitude = longitude - 360 * np.floor((longitude + 180) / 360)
    at_pole = np.abs(latitude) > 90 - 1e-9
    if not at_pole.all():
        longitude[~at_pole] = unwrap_longitudes(longitude[~at_pole])
    longitude[at_pole] = 0.0 if at_pole.all() else longitude[~at_pole].min()
    return tidy(samples.moved(np.column_stack([longitude, latitude])), task)


def bounds_on_sphere(lonlat: Array, spacing: float) -> Bounds:
    """The box around tidy data, `spacing` degrees apart: all the way round if they nearly are."""
    box = Bounds.around(lonlat)
    widest = np.cos(np.radians(np.clip(0, box.south, box.north)))
    slack = _WIDEST_GLOBAL_GAP * spacing
    if (360 - box.width) * widest > slack or box.width < 270:
        return box
    south = -90.0 if box.south < slack / 2 - 90 else box.south
    return Bounds(-180.0, south, 180.0, 90.0 if box.north > 90 - slack / 2 else box.north)
