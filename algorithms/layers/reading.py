"""Opens whatever a user gave for a vector input."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsFeatureRequest,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingUtils,
    QgsVectorLayer,
)

from ...core.errors import InputError
from .layer import Layer
from .shapes import Shapes

if TYPE_CHECKING:
    from ..job import Job

__all__ = ["Layer", "Shapes", "open_layer"]


def open_layer(job: Job, key: str) -> Layer | None:
    """The layer given for the feature source parameter `key`; None if that was left blank."""
    value = job.parameters.get(key)
    if value is None or value == "" or (hasattr(value, "isNull") and value.isNull()):
        return None
    source = job.algorithm.parameterAsSource(job.parameters, key, job.context)
    if source is None:
        raise InputError(
            f"{job.algorithm.invalidSourceError(job.parameters, key)}. "
            "Check that the file exists, and that QGIS opens it as a vector layer."
        )
    # A ring that crosses itself still has good heights.
    source.setInvalidGeometryCheck(QgsFeatureRequest.InvalidGeometryCheck.GeometryNoCheck)
    return Layer(source, _whole_layer(value, job.context), job.context, job.task)


def _whole_layer(value: Any, context: QgsProcessingContext) -> QgsVectorLayer | None:
    """The layer that `value` names, unless only some of its features are wanted."""
    if isinstance(value, QgsProcessingFeatureSourceDefinition):
        filtered = getattr(value, "filterExpression", "")  # since QGIS 3.32
        if value.selectedFeaturesOnly or value.featureLimit != -1 or filtered:
            return None
        value = value.source.staticValue()
    if isinstance(value, str):
        value = QgsProcessingUtils.mapLayerFromString(value, context)
    return value if isinstance(value, QgsVectorLayer) else None
