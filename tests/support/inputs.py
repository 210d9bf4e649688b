"""Opening an input as an algorithm does."""

from types import SimpleNamespace

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingParameterFeatureSource,
    QgsProject,
)

from terrafit.algorithms.layers.reading import open_layer
from terrafit.core.task import Task

OWN_CRS = QgsCoordinateReferenceSystem()


class _Reader(QgsProcessingAlgorithm):
    def __init__(self):
        super().__init__()
        self.addParameter(QgsProcessingParameterFeatureSource("INPUT", optional=True))


def opened(value, task=None, **parameters):
    context = QgsProcessingContext()
    context.setProject(QgsProject.instance())
    parameters["INPUT"] = str(value) if hasattr(value, "is_file") else value
    job = SimpleNamespace(
        algorithm=_Reader(), parameters=parameters, context=context, task=task or Task()
    )
    return open_layer(job, "INPUT")


def ground(value, z_field="", crs=OWN_CRS, **options):
    """The ground in a layer, and all that the log says."""
    task = Task()
    found = opened(value, task, Z_FIELD=z_field).ground(crs, z_field, **options)
    return found, "\n".join(task.notes + task.warnings)
