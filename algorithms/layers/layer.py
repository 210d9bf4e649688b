"""An input layer, read into arrays."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeatureSource,
    QgsProcessingContext,
    QgsVectorLayer,
)

from ...core.arrays import Array, slices
from ...core.errors import InputError
from ...core.ground import Ground
from ...core.limits import MAX_POINTS, check_limit
from ...core.survey.names import height_names
from ...core.survey.numbers import read_numbers
from ...core.task import Task
from .batches import Batch, feature_batches, streamed_batches
from .crs import crs_name, differ, transform_points
from .heights import geometry_heights, ground_of
from .shapes import Shapes
from .wkb import parse_wkb

READING_SHARE = 0.05
"""Of a job's progress bar."""
_FEWER = "Thin the layer, or work on a part of it at a time."


class Layer:
    """`whole` is the layer behind `source`, if the source shows all of it."""

    def __init__(
        self,
        source: QgsFeatureSource,
        whole: QgsVectorLayer | None,
        context: QgsProcessingContext,
        task: Task,
    ) -> None:
        self.source = source
        self.name: str = source.sourceName()
        self.crs: QgsCoordinateReferenceSystem = source.sourceCrs()
        self.field_names: list[str] = source.fields().names()
        self._whole, self._context = whole, context
        self._task = task.part(0, READING_SHARE)

    def shapes(self, crs: QgsCoordinateReferenceSystem, fields: Sequence[str] = ()) -> Shapes:
        """Every geometry, moved into `crs`, and the numbers in `fields`."""
        stored = {name: self._field(name) for name in fields}
        shapes = self._read(sorted(set(stored.values())))
        values = {name: self._numbers(shapes.values[stored[name]], name) for name in fields}
        return self._moved(replace(shapes, values=values), crs)

    def ground(
        self,
        crs: QgsCoordinateReferenceSystem,
        z_field: str = "",
        sigma_field: str = "",
        need_heights: bool = True,
    ) -> Ground:
        """Points and lines in `crs`, with heights from `z_field` or from where they plainly are.

        Without `need_heights`, 2D features are kept with NaN, and no field is guessed.
        """
        guesses = height_names(self.field_names) if need_heights and not z_field else []
        numeric = [name for name in guesses if self.source.fields().field(name).isNumeric()]
        shapes = self.shapes(crs, [name for name in (z_field, sigma_field, *numeric) if name])
        if not shapes.part_count:
            raise InputError(
                f'"{self.name}" has no features with a geometry. '
                "Check the layer, its filter and its selection."
            )
        if need_heights and not z_field:
            z_field = self._height_field(shapes, guesses)
            if z_field and z_field not in shapes.values:
                shapes = replace(shapes, values={**shapes.values, z_field: self._values(z_field)})
        ground = ground_of(shapes, z_field, sigma_field, need_heights, self.name, self._task)
        if not len(ground.points) and not len(ground.lines):
            place = f'the field "{z_field}"' if z_field else "its geometry"
            raise InputError(f'"{self.name}" has no heights in {place}. {self._candidates()}')
        return ground

    def _height_field(self, shapes: Shapes, guesses: list[str]) -> str:
        """Blank for the geometry's Z."""
        z = geometry_heights(shapes)
        has_z = bool(np.isfinite(z).any())
        # Many programs write a Z of 0 for want of any.
        if has_z and (not guesses or (np.abs(z) > 0).any()):
            self._task.info(f'The heights of "{self.name}" are the Z of its geometry.')
            return ""
        reason = "a Z of 0 everywhere" if has_z else "no Z"
        if len(guesses) != 1:
            fault = f"{' and '.join(guesses)} could each be" if guesses else "no field is plainly"
            raise InputError(
                f'"{self.name}" has {reason}, and {fault} the height. {self._candidates()}'
            )
        self._task.info(f'"{self.name}" has {reason}, so its heights are the field "{guesses[0]}".')
        return guesses[0]

    def _candidates(self) -> str:
        if not self.field_names:
            return "It has no fields either. Use a layer with heights."
        names = sorted(
            self.field_names, key=lambda n: not self.source.fields().field(n).isNumeric()
        )
        return f"Choose the height field from: {', '.join(names)}."

    def _field(self, name: str) -> str:
        """The field's name as the layer spells it."""
        index = self.source.fields().lookupField(name)
        if index < 0:
            raise InputError(
                f'"{self.name}" has no field "{name}". '
                f"Its fields are: {', '.join(self.field_names) or 'none'}."
            )
        return self.field_names[index]

    def _values(self, name: str) -> Array:
        return self._numbers(self._read([name]).values[name], name)

    def _numbers(self, column: Array, name: str) -> Array:
        if column.dtype != object:
            return column
        what = f'The field "{name}" of "{self.name}"'
        return self._task.in_background(lambda: read_numbers(column.tolist(), what))

    def _batches(self, names: Sequence[str]) -> Iterator[Batch]:
        streamed = None if self._whole is None else streamed_batches(self._whole, names)
        return streamed or feature_batches(self.source, names)

    def _read(self, names: Sequence[str]) -> Shapes:
        """In the layer's own CRS, with text fields still as text."""
        expected = self.source.featureCount()
        check_limit(expected, MAX_POINTS, "features", _FEWER)
        parts, features, vertices = [], 0, 0
        for batch in self._batches(names):
            part = replace(parse_wkb(batch.ids, batch.geometries), values=batch.columns)
            parts.append(part.finite())
            features += len(part.ids)
            vertices += len(part.point_z) + len(part.lines.z) + len(part.rings.z)
            check_limit(vertices, MAX_POINTS, "points", _FEWER)
            self._task.advance(features / max(expected, features, 1))
        return Shapes.gathered(parts)

    def _moved(self, shapes: Shapes, crs: QgsCoordinateReferenceSystem) -> Shapes:
        absent = np.count_nonzero(~shapes.present)
        if absent and shapes.part_count:
            self._task.warn(f'Skipped {absent:,} feature(s) of "{self.name}" with no geometry.')
        if crs.isValid() and not self.crs.isValid():
            self._task.info(f'"{self.name}" has no CRS. It was taken to be in {crs_name(crs)}.')
        if not differ(self.crs, crs):
            return shapes

        def move(xy: Array) -> Array:
            moved = np.empty_like(xy)
            for part in slices(len(xy), 50_000):
                moved[part] = transform_points(xy[part], self.crs, crs, self._context)
                self._task.check()
            return moved

        moved = shapes.mapped(move).finite()
        lost = shapes.part_count - moved.part_count
        failure = f'of "{self.name}" cannot be moved from {crs_name(self.crs)} to {crs_name(crs)}'
        if lost and not moved.part_count:
            raise InputError(f"The features {failure}. Check that the layer's CRS is its true one.")
        if lost:
            self._task.warn(f"{lost:,} point(s) or line(s) {failure}, and were skipped.")
        return moved
