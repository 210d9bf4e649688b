"""Outputs that appear only when the whole run has succeeded."""

from __future__ import annotations

import os
import re
import shutil
import tempfile
from pathlib import Path
from typing import Any

from qgis.core import (
    NULL,
    QgsMapLayer,
    QgsProcessing,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingOutputLayerDefinition,
    QgsProperty,
)

from ...core.errors import InputError
from ...core.files import STAGING_PREFIX

_NOT_A_FILE = re.compile(r"\w{2,}:")  # memory:, ogr:dbname=..., postgres://...; not C:
_INPUT_TYPES = ("source", "vector", "raster", "layer", "multilayer", "file")


class Staging:
    """Checks every destination on entry, so that a bad one is refused before the work starts."""

    def __init__(self, algorithm: Any, parameters: dict[str, Any], context: Any) -> None:
        self._algorithm, self._parameters, self._context = algorithm, parameters, context
        self.destinations: dict[str, Path | None] = {}
        """The file for each output that was asked for; None for a memory or database layer."""
        self._folders: dict[str, Path] = {}

    def __enter__(self) -> Staging:
        try:
            for definition in self._algorithm.destinationParameterDefinitions():
                self._prepare(definition)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *error: object) -> None:
        for folder in self._folders.values():
            shutil.rmtree(folder, ignore_errors=True)

    def path(self, key: str) -> Path:
        """Where to write this output. Sidecar files beside it travel with it."""
        return self._folders[key] / self.final(key).name

    def final(self, key: str) -> Path:
        destination = self.destinations.get(key)
        if destination is None:
            raise InputError(f"{key} needs a file name. Give one, or TEMPORARY_OUTPUT.")
        return destination

    def commit(self) -> dict[str, str]:
        """Give the written files their names, and return the path for each key."""
        written = [key for key in self._folders if self.path(key).exists()]
        for key in written:
            final, staged = self.final(key), self.path(key)
            sidecars = [file for file in staged.parent.iterdir() if file != staged]
            for file in (*sidecars, staged):
                os.replace(file, final.with_name(file.name))
            for stale in _sidecars(final) - {file.name for file in sidecars}:
                final.with_name(stale).unlink(missing_ok=True)
        return {key: str(self.final(key)) for key in written}

    def _prepare(self, definition: Any) -> None:
        key = definition.name()
        value = self._parameters.get(key)
        text = self._as_text(value)
        if not text and definition.flags() & definition.Flag.FlagOptional:
            return
        appending = isinstance(value, QgsProcessingOutputLayerDefinition) and value.useRemapping()
        temporary = text in ("", QgsProcessing.TEMPORARY_OUTPUT)
        if definition.type() == "sink" and (temporary or appending or _NOT_A_FILE.match(text)):
            self.destinations[key] = None
            return
        is_layer = definition.type() != "fileDestination"
        algorithm = self._algorithm
        resolve = algorithm.parameterAsOutputLayer if is_layer else algorithm.parameterAsFileOutput
        name = resolve(self._parameters, key, self._context)
        if not name:
            raise InputError(f"{key} needs a file name. Give one, or TEMPORARY_OUTPUT.")
        final = Path(name)
        if not final.suffix and not final.is_dir():
            final = final.with_name(f"{final.name}.{definition.defaultFileExtension()}")
        self._check(key, final)
        try:
            final.parent.mkdir(parents=True, exist_ok=True)
            self._folders[key] = Path(tempfile.mkdtemp(prefix=STAGING_PREFIX, dir=final.parent))
        except OSError as error:
            raise InputError(
                f"{key} cannot be written in {final.parent}: {error.strerror}. "
                "Choose another folder."
            ) from error
        self.destinations[key] = final

    def _check(self, key: str, final: Path) -> None:
        if final.is_dir():
            raise InputError(f"{key} is the folder {final}. Give a file name.")
        for other, path in self.destinations.items():
            if path is not None and path.resolve() == final.resolve():
                raise InputError(f"{key} and {other} are both {final}. Give each its own file.")
        for definition in self._algorithm.parameterDefinitions():
            if definition.type() in _INPUT_TYPES and final.exists():
                for path in self._input_files(self._parameters.get(definition.name())):
                    if os.path.exists(path) and final.samefile(path):
                        raise InputError(
                            f"{key} would overwrite the input {definition.name()} ({final}). "
                            "Choose another file name."
                        )

    def _input_files(self, value: Any) -> list[str]:
        if isinstance(value, (list, tuple)):
            return [path for item in value for path in self._input_files(item)]
        layer = value
        if not isinstance(value, QgsMapLayer):
            text, project = self._as_text(value), self._context.project()
            named = project.mapLayersByName(text) if project and text else []
            layer = self._context.getMapLayer(text) or next(iter(named), None)
        source = layer.source() if layer is not None else text
        return [re.sub(r"^file://|[|?].*", "", source)]

    def _as_text(self, value: Any) -> str:
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = value.sink
        elif isinstance(value, QgsProcessingFeatureSourceDefinition):
            value = value.source
        if isinstance(value, QgsProperty):
            value = value.valueAsString(self._context.expressionContext())[0]
        return "" if value is None or value == NULL else str(value)


def _sidecars(file: Path) -> set[str]:
    """The files that describe an older file of this name, and would misdescribe the new one."""
    names = {file.name + suffix for suffix in (".aux.xml", ".ovr", ".msk", "-wal", "-shm")}
    if file.suffix.lower() == ".shp":
        names |= {file.stem + suffix for suffix in (".prj", ".qpj", ".qix", ".sbn", ".sbx")}
    return names
