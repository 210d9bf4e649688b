"""Running an algorithm, in this process or through qgis_process."""

import os
import subprocess
from dataclasses import dataclass
from pathlib import Path

from qgis.core import (
    QgsApplication,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProject,
)

from . import ROOT


class Refused(Exception):  # noqa: N818
    """The algorithm stopped with a message. A crash is a RuntimeError instead."""


class Feedback(QgsProcessingFeedback):
    """Keeps the log and the progress. Cancels on reaching `cancel_at` per cent, if given."""

    def __init__(self, cancel_at=None):
        super().__init__(False)
        self.lines, self.warnings, self.percentages = [], [], []
        self._cancel_at = cancel_at
        self.progressChanged.connect(self._progressed)

    def _progressed(self, percentage):
        self.percentages.append(percentage)
        if self._cancel_at is not None and percentage >= self._cancel_at:
            self.cancel()

    def pushInfo(self, text):
        self.lines.append(text)

    def pushWarning(self, text):
        self.lines.append(text)
        self.warnings.append(text)

    def reportError(self, text, fatalError=False):  # noqa: N803
        self.pushWarning(text)


class Outcome(dict):
    """The results by key, with `log` and `warnings` as text, and the `context` of the run."""

    def __init__(self, results, feedback, context):
        super().__init__(results)
        self.log = "\n".join(feedback.lines)
        self.warnings = "\n".join(feedback.warnings)
        self.percentages = feedback.percentages
        self.context = context


def run_algorithm(name, parameters, folder, feedback=None, context=None):
    """Run as a model does, without `checkParameterValues`. Required outputs go in `folder`."""
    identifier = name if ":" in name else f"terrafit:{name}"
    algorithm = QgsApplication.processingRegistry().createAlgorithmById(identifier)
    if algorithm is None:
        raise LookupError(f"There is no algorithm {identifier}.")
    values = {key: _plain(value) for key, value in parameters.items()}
    for output in algorithm.destinationParameterDefinitions():
        if not output.flags() & output.Flag.FlagOptional:
            file = f"{output.name().lower()}.{output.defaultFileExtension()}"
            values.setdefault(output.name(), str(folder / file))
    feedback = feedback or Feedback()
    if context is None:
        context = QgsProcessingContext()
        context.setProject(QgsProject.instance())
    try:
        results, _ = algorithm.run(values, context, feedback, {}, False)
    except QgsProcessingException as error:
        raise (RuntimeError if "Traceback" in str(error) else Refused)(str(error)) from None
    return Outcome(results, feedback, context)


@dataclass
class Finished:
    returncode: int
    stdout: str
    stderr: str

    @property
    def log(self):
        return self.stdout + self.stderr

    @property
    def results(self):
        """The results that qgis_process printed, as text by key."""
        _, _, printed = self.stdout.rpartition("\nResults\n")
        return dict(line.split(":\t", 1) for line in printed.splitlines() if ":\t" in line)


def run_qgis_process(name, env=None, **parameters):
    """Run an algorithm or a .model3 in a fresh profile. The caller checks `returncode`."""
    name = str(name)
    command = [ROOT / "scripts" / "qgis-process", "run"]
    command.append(name if ":" in name or name.endswith(".model3") else f"terrafit:{name}")
    for key, value in parameters.items():
        command += [f"--{key}={item}" for item in (value if isinstance(value, list) else [value])]
    environment = {**os.environ, **{key: str(value) for key, value in (env or {}).items()}}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=600)
    return Finished(done.returncode, done.stdout, done.stderr)


def _plain(value):
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return str(value) if isinstance(value, Path) else value
